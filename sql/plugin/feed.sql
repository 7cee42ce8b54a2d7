-- The rows of an input. A streaming window makes DuckDB pass them on from one thread, in their
-- order. That is also faster than several threads, which would only wait for Python's lock.
-- The subquery runs once for each copy that DuckDB makes of the plan, and before any row is read.
FROM (
    SELECT first_value(0) OVER () + (SELECT _epdfs_open({origin}, current_query_id())) AS job,
        {columns}
    FROM {table} AS input
)

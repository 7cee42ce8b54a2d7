-- The rows of an input. A streaming window makes DuckDB pass them on from one thread, in their
-- order. That is also faster than several threads, which would only wait for Python's lock.
-- It takes two windows. The inner one does not stream after a join or a union, and DuckDB may share
-- it between calls. The outer one streams, and the volatile function below keeps it unshared.
-- The subquery runs once for each copy that DuckDB makes of the plan, and before any row is read.
FROM (
    SELECT first_value(zero) OVER () + (SELECT _epdfs_open({origin}, current_query_id())) AS job, *
    FROM (
        SELECT CASE WHEN current_query_id() > 0 THEN first_value(0) OVER () ELSE 0 END AS zero,
            {columns}
        FROM {table} AS input
    )
)

-- The rows of an input. A streaming window makes DuckDB pass them on from one thread, in their
-- order. That is also faster than several threads, which would only wait for Python's lock.
FROM (
    SELECT first_value({address}::UBIGINT) OVER () + current_query_id() % {queries} AS address,
        {columns}
    FROM {table} AS input
)

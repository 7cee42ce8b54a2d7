-- Consecutive rows of one file, in the graph's columns. DuckDB reads only their row groups.
FROM (
    SELECT {columns}, {number} AS epdfs_row
    FROM read_parquet({file}, hive_partitioning = false)
)
WHERE epdfs_row >= {start} AND epdfs_row < {stop}

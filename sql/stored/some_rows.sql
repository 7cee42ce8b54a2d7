-- Rows by their numbers. DuckDB reads only the row groups that hold them.
SELECT * EXCLUDE (file_row_number)
FROM read_parquet({files}, file_row_number = true, hive_partitioning = false)
WHERE file_row_number IN ({numbers})

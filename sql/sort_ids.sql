-- The distinct ids in rising order, each with its number in order of appearance.
SELECT file_row_number AS number, {id} AS value
FROM read_parquet({files}, file_row_number = true, hive_partitioning = false)
ORDER BY {order}

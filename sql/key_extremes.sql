-- The least and the greatest key of the distinct ids, and the mean length of a key.
SELECT min(id), max(id), avg(octet_length(id)) FROM read_parquet({files}, hive_partitioning = false)

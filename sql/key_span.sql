SELECT min(key), max(key) FROM read_parquet({files}, hive_partitioning = false)

-- One range of a sort.
SELECT key FROM read_parquet({files}, hive_partitioning = false)

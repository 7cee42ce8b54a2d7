-- One range of the keys of `ep-paper`'s index.
SELECT key FROM read_parquet({files}, hive_partitioning = false) ORDER BY key

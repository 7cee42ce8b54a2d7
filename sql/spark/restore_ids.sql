-- The ids that sorted keys stand for, each with its place among the ids of all buckets.
SELECT ({starts})[(number >> 32) + 1] + (number & 4294967295) AS number, {id} AS value
FROM read_parquet({files}, hive_partitioning = false)

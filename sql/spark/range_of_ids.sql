-- In rising order, the ids between two ranks of a sample: every so many rows of one bucket.
-- The first range has no lower bound, and the last one's upper rank lies past the sample's end.
WITH sampled AS (
    SELECT {id} AS value
    FROM read_parquet({bucket}, file_row_number = true, hive_partitioning = false)
    WHERE file_row_number % {step} = 0
)
SELECT number, id
FROM (SELECT number, id, {id} AS value FROM read_parquet({files}, hive_partitioning = false))
WHERE ({low} = 0 OR value >= (FROM sampled ORDER BY value LIMIT 1 OFFSET {low}))
    AND coalesce(value < (FROM sampled ORDER BY value LIMIT 1 OFFSET {high}), true)
ORDER BY {order}

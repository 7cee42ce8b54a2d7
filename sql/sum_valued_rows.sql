-- Both factors are powers of two, so only the cast rounds. The 1 makes a weight of 0 cost something.
SELECT source, target, CAST(1 + sum(CAST(value / '{unit}'::DOUBLE * {scale} AS BIGINT)) AS BIGINT)
FROM read_parquet({files})
GROUP BY source, target {order}

-- The first row that has a weight and makes no edge.
SELECT epdfs_place, {column}::VARCHAR
FROM ({rows})
WHERE epdfs_passes
    AND ({source} IS NULL OR {target} IS NULL OR {source} = {target})
    AND {column} IS NOT NULL
    AND TRY_CAST({column} AS DOUBLE) IS DISTINCT FROM 0
LIMIT 1

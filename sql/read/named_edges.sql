-- The rows of a graph, with each node called by its name if it has one.
WITH names AS ({names})
SELECT edges.* EXCLUDE (file_row_number)
    REPLACE (coalesce(tails.name, edges.source) AS source, coalesce(heads.name, edges.target) AS target)
FROM read_parquet({edges}, file_row_number = true, hive_partitioning = false) AS edges
LEFT JOIN names AS tails ON tails.id = edges.source
LEFT JOIN names AS heads ON heads.id = edges.target
ORDER BY edges.file_row_number

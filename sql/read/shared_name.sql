-- The first name that several nodes would have, and two of those.
SELECT coalesce(name, id) AS shown, min(id), max(id)
FROM (SELECT DISTINCT unnest([source, target]) AS id FROM read_parquet({edges}, hive_partitioning = false))
LEFT JOIN ({names}) USING (id)
GROUP BY shown
HAVING count(id) > 1
ORDER BY shown
LIMIT 1

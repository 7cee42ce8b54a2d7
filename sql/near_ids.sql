-- The few ids that look most like a text, for a finer comparison in Python.
SELECT id
FROM (SELECT CAST(node AS VARCHAR) AS id FROM {table})
WHERE strlen(id) <= 2 * strlen({text}) + 4
ORDER BY jaro_similarity(lower(id), lower({text})) DESC, id
LIMIT 100

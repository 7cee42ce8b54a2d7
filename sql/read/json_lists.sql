-- The lists of objects in a document, three levels deep, each with the keys of its first object.
WITH RECURSIVE members (path, value) AS (
    SELECT []::VARCHAR[], json FROM document
    UNION ALL
    SELECT list_append(path, unnest(keys)), unnest(parts)
    FROM (
        SELECT path, json_keys(value) AS keys, json_extract(value, '$.*') AS parts
        FROM members
        WHERE len(path) < 3 AND prefix(value, '{{')
    )
)
SELECT path, json_keys(item) || coalesce(json_keys(item -> 'data'), [])
FROM (SELECT path, value -> '$[0]' AS item FROM members WHERE prefix(value, '[{{'))
ORDER BY path

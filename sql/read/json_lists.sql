-- The lists of objects in a document, three levels deep, each with the keys of its first object.
WITH RECURSIVE members (path, value) AS (
    SELECT []::VARCHAR[], json FROM document
    UNION ALL
    SELECT list_append(path, unnest(json_keys(value))), unnest(json_extract(value, '$.*'))
    FROM members
    WHERE len(path) < 3 AND prefix(value, '{{')
)
SELECT path, json_keys(value -> '$[0]') || coalesce(json_keys(value -> '$[0].data'), [])
FROM members
WHERE prefix(value, '[{{')
ORDER BY path

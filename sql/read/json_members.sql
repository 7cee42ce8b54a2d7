-- The first members of a document: the key, what the value is, and its length if it is a list.
SELECT key, CASE
    WHEN coalesce(value::VARCHAR, 'null') = 'null' THEN 'NULL'
    WHEN value::VARCHAR IN ('true', 'false') THEN 'BOOLEAN'
    WHEN prefix(value, '{{') THEN 'OBJECT'
    WHEN prefix(value, '[{{') OR prefix(value, '[[') THEN 'LIST'
    WHEN prefix(value, '[') THEN 'IDS'
    ELSE 'ID'
END, coalesce(json_array_length(value), 0)
FROM (
    SELECT unnest(keys[:1000]) AS key, unnest(parts[:1000]) AS value
    FROM (SELECT json_keys(json) AS keys, json_extract(json, '$.*') AS parts FROM document)
)

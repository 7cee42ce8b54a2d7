-- The first members of a document: the key, what the value is, and its length if it is a list.
SELECT key, CASE
    WHEN value IS NULL OR json_type(value) IN ('NULL', 'BOOLEAN') THEN coalesce(json_type(value), 'NULL')
    WHEN prefix(value, '{{') THEN 'OBJECT'
    WHEN prefix(value, '[{{') OR prefix(value, '[[') THEN 'LIST'
    WHEN prefix(value, '[') THEN 'IDS'
    ELSE 'ID'
END, coalesce(json_array_length(value), 0)
FROM (SELECT unnest(json_keys(json)) AS key, unnest(json_extract(json, '$.*')) AS value FROM document)
LIMIT 1000

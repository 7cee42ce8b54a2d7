-- An object of lists: a row for each key and each id in its list, or for the key alone.
SELECT key AS {key}, {id} AS {listed}
FROM (
    SELECT key, unnest(items) AS item
    FROM (
        SELECT key, list_resize(items, greatest(len(items), 1)) AS items
        FROM (
            SELECT unnest(keys) AS key, coalesce(unnest(lists)::JSON[], []) AS items
            FROM (
                SELECT json_keys(part) AS keys, json_extract(part, '$.*') AS lists
                FROM (SELECT json_extract(json, {pointer}) AS part FROM document)
            )
        )
    )
)

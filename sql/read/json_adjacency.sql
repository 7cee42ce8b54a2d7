-- An object of lists: a row for each key and each id in its list, or for the key alone.
SELECT key AS {key}, {id} AS {listed}
FROM (
    SELECT key, unnest(list_resize(items, greatest(len(items), 1))) AS item
    FROM (
        SELECT unnest(json_keys(lists)) AS key,
            coalesce(unnest(json_extract(lists, '$.*'))::JSON[], []) AS items
        FROM (SELECT json_extract(json, {pointer}) AS lists FROM document)
    )
)

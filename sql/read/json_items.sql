-- An object for each item of the list at the first pointer, with the values at the others.
(
    SELECT json_object({members}) AS json
    FROM (
        SELECT cells, unnest(items) AS item
        FROM (
            SELECT list_prepend(NULL, found[2:]) AS cells,
                if(prefix(found[1], '['), found[1], json_array(found[1]))::JSON[] AS items
            FROM (SELECT json_extract(json, [{pointers}]) AS found FROM {objects})
            WHERE found[1]::VARCHAR <> 'null'
        )
    )
)

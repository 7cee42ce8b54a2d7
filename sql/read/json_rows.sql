-- The items of a list as objects. Cytoscape keeps an edge in `data`, and others write it as a pair.
SELECT CASE
    WHEN prefix(item, '[') AND json_array_length(item) = 2
        THEN json_object('source', item -> 0, 'target', item -> 1)
    WHEN prefix(item, '{{"data"') OR contains(item, ',"data":{{')
        THEN if(json_exists(item, '/data/source') AND NOT json_exists(item, '/source'), item -> 'data', item)
    ELSE item
END AS json
FROM (
    SELECT unnest(items) AS item
    FROM (SELECT json_extract(json, {pointer})::JSON[] AS items FROM document)
)

-- The nodes of node-link JSON: a list of objects, a list of ids, or an object with ids as its keys.
SELECT json_object('node', if(
    prefix(item, '{{'), coalesce(item -> 'id', item -> 'key', item -> '/data/id', item -> 'name'), item
)) AS json
FROM (
    SELECT unnest(items) AS item
    FROM (
        SELECT if(prefix(nodes, '['), nodes, to_json(json_keys(nodes)))::JSON[] AS items
        FROM (SELECT json_extract(json, {pointer}) AS nodes FROM document)
    )
)

-- An empty cell of CSV reads as NULL. Where a forest can have no NULL, it was the empty id.
SELECT * REPLACE (
    coalesce(node::VARCHAR, '') AS node,
    coalesce(root::VARCHAR, '') AS root,
    coalesce(parent::VARCHAR, if(depth::BIGINT > 0, '', NULL)) AS parent
)
FROM ({rows})

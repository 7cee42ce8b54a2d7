-- The distinct edges of each kind that leave or enter the nodes in `chosen`: how many there are,
-- and their far ends, the nearest in preorder first.
WITH touching AS (
    SELECT DISTINCT 'leaving' AS way, preorder, depth, subtree_size, target AS far_id
    FROM ({edges}) AS edge JOIN chosen ON edge.source = chosen.node
    UNION ALL
    SELECT DISTINCT 'entering', preorder, depth, subtree_size, source
    FROM ({edges}) AS edge JOIN chosen ON edge.target = chosen.node
), joined AS (
    SELECT
        way,
        near.preorder AS node,
        far.preorder AS far_end,
        if(way = 'leaving', near.preorder, far.preorder) AS source,
        if(way = 'leaving', far.preorder, near.preorder) AS target,
        if(way = 'leaving', far.subtree_size, near.subtree_size) AS target_size,
        abs(far.depth - near.depth) AS levels,
        (abs(far.preorder - near.preorder), far.preorder) AS nearness
    FROM forest AS far JOIN touching AS near ON far.node = near.far_id
)
SELECT
    node,
    way,
    CASE
        WHEN target <= source AND source - target < target_size THEN 'back'
        WHEN target < source THEN 'cross'
        WHEN levels = 1 THEN 'tree'
        ELSE 'forward'
    END AS kind,
    count(*),
    {ends}
FROM joined
GROUP BY node, way, kind
ORDER BY node, way, kind

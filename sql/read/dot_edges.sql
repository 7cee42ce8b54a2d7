-- The edges of a DOT file in its order, then each node as a row with no target.
-- A link joins every mention of one range to every mention of another. Edges that agree in `same`
-- are one: a subgraph may mention a node twice, and a strict graph has no parallel edges.
WITH ends AS (
    SELECT link, tail, unnest(range(head, head_end)) AS head
    FROM (
        SELECT * REPLACE (unnest(range(tail, tail_end)) AS tail)
        FROM read_parquet({links}, hive_partitioning = false)
    )
), mentions AS NOT MATERIALIZED (
    FROM read_parquet({mentions}, hive_partitioning = false)
), edges AS (
    SELECT link, tail, head, tails.id AS source, heads.id AS target
    FROM ends
    JOIN mentions AS tails ON tails.mention = tail
    JOIN mentions AS heads ON heads.mention = head
    QUALIFY row_number() OVER (PARTITION BY {same} ORDER BY link, tail, head) = 1
)
SELECT source, target
FROM (FROM edges UNION ALL BY NAME SELECT min(mention) AS tail, id AS source FROM mentions GROUP BY id)
ORDER BY link NULLS LAST, tail, head

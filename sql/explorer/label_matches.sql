-- How many rows of labels would find a node by this key, and how many nodes they would find.
SELECT count(*), count(DISTINCT forest.preorder)
FROM ({labels}) AS labels JOIN forest ON {key} = CAST(forest.node AS VARCHAR)

-- A long id loses its middle, since URLs and paths differ at the end.
SELECT preorder, if(
    length_grapheme(id) > {start} + 1 + {end},
    left_grapheme(id, {start}) || '…' || right_grapheme(id, {end}),
    id
)
FROM (SELECT preorder, CAST(node AS VARCHAR) AS id FROM taken)

-- The nodes with a text that contains another, in either case: the text itself, then the shortest.
SELECT if({column} = {text}, 0, length({column})) AS distance, preorder
FROM ({rows})
WHERE contains(lower({column}), lower({text}))
ORDER BY distance, preorder
LIMIT {limit}

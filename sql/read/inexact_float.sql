-- A float that is not certainly an integer. NaN sorts above every number, so it is found too.
SELECT {column}
FROM ({rows})
WHERE {column} <> trunc({column}) OR abs({column}) >= {limit}
LIMIT 1

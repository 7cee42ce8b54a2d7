-- The first row that passes a test, with its number from 1.
SELECT epdfs_row, {shown}
FROM (SELECT row_number() OVER () AS epdfs_row, * FROM ({rows}))
WHERE {test}
LIMIT 1

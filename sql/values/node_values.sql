-- Each node's value as a number, which is NULL where the cell is of no use. Empty cells are left out.
SELECT {node} AS node, {number} AS value, epdfs_place AS place
FROM ({rows})
WHERE {column} IS NOT NULL AND (typeof({column}) <> 'VARCHAR' OR trim({column}::VARCHAR) <> '')

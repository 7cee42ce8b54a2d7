-- Each edge with its time or weight as a number, which is NULL where the cell is of no use.
SELECT CAST({source} AS {id_type}) AS source, CAST({target} AS {id_type}) AS target, {number} AS value
FROM ({rows})
WHERE {source} IS NOT NULL AND {target} IS NOT NULL

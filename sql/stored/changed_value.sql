-- A value that the column's wider type would not hold exactly.
SELECT CAST({column} AS VARCHAR)
FROM ({rows})
WHERE TRY_CAST(TRY_CAST({column} AS {wider}) AS {own}) IS DISTINCT FROM {column}
LIMIT 1

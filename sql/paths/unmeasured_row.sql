-- The first edge whose time or weight is of no use.
SELECT place, source, target, cell
FROM (
    SELECT
        row_number() OVER () AS place,
        CAST({source} AS VARCHAR) AS source,
        CAST({target} AS VARCHAR) AS target,
        CAST({column} AS VARCHAR) AS cell,
        {number} AS value
    FROM ({rows})
)
WHERE value IS NULL AND source IS NOT NULL AND target IS NOT NULL
LIMIT 1

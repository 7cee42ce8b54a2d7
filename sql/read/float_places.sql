-- The most decimal places that a float needs (16 for more than 15), the largest one, and their sum.
SELECT
    coalesce(max(CASE {cases} ELSE 16 END), 0),
    coalesce(max(abs(value)), 0),
    coalesce(sum(abs(value)), 0)
FROM (SELECT {value} AS value FROM ({rows}))
WHERE isfinite(value)

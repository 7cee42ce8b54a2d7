-- How the cells of a column of text are spelled: all, integers, whole floats; and their range.
SELECT
    count(cell),
    count(*) FILTER (regexp_full_match(cell, {integer})),
    count(*) FILTER (regexp_full_match(cell, {whole})),
    min(TRY_CAST(split_part(cell, '.', 1) AS HUGEINT)),
    max(TRY_CAST(split_part(cell, '.', 1) AS HUGEINT))
FROM (SELECT {cell} AS cell FROM ({rows}))

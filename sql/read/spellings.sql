-- How the cells of a column of text are spelled: all, integers, whole floats; and the integers' range.
-- `1.000` may be a thousand, and a spreadsheet's `1.23457E+11` has lost digits, so neither counts.
SELECT
    count(cell),
    count(*) FILTER (is_integer),
    count(*) FILTER (
        regexp_full_match(cell, '(0|-?[1-9][0-9]{{0,14}})([.,]00?|\.0{{4,}})')
        OR regexp_full_match(cell, '-?[0-9](\.[0-9]+)?[eE]\+(0[0-9]|1[0-4])')
            AND TRY_CAST(cell AS DOUBLE) % 1 = 0
            AND (digits = 1 OR digits > TRY_CAST(right(cell, 2) AS INTEGER))
    ),
    min(TRY_CAST(cell AS HUGEINT)) FILTER (is_integer OR prefix(cell, '-')),
    max(TRY_CAST(cell AS HUGEINT)) FILTER (is_integer)
FROM (
    SELECT
        {cell} AS cell,
        regexp_full_match({cell}, '0|-?[1-9][0-9]{{0,19}}') AS is_integer,
        length(regexp_replace({cell}, '^-|\.|[eE].*', '', 'g')) AS digits
    FROM ({rows})
)

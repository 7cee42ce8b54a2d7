-- The most decimal places that a number in text needs, the largest one, and whether commas mark
-- decimals. They do unless each could be marking thousands, or another cell has a point.
SELECT
    greatest(max(
        length(regexp_extract(text, '[.,](\d*[1-9])', 1))
        - coalesce(TRY_CAST(regexp_extract(text, '[eE]([-+]?0*\d{{1,3}})', 1) AS INTEGER), 0)
    ), 0),
    coalesce(max(abs(value)), 0),
    bool_or(contains(text, ',') AND NOT regexp_full_match(text, '[-+]?[1-9]\d?\d?,\d\d\d'))
        AND NOT bool_or(contains(text, '.'))
FROM (
    SELECT replace({cell}::VARCHAR, '_', '') AS text,
        TRY_CAST(replace({cell}::VARCHAR, ',', '.') AS DOUBLE) AS value
    FROM ({rows})
)
WHERE isfinite(value)

-- Each of some words that is an id, with whether it is ever a source, and whether a target.
-- A whole float counts as its integer.
SELECT
    regexp_replace(word, '\.0$', '') AS id,
    bool_or(word = source) IS TRUE,
    bool_or(word = target) IS TRUE,
    bool_or(source = target) IS TRUE
FROM (
    SELECT *, unnest([source, target]) AS word
    FROM (SELECT {source} AS source, {target} AS target FROM ({rows}))
    WHERE source IN ({words}) OR target IN ({words})
)
WHERE word IN ({words})
GROUP BY id
ORDER BY id

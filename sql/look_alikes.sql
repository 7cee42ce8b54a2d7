-- How many ids share their spelling with another, case and Unicode form aside, and the first two.
SELECT sum(ids), min(one), arg_min(other, one)
FROM (
    SELECT count(*) AS ids, min(id) AS one, max(id) AS other
    FROM {ids}
    GROUP BY nfc_normalize(lower(upper(nfc_normalize(id))))
    HAVING count(*) > 1
)

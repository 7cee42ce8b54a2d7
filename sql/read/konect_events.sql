-- KONECT's dynamic graphs: an edge exists if its last event added it. The nodes of the others stay.
WITH last AS (
    FROM (SELECT row_number() OVER () AS epdfs_place, * FROM ({rows}))
    QUALIFY row_number() OVER (PARTITION BY {same} ORDER BY {time} epdfs_place DESC) = 1
), marked AS (
    SELECT *, coalesce(TRY_CAST({event} AS DOUBLE) < 0, false) AS epdfs_removed FROM last
)
SELECT * EXCLUDE (epdfs_place, epdfs_removed)
FROM (
    SELECT * REPLACE (if(epdfs_removed, NULL, {target}) AS {target}) FROM marked
    UNION ALL
    SELECT * REPLACE (NULL AS {source}) FROM marked WHERE epdfs_removed
)
ORDER BY epdfs_place, {source} NULLS LAST

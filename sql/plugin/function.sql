-- The rows of one function. While DuckDB binds a call, Python writes the query that it stands for.
-- The first half gives no rows and is only bound: `_epdfs_probe` has it describe the inputs, as the
-- calling query sees them, so that `_epdfs_planned` knows their columns.
SELECT * EXCLUDE (_epdfs_probe) FROM (
    SELECT NULL AS _epdfs_probe
    FROM {check} query(_epdfs_probe({session}, {function}, {arguments}))
    WHERE false
    UNION ALL BY NAME
    FROM query(_epdfs_planned())
)

-- The rows of one function. While DuckDB binds a call, Python writes the query that it stands for.
-- The first half gives no rows, and is only bound. `typeof` tells the columns of the inputs, as the
-- calling query sees them, and reads no row. DuckDB evaluates a JSON path while binding if that is
-- a constant, so `_epdfs_plan` runs just before `_epdfs_planned` unless an argument is a column.
-- `json_array` makes the binder wait for the parameters of a prepared statement.
SELECT * EXCLUDE (_epdfs_probe) FROM (
    SELECT json_extract('0', _epdfs_plan(
        {session}, {function},
        typeof((FROM query(_epdfs_probe({session}, {function}, {tables})))),
        {arguments}, typeof(json_array({bare}))
    )) AS _epdfs_probe
    WHERE false
    UNION ALL BY NAME
    FROM query(_epdfs_planned({function}, {first}))
)

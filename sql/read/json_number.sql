-- A cell of a column that is numeric so far. Any other value stops the query, and is named.
CASE
    WHEN {fits} THEN {value}::VARCHAR::{type}
    WHEN nullif({value} ->> '$', '') IS NOT NULL
        THEN error('epdfs misfit {column}:' || left({value}::VARCHAR, 200))
END

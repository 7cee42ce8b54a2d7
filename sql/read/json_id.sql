-- The id that a JSON value stands for, as text. A float counts only if it is certainly an integer.
CASE
    WHEN {value} IS NULL OR {value}::VARCHAR = 'null' THEN NULL
    WHEN prefix({value}, '"') AND strlen({value} ->> '$') <= {limit} THEN {value} ->> '$'
    WHEN regexp_full_match({value}, '-?[0-9]+') THEN {value}::VARCHAR
    WHEN regexp_full_match({value}, '-?[0-9]{{1,15}}\.0') THEN left({value}::VARCHAR, -2)
    ELSE error('epdfs not an id:' || left({value}::VARCHAR, 200))
END

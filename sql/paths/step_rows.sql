-- The row of the edge table that stands for each step. Parallel rows are ranked by their values, so
-- the choice does not depend on the order of the table. A row that is written against its step
-- (turn 1) ranks behind one that is written along it.
COPY (
    WITH steps AS NOT MATERIALIZED (
        SELECT place, nth, CAST(source AS {id_type}) AS source, CAST(target AS {id_type}) AS target
        FROM read_parquet({steps})
    ), wanted AS (
        SELECT source, target, turn,
            CASE turn WHEN 0 THEN {tail} ELSE {head} END AS tail,
            CASE turn WHEN 0 THEN {head} ELSE {tail} END AS head
        FROM (SELECT DISTINCT source, target FROM steps), range({turns}) AS turns (turn)
        WHERE turn = 0 OR source != target
    ), ranked AS (
        SELECT wanted.source, wanted.target, {named},
            row_number() OVER (PARTITION BY wanted.source, wanted.target ORDER BY {order}) - 1 AS nth
        FROM ({rows}) AS edges
        JOIN wanted
            ON CAST(edges.{source} AS {id_type}) = wanted.tail
            AND CAST(edges.{target} AS {id_type}) = wanted.head
    )
    SELECT place, ranked.* EXCLUDE (source, target, nth)
    FROM steps JOIN ranked USING (source, target, nth)
    ORDER BY place
) TO {path} (FORMAT parquet, ROW_GROUP_SIZE {group_rows})

-- The last value that each node of a DOT file is given for an attribute. `\N` stands for its id.
SELECT id, nullif(replace(arg_max(name, mention), '\N', id), '') AS name
FROM read_parquet({mentions}, hive_partitioning = false)
JOIN (
    SELECT mention, arg_max(id, file_row_number) AS name
    FROM read_parquet({labels}, file_row_number = true, hive_partitioning = false)
    GROUP BY mention
) USING (mention)
GROUP BY id

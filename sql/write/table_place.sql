-- One row if the current database has the schema $1, with the kind of its table $2, or NULL.
-- Names match as they do in SQL, which ignores the case of ASCII letters and of no others.
WITH letters AS (SELECT 'ABCDEFGHIJKLMNOPQRSTUVWXYZ' AS big, lower(big) AS small)
SELECT catalog_name, schema_name, $2, (
    SELECT table_type
    FROM information_schema.tables
    WHERE table_catalog = catalog_name
        AND table_schema = schema_name
        AND translate(table_name, big, small) = translate($2, big, small)
)
FROM information_schema.schemata, letters
WHERE catalog_name = current_database()
    AND translate(schema_name, big, small) = translate($1, big, small)

-- The name of the one database that is a file.
SELECT database_name FROM duckdb_databases() WHERE path IS NOT NULL

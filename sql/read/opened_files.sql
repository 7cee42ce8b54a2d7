-- The files that a database has opened since its file system's log was turned on.
SELECT DISTINCT message ->> 'path'
FROM system.main.duckdb_logs()
WHERE type = 'FileSystem' AND contains(message, '"op":"OPEN"')

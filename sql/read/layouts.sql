-- A key for the schema of each Parquet file.
SELECT file_name, md5(string_agg(concat_ws(':', name, type, converted_type, logical_type, scale, precision), ','))
FROM parquet_schema({files})
GROUP BY file_name

-- Each object of a JSON file, as written.
read_json_objects(
    {files}, format = {format}, maximum_object_size = {limit},
    compression = 'uncompressed', hive_partitioning = false
)

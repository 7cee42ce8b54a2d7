-- A file in which every line below the top is a row of the same width. Anything else is an error.
read_csv(
    {files}, auto_detect = false, header = false, skip = {skip}, columns = {columns},
    delim = {separator}, quote = '"', escape = '"', strict_mode = true,
    compression = 'none', hive_partitioning = false,
    max_line_size = 1000000, buffer_size = 4000000
)

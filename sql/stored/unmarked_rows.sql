-- Write the rows whose bit is 0, in order. A large dictionary would take longer than it saves.
COPY (
    SELECT * EXCLUDE (epdfs_row) FROM ({rows})
    WHERE get_bit(from_hex('{marks}')::BIT, (epdfs_row - {start})::INTEGER) = 0
) TO {path} (FORMAT parquet, ROW_GROUP_SIZE {group}, DICTIONARY_SIZE_LIMIT 2048)

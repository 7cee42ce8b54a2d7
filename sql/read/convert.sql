-- Store rows in their order. Version 2 packs integers, which is faster than compressing them.
COPY ({rows}
) TO {path} (FORMAT parquet, PARQUET_VERSION v{version}, ROW_GROUP_SIZE {group})

SELECT {near}, {far}, value FROM read_parquet({files}) ORDER BY {near}, value, {far}

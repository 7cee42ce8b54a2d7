-- One row for each source and target of a row. Two lists in one SELECT would be zipped instead.
SELECT epdfs_source AS {source}, {targets} AS {target}, * EXCLUDE (epdfs_source, epdfs_target)
FROM (SELECT * REPLACE ({sources} AS epdfs_source) FROM ({cells}))

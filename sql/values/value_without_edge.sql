-- A row that makes no edge and has a value in another column, if there is one.
SELECT epdfs_place
FROM ({rows})
WHERE epdfs_passes AND ({source} IS NULL OR {target} IS NULL) AND ({has_value})
LIMIT 1

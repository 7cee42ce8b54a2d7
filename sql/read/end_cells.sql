-- Each row's number, its source and target (an id or a list of ids), and whether it is an edge.
SELECT
    row_number() OVER () AS epdfs_place, {passes} AS epdfs_passes,
    {source} AS epdfs_source, {target} AS epdfs_target{others}
FROM ({rows})

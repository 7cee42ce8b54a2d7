-- Whether each row has just one id in this column, so that the row may describe that node.
SELECT coalesce(bool_and(id IS NOT NULL AND (place IS DISTINCT FROM last_place OR id = last_id)), true)
FROM (
    SELECT {id} AS id, epdfs_place AS place, lag({id}) OVER () AS last_id,
        lag(epdfs_place) OVER () AS last_place
    FROM ({rows})
)

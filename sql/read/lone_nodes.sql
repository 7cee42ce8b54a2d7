-- The ids of the rows that are neither edges nor incomplete. They may repeat.
FROM (
    SELECT unnest([{source}, {target}]) AS node
    FROM ({rows})
    WHERE NOT ({is_edge}) AND NOT ({lacking})
)
WHERE node IS NOT NULL

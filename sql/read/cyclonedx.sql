-- CycloneDX: an edge from each component to each of its dependencies, and each component alone.
WITH RECURSIVE parts (part) AS (
    SELECT json FROM document
    UNION ALL
    SELECT unnest(flatten([
        json_extract(part, '$.components[*]'),
        json_extract(part, '$.services[*]'),
        [part -> '$.metadata.component']
    ]))
    FROM parts
    WHERE part IS NOT NULL
), entries AS (
    SELECT unnest(json_extract(json, '$.dependencies[*]')) AS entry FROM document
)
FROM (
    SELECT entry ->> 'ref' AS source, unnest(list_append(entry ->> '$.dependsOn[*]', NULL)) AS target
    FROM entries
    UNION
    SELECT coalesce(part ->> 'bom-ref', part ->> 'purl'), NULL FROM parts
)
WHERE source IS NOT NULL
ORDER BY ALL

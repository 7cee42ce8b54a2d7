-- CycloneDX: an edge from each component to each of its dependencies, and each component alone.
WITH RECURSIVE parts (part) AS (
    SELECT json FROM document
    UNION ALL
    SELECT unnest(inside)
    FROM (
        SELECT json_extract(part, '$.components[*]') || json_extract(part, '$.services[*]')
            || [part -> '$.metadata.component'] AS inside
        FROM parts
        WHERE part IS NOT NULL
    )
), entries AS (
    SELECT entry ->> 'ref' AS source, list_append(entry ->> '$.dependsOn[*]', NULL) AS targets
    FROM (
        SELECT unnest(listed) AS entry
        FROM (SELECT json_extract(json, '$.dependencies[*]') AS listed FROM document)
    )
)
FROM (
    SELECT source, unnest(targets) AS target FROM entries
    UNION SELECT coalesce(part ->> 'bom-ref', part ->> 'purl'), NULL FROM parts
)
WHERE source IS NOT NULL
ORDER BY ALL

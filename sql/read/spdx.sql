-- SPDX 2: an edge from each element to what it needs, holds or is made from, and each element alone.
WITH lists AS (
    SELECT json_extract(json, '$.relationships[*]') AS entries,
        [json] || json_extract(json, '$.packages[*]') || json_extract(json, '$.files[*]') AS parts
    FROM document
), elements AS (
    SELECT part ->> 'SPDXID' AS id, part ->> '$.documentDescribes[*]' AS described,
        part ->> '$.hasFiles[*]' AS files
    FROM (SELECT unnest(parts) AS part FROM lists)
), stated (subject, relationship, object) AS (
    SELECT entry ->> 'spdxElementId', entry ->> 'relationshipType', entry ->> 'relatedSpdxElement'
    FROM (SELECT unnest(entries) AS entry FROM lists)
    UNION SELECT id, 'DESCRIBES', unnest(described) FROM elements
    UNION SELECT id, 'CONTAINS', unnest(files) FROM elements
    UNION SELECT id, NULL, NULL FROM elements
)
SELECT if(is_turned, known, subject) AS source, if(is_turned, subject, known) AS target, relationship
FROM (
    SELECT *, if(object IN ('NONE', 'NOASSERTION'), NULL, object) AS known, regexp_matches(
        relationship,
        '(DEPENDENCY|MANIFEST|TOOL|COMPONENT|PACKAGE|FILE|ANCESTOR)_OF|_BY|PREREQUISITE_FOR|GENERATES'
    ) AS is_turned
    FROM stated
    WHERE subject IS NOT NULL
)
ORDER BY ALL

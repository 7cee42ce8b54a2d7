-- SPDX 2: an edge from each element to what it needs, holds or is made from, and each element alone.
WITH elements AS (
    SELECT unnest(flatten([[json], json_extract(json, '$.packages[*]'), json_extract(json, '$.files[*]')]))
        AS element
    FROM document
), stated (subject, relationship, object) AS (
    SELECT entry ->> 'spdxElementId', entry ->> 'relationshipType', entry ->> 'relatedSpdxElement'
    FROM (SELECT unnest(json_extract(json, '$.relationships[*]')) AS entry FROM document)
    UNION SELECT element ->> 'SPDXID', 'DESCRIBES', unnest(element ->> '$.documentDescribes[*]') FROM elements
    UNION SELECT element ->> 'SPDXID', 'CONTAINS', unnest(element ->> '$.hasFiles[*]') FROM elements
    UNION SELECT element ->> 'SPDXID', NULL, NULL FROM elements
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

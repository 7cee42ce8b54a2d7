-- The made-up graphs on which `compile` runs commands. Ids of each kind have their own kernels.
CREATE TABLE dense AS
SELECT (hash(i) % 1000)::BIGINT AS source, (hash(-i - 1) % 1000)::BIGINT AS target,
    i AS cost, i / 7 AS share
FROM range(4000) AS rows(i)
UNION ALL SELECT i, i // 2, i, i FROM range(1200) AS rows(i);

COPY dense TO 'dense.parquet';
COPY (SELECT 'n' || source AS source, 'n' || target AS target, cost, share FROM dense)
TO 'words.csv';
COPY (SELECT 3 * source AS source, 3 * target AS target FROM dense) TO 'gaps.csv';
COPY (SELECT source << 40 AS source, target << 40 AS target FROM dense) TO 'sparse.parquet';
COPY (SELECT 3 * source::INTEGER AS source, target::INTEGER AS target FROM dense) TO 'narrow.parquet';
COPY (FROM dense WHERE hash(source) < hash(target)) TO 'dag.parquet';
COPY (SELECT i AS source, i + unnest([-1, 1, 2]) AS target FROM range(1, 2000) AS rows(i))
TO 'grid.parquet';
COPY (SELECT i // 2 AS source, i AS target, 0.5 AS part FROM range(1, 9) AS rows(i)) TO 'parts.parquet';
COPY (SELECT i AS id, i AS cost, i / 7 AS share FROM range(1200) AS rows(i)) TO 'values.parquet';

-- What `compile` asks of the SQL functions. Small inputs stay in memory, unlike those of commands.
CREATE TABLE dense AS FROM 'dense.parquet';
CREATE TABLE words AS SELECT 'n' || source AS source, 'n' || target AS target FROM dense;
SELECT max(epdfs_hops('dense', target, source)),
    max(len(epdfs_ancestors('dense', source, max_hops := 1)))
FROM dense;
FROM epdfs_reach('words', 'n1');
CREATE TABLE names AS SELECT 'n' || i AS source, 'n' AS target FROM range(2000) AS rows(i);
FROM epdfs_reach('names', 'n', reverse := true);
-- These rows are too many to stay there.
CREATE TABLE deep AS SELECT i % 99 AS source, i % 99 + 1 AS target FROM range(5000000) AS rows(i);
FROM epdfs_reach('deep', 0);

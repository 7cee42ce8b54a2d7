"""Results go wherever a table goes, and calls do not mix."""

import time
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pyarrow as pa
import pytest

from epdfs_duckdb import Graph, register
from epdfs_duckdb.plugin import jobs


@pytest.fixture
def computed(monkeypatch):
    """The names of the operations that have run."""
    names, start = [], jobs.Job.start

    def noting(job, call, *rest):
        names.append(call.name)
        start(job, call, *rest)

    monkeypatch.setattr(jobs.Job, "start", noting)
    return names


def test_join_and_group(con, rows):
    con.execute("""
        CREATE TABLE accounts AS FROM (VALUES ('a'), ('b'), ('c')) AS t (id);
        CREATE TABLE payments AS
        FROM (VALUES (5, 'a', 'b'), (6, 'b', 'a'), (7, 'b', 'c')) AS t (amount, payer, payee)
    """)
    assert rows("""
        SELECT component, count(*) AS accounts
        FROM epdfs_scc('payments', source := 'payer', target := 'payee')
        JOIN accounts ON accounts.id = node
        GROUP BY ALL HAVING count(*) > 1
    """) == [("a", 2)]


def test_once_a_query_and_never_for_a_bind(con, rows, computed):
    con.execute("""
        CREATE VIEW v AS FROM epdfs_scc('edges');
        PREPARE p AS FROM epdfs_reach('edges', $1);
        DESCRIBE FROM v;
        EXPLAIN FROM v;
    """)
    relation = con.sql("FROM v").filter("node > 1").project("node")
    assert computed == []
    assert relation.fetchall() == [(2,), (3,)]
    assert rows("EXECUTE p(3)") == [(3, 0)]
    assert rows("EXECUTE p(2)") == [(2, 0), (1, 1), (3, 1)]
    assert rows("WITH c AS (FROM v) SELECT count(*) FROM c, c AS d") == [(9,)]
    assert computed == ["scc", "reach", "reach", "scc"]


def test_a_table_is_read_once(con, rows):
    con.execute("CREATE SEQUENCE s; CREATE VIEW v AS SELECT nextval('s'), 0 FROM range(3)")
    assert rows("SELECT list(node) FROM epdfs_wcc('v')") == [([0, 1, 2, 3],)]
    assert rows("SELECT nextval('s')") == [(4,)]


def test_several_calls_in_one_query(con, rows, settled):
    con.execute("CREATE TABLE other AS VALUES (3, 2), (2, 1)")
    assert rows("""
        SELECT node, a.hops, b.hops, c.hops
        FROM epdfs_reach('edges', 1) AS a
        JOIN epdfs_reach('other', 3) AS b USING (node)
        JOIN epdfs_reach('edges', 2) AS c USING (node)
        ORDER BY node
    """) == [(1, 0, 2, 1), (2, 1, 1, 0), (3, 2, 0, 1)]
    assert settled()


def test_one_call_feeds_another(rows):
    assert rows("""
        WITH dag AS (FROM epdfs_condense('edges')), forest AS (FROM epdfs_dfs('dag'))
        SELECT node, level FROM epdfs_toposort('dag', forest := 'forest')
    """) == [(1, 0), (3, 1)]


def test_in_a_correlated_subquery(rows, computed):
    """DuckDB 2 repeats side effects for each outer row. That is refused, and the advice works."""
    asked = "SELECT source, (SELECT hops FROM {} WHERE node = edges.target) FROM edges ORDER BY ALL"
    call, expected = "epdfs_reach('edges', 1)", [(1, 1), (2, 0), (2, 2)]
    assert rows(f"WITH answer AS MATERIALIZED (FROM {call}) {asked.format('answer')}") == expected
    assert computed == ["reach"]
    if duckdb.__version__.startswith("1."):
        assert rows(asked.format(call)) == expected
    else:
        with pytest.raises(duckdb.InvalidInputException, match="Move the call out"):
            rows(asked.format(call))


@pytest.mark.skipif(duckdb.__version__.startswith("1."), reason="it runs such a call once")
@pytest.mark.parametrize(
    ("tail", "advice"),
    [
        ("WHERE EXISTS (FROM epdfs_scc('chain') WHERE node = x)", "AS MATERIALIZED"),
        ("WHERE EXISTS (FROM edges WHERE epdfs_can_reach('chain', x, source))", "or WHERE"),
        (", unnest(epdfs_ancestors('chain', x))", r"SELECT \*, unnest"),
    ],
)
def test_a_correlated_call_is_refused_before_a_row_is_fed(con, rows, monkeypatch, tail, advice):
    con.execute("CREATE TABLE chain AS SELECT range, range + 1 FROM range(5000)")
    monkeypatch.delattr(jobs.Inbox, "add")
    with pytest.raises(duckdb.InvalidInputException, match=advice):
        rows(f"FROM range(100) AS t (x) {tail}")


def test_copies_of_one_plan_do_not_mix(con, rows, settled):
    con.execute("CREATE TABLE chain AS SELECT range, range + 1 FROM range(50000)")
    assert rows("""
        WITH starts AS (SELECT 49990 AS node),
            near AS NOT MATERIALIZED (FROM epdfs_reach('chain', from_table := 'starts'))
        SELECT count(*), sum(a.hops + b.hops) FROM near AS a JOIN near AS b USING (node)
    """) == [(11, 110)]
    assert settled()


def test_in_recursion_and_in_a_delete(con, rows):
    assert rows("""
        WITH RECURSIVE walk (at_node) AS (
            SELECT 0 UNION ALL
            SELECT node FROM walk JOIN epdfs_wcc('edges') ON node = at_node + 1
        ) SELECT list(at_node) FROM walk
    """) == [([0, 1, 2, 3],)]
    con.execute("""
        DELETE FROM edges
        WHERE (source, target) IN (SELECT (source, target) FROM epdfs_cut('edges'))
    """)
    assert rows("FROM epdfs_cycle('edges')") == []


def test_threads(con, settled):
    def work(number):
        with con.cursor() as cursor:
            register(cursor)
            cursor.execute(f"CREATE TEMP TABLE t AS SELECT range, {number} FROM range(5000)")
            asked = "SELECT count(*), min(target), max(target) FROM epdfs_classify('t')"
            return [cursor.sql(asked).fetchall() for _ in range(2)]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(4))) == [[[(5000, n, n)]] * 2 for n in range(4)]
    assert settled()


@pytest.mark.parametrize("kind", ["INTEGER", "VARCHAR"])
def test_row_order_survives_a_parallel_scan(con, tmp_path, kind):
    """`classify` keeps the order of the rows, and its kinds depend on the forest."""
    con.execute(f"""
        CREATE TABLE big AS
        SELECT (hash(range) % 50000)::{kind} AS a, (hash(-range) % 50000)::{kind} AS b
        FROM range(300000);
        DELETE FROM big
        WHERE rowid % 1000 = 0 OR (rowid BETWEEN 100000 AND 140000 AND rowid % 99 > 0);
        COPY big TO '{tmp_path}/big.parquet';
    """)
    expected = pa.table(Graph(tmp_path / "big.parquet", quiet=True).classify())
    assert pa.table(con.sql("FROM epdfs_classify('big')")).equals(expected)


def test_row_order_survives_a_union_and_a_scan_that_two_calls_share(con, rows, monkeypatch):
    def add(inbox, columns, add=jobs.Inbox.add):
        if columns[0][0].as_py() == 0:  # any other thread would overtake the first chunk
            time.sleep(0.02)
        add(inbox, columns)

    monkeypatch.setattr(jobs.Inbox, "add", add)
    con.execute("CREATE VIEW chain AS SELECT range AS source, range + 1 AS target FROM range(9000)")
    con.execute(
        "CREATE VIEW halves AS FROM chain WHERE source < 50 UNION ALL (FROM chain OFFSET 50)"
    )
    for call in ("epdfs_classify('halves')", "epdfs_reaches('chain', 'chain')"):
        assert rows(f"SELECT source FROM {call}") == [(node,) for node in range(9000)]
    con.execute("PRAGMA disable_optimizer")
    assert rows("SELECT count(*), sum(source) FROM epdfs_classify('chain')") == [(9000, 40495500)]


@pytest.mark.parametrize("source", ["'big'", "'cte'", "'stream'"])
def test_duckdb_holds_neither_the_edges_nor_the_answer(con, rows, source):
    """With nowhere to spill, a plan that kept these 48 MB of rows would fail."""
    con.execute("CREATE VIEW big AS SELECT range % 1000 AS a, range % 999 AS b FROM range(2000000)")
    con.register("stream", pa.table(con.sql("FROM big")).to_reader())
    con.execute("SET temp_directory = ''; SET threads = 1; SET memory_limit = '24MB'")
    asked = f"SELECT count(kind), max(source), max(target) FROM epdfs_classify({source})"
    assert rows(f"WITH cte AS (FROM big) {asked}") == [(2000000, 999, 998)]

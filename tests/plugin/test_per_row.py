"""The functions that answer for each row, against NetworkX."""

import duckdb
import networkx as nx
import pyarrow as pa
import pytest
from helpers import random_graph

from epdfs_duckdb import Graph
from epdfs_duckdb.plugin import jobs, per_row


@pytest.mark.parametrize(
    ("seed", "spell", "edges"),
    [(0, int, "e"), (3, "n{:03}".format, "e"), (3, int, "e.epdfs"), (4, lambda n: 10**12 * n, "e")],
)
def test_against_networkx(con, rows, tmp_path, monkeypatch, seed, spell, edges):
    monkeypatch.chdir(tmp_path)
    graph = nx.DiGraph([tuple(map(spell, edge)) for edge in random_graph(seed)[1]])
    con.register("e", pa.table(list(zip(*graph.edges, strict=True)), names=["source", "target"]))
    con.register("n", pa.table({"node": [*graph, spell(999), None]}))
    if edges != "e":
        Graph(con.table("e"), quiet=True).save(edges)
    hops = dict(nx.all_pairs_shortest_path_length(graph))
    least = {node: min(part) for part in nx.strongly_connected_components(graph) for node in part}
    assert any(2 in reached.values() for reached in hops.values())
    for few in ("LIMIT 5", ""):  # a stored graph answers a few rows by local searches
        for a, b, *found in rows(f"""
            SELECT a, b, epdfs_can_reach('{edges}', a, b), epdfs_hops('{edges}', a, b)
            FROM (FROM n AS x (a), n AS y (b) {few})
        """):
            known = a in graph and b in graph
            assert found == ([b in hops[a], hops[a].get(b)] if known else [None, None])
        for node, *found in rows(f"""
            SELECT node, epdfs_component('{edges}', node), epdfs_descendants('{edges}', node),
                epdfs_ancestors('{edges}', node, max_hops := 2)
            FROM (FROM n {few})
        """):
            near = sorted(other for other in graph if 0 < hops[other].get(node, 0) <= 2)
            expected = node in graph and [least[node], sorted(nx.descendants(graph, node)), near]
            assert found == (expected or [None] * 3)


def test_the_edges_are_read_once_for_many_rows_and_threads(con, rows):
    con.execute("""
        CREATE SEQUENCE s;
        CREATE VIEW chain AS SELECT a, a + 1 FROM (SELECT nextval('s') AS a FROM range(9));
        CREATE TABLE asked AS SELECT range % 10 + 1 AS node FROM range(300000)
    """)
    total = "SELECT sum(len(epdfs_descendants('chain', node))) FROM asked"
    assert rows(total) == [(30000 * sum(range(10)),)]
    assert rows("SELECT nextval('s')") == [(10,)]


def test_it_sees_what_the_query_sees(con, rows):
    asked = "SELECT list(source) FROM edges WHERE epdfs_can_reach('edges', target, source)"
    con.execute(f"PREPARE p AS {asked}")
    assert rows("EXECUTE p") == [([1, 2],)]
    con.execute("BEGIN; INSERT INTO edges VALUES (3, 1)")
    assert rows("EXECUTE p") == [([1, 2, 2, 3],)]
    turned = "WITH c AS (FROM edges LIMIT 1) SELECT unnest(epdfs_descendants('c', 2, reverse := ?))"
    assert rows(turned, True) == [(1,)]
    assert len(jobs.open_jobs) <= 1  # each query closes the graph of the one before


@pytest.mark.parametrize(
    ("kind", "ids", "near_miss"),
    [
        ("INTEGER", ("1", "2"), "1.4"),
        ("DECIMAL(9,1)", ("1.5", "2"), "1.54"),
        ("DOUBLE", ("1", "2"), "1.4"),
        ("DATE", ("2024-01-01", "2024-01-02"), "TIMESTAMP '2024-01-01 10:00:00'"),
        ("TIMESTAMPTZ", ("2024-01-01 10:00:00+02", "2024-01-02"), "'soon'"),
        ("UUID", [f"{digit}0000000-0000-0000-0000-000000000000" for digit in "0f"], "'0'"),
    ],
)
def test_ids_keep_their_type_and_are_never_rounded(con, rows, kind, ids, near_miss):
    con.execute(f"CREATE TABLE t AS SELECT '{ids[0]}'::{kind} AS a, '{ids[1]}'::{kind} AS b")
    assert rows(f"""
        SELECT epdfs_descendants('t', a) = [b], typeof(epdfs_component('t', a)) = typeof(a),
            epdfs_hops('t', a, b), epdfs_hops('t', {near_miss}, b)
        FROM t
    """) == [(True, True, 1, None)]


@pytest.mark.parametrize("neighbour", ["3", "x"])
def test_an_answer_does_not_depend_on_the_other_rows(rows, neighbour):
    asked = "SELECT epdfs_component('edges', unnest(['2', '002', '0x2', NULL, ?]))"
    assert rows(asked, neighbour)[:4] == [(1,), (None,), (None,), (None,)]


def test_in_an_aggregate(rows):
    assert rows("""
        SELECT max(epdfs_hops('edges', target, source)), max(len(epdfs_ancestors('edges', target))),
            max(epdfs_component('edges', target))
        FROM edges
    """) == [(1, 2, 3)]


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("FROM edges, epdfs_reach('edges', source)", "use epdfs_descendants"),
        ("FROM edges, LATERAL (FROM epdfs_path('edges', 1, target))", "use epdfs_hops"),
        ("SELECT epdfs_ancestors('edges', 1, max_hops := source) FROM edges", "Only its nodes"),
        ("SELECT epdfs_ancestors('edges', 1, max_hops := -1)", "max_hops := is -1"),
        ("SELECT epdfs_descendants('edges', range % 2) FROM range(2000)", "each := true"),
    ],
)
def test_errors(rows, monkeypatch, sql, message):
    monkeypatch.setattr(per_row, "MOST_LISTED_BYTES", 1000)
    assert rows("SELECT count(*) FROM epdfs_reach('edges', $1::INTEGER + 1)", 0) == [(3,)]
    with pytest.raises(duckdb.Error, match=message):
        rows(sql)


def test_a_time_finds_only_the_very_same_time(con):
    con.execute("SET TimeZone = 'Asia/Tokyo'")
    ends = "'2020-01-01 10:00:00'::{0} AS source, '2020-01-02'::{0} AS target"
    con.execute(f"CREATE TABLE plain AS SELECT {ends.format('TIMESTAMP')}")
    con.execute(f"CREATE TABLE zoned AS SELECT {ends.format('TIMESTAMPTZ')}")

    def is_found(table, node):
        return con.sql(f"SELECT epdfs_component('{table}', {node}) IS NOT NULL").fetchall()[0][0]

    assert is_found("plain", "'2020-01-01 10:00:00.000000000'::TIMESTAMP_NS")
    assert not is_found("plain", "'2020-01-01 10:00:00.000000001'::TIMESTAMP_NS")
    assert is_found("zoned", "'2020-01-01 10:00:00'::TIMESTAMPTZ")
    with pytest.raises(duckdb.Error, match="Cast the nodes to TIMESTAMPTZ"):
        is_found("zoned", "'2020-01-01 01:00:00'")

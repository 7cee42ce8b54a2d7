"""SQL against NetworkX, and ids of every type."""

import duckdb
import networkx as nx
import pyarrow as pa
import pytest
from helpers import assert_forest_rows, random_graph


def load(con, seed):
    count, edges = random_graph(seed)
    columns = [pa.array([edge[side] for edge in edges], pa.int32()) for side in (0, 1)]
    con.register("g", pa.table(columns, names=["source", "target"]))
    con.execute(f"CREATE TABLE n AS SELECT range::INTEGER AS node FROM range({count})")
    graph = nx.DiGraph(edges)
    graph.add_nodes_from(range(count))
    return graph, edges


@pytest.mark.parametrize("seed", range(5))
def test_against_networkx(con, rows, seed):
    graph, edges = load(con, seed)

    def ask(name, arguments=""):
        return rows(f"FROM epdfs_{name}('g', {arguments} nodes := 'n')")

    assert_forest_rows(list(graph), edges, ask("dfs"))
    for name, find in (
        ("scc", nx.strongly_connected_components),
        ("wcc", nx.weakly_connected_components),
    ):
        members = [(node, min(part), len(part)) for part in find(graph) for node in part]
        assert sorted(ask(name)) == sorted(members)
    assert dict(ask("reach", "0,")) == nx.single_source_shortest_path_length(graph, 0)
    assert bool(ask("cycle")) != nx.is_directed_acyclic_graph(graph)
    links = nx.Graph(graph)
    assert set(map(frozenset, ask("bridges"))) == set(map(frozenset, nx.bridges(links)))
    graph.remove_edges_from(ask("cut"))
    assert nx.is_directed_acyclic_graph(graph)


def test_forest_macros(con, rows, tmp_path):
    load(con, 3)
    con.execute("CREATE TABLE \"a forest\" AS FROM epdfs_dfs('g', nodes := 'n')")
    con.execute(f"COPY \"a forest\" TO '{tmp_path}/forest.parquet'")
    parent = dict(rows('SELECT node, parent FROM "a forest"'))
    above = {}
    for node, up in parent.items():
        above[node] = [node, *above.get(up, [])]
    assert max(map(len, above.values())) > 3

    # The caller's columns are named like the forest's, and must not be captured.
    pairs = rows(
        "SELECT node, preorder, epdfs_is_ancestor('a forest', node, preorder) "
        "FROM n, (SELECT node AS preorder FROM n)"
    )
    assert sorted(pairs) == sorted((a, b, a in above[b][1:]) for a in parent for b in parent)
    for node in list(parent)[::5]:
        subtree = rows(f"SELECT node FROM epdfs_subtree('{tmp_path}/forest.parquet', ?)", node)
        assert subtree == [(other,) for other in parent if node in above[other]]
        path = rows("SELECT node FROM epdfs_path_to_root('a forest', ?)", node)
        assert path == [(other,) for other in above[node]]
    lateral = "SELECT n.node, count(*) FROM n, epdfs_path_to_root('a forest', n.node) GROUP BY ALL"
    assert dict(rows(lateral)) == {node: len(path) for node, path in above.items()}
    assert rows("SELECT epdfs_is_ancestor('a forest', -1, 0)") == [(None,)]
    assert rows("FROM epdfs_subtree('a forest', -1)") == []


# Three ids in rising order.
IDS = {
    "TINYINT": ("-128", "0", "127"),
    "UINTEGER": ("0", "7", "4294967295"),
    "BIGINT": ("-9223372036854775808", "9007199254740993", "9223372036854775807"),
    "UBIGINT": ("9", "10", "18446744073709551615"),
    "HUGEINT": ("-" + "9" * 38, "9", "10"),
    "DECIMAL(20,10)": ("0.0000000001", "9.5", "10"),
    "DOUBLE": ("9", "10", "9007199254740991"),
    "VARCHAR": ("", "NULL", "it''s \"é\", [a] --reverse"),
    "BLOB": ("\\x00", "a", "\\xFF\\x5C"),
    "UUID": tuple(f"{digit}0000000-0000-0000-0000-000000000000" for digit in "07f"),
    "DATE": ("0001-01-01", "2024-02-29", "infinity"),
    "TIMESTAMP_NS": ("1970-01-01", "1970-01-01 00:00:00.000000001", "2200-01-01"),
    "TIMESTAMPTZ": ("1900-01-01", "2024-10-27 00:30:00+00", "2024-10-27 01:30:00+00"),
    "ENUM('a', 'b,)', 'c''d')": ("a", "b,)", "c''d"),
}


@pytest.mark.parametrize("kind", IDS)
def test_ids_keep_their_type(con, rows, kind):
    con.execute("SET TimeZone = 'Europe/Berlin'")
    a, b, c = (f"'{text}'::{kind}" for text in IDS[kind])
    con.execute(f"CREATE TABLE t AS VALUES ({b}, {a}, 'x'), ({a}, {b}, 'y'), ({b}, {c}, 'z')")
    for call, expected in (
        ("epdfs_scc('t')", f"({a}, {a}, 2), ({b}, {a}, 2), ({c}, {c}, 1)"),
        (f"epdfs_path('t', {a}, {c})", f"(0, {a}, {b}, 'y'), (1, {b}, {c}, 'z')"),
    ):
        assert con.sql(f"FROM {call}").types == con.sql(f"VALUES {expected}").types
        as_text = "SELECT COLUMNS(*)::VARCHAR FROM"
        assert rows(f"{as_text} {call}") == rows(f"{as_text} (VALUES {expected})")


@pytest.mark.parametrize(
    ("edge", "kind", "nodes"),
    [
        ("1::TINYINT, 3000000000", "BIGINT", [1, 3000000000]),
        ("-1, 18446744073709551615::UBIGINT", "DECIMAL(38,0)", [-1, 2**64 - 1]),
        ("7, '007'", "VARCHAR", ["7", "007"]),
        ("7::DOUBLE, 'x'", "VARCHAR", ["7", "x"]),
    ],
)
def test_columns_of_two_types(con, rows, edge, kind, nodes):
    con.execute(f"CREATE TABLE t AS VALUES ({edge}, 'other')")
    assert str(con.sql("FROM epdfs_dfs('t')").types[0]) == kind
    assert rows("FROM epdfs_path('t', ?, ?)", *map(str, nodes)) == [(0, *nodes, "other")]


def test_more_nodes_widen_the_type(con, rows):
    con.execute("CREATE TABLE n AS SELECT 5000000000 AS id")
    assert rows("SELECT max(node) FROM epdfs_wcc('edges', nodes := 'n')") == [(5000000000,)]


def test_other_columns_keep_any_type(con, rows):
    others = "[1, NULL] AS l, {'a': 'b'} AS s, md5_number('a') AS h, NULL::INTERVAL AS place"
    con.execute(f"CREATE TABLE t AS SELECT *, {others} FROM edges")
    assert rows("FROM epdfs_path('t', 2, 3)") == rows("SELECT 0, * FROM t WHERE target = 3")


def test_a_collation_merges_no_ids(con, rows):
    con.execute("CREATE TABLE t (a VARCHAR COLLATE NOCASE, b VARCHAR COLLATE NOCASE, n INTEGER)")
    con.execute("INSERT INTO t VALUES ('x', 'y', 2), ('X', 'Y', 1)")
    assert rows("FROM epdfs_path('t', 'x', 'y')") == [(0, "x", "y", 2)]


def test_no_edges(con, rows):
    con.execute("DELETE FROM edges; CREATE VIEW never AS SELECT 'a', 'b' WHERE false")
    assert rows("FROM epdfs_dfs('edges')") == rows("FROM epdfs_cycle('never')") == []
    con.execute("CREATE TABLE n AS SELECT 4")
    assert rows("FROM epdfs_scc('edges', nodes := 'n')") == [(4, 4, 1)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("scc(NULL)", "edges is NULL"),
        ("scc('')", "name is empty"),
        ("scc('edges', source := 'payer')", "no column 'payer'. Its columns are: source, target"),
        ("scc('edges', reverse := 'maybe')", "reverse is 'maybe'.\nGive true or false"),
        ("scc('edges', batch_edges := 1.5)", "Give a whole number"),
        ("scc('edges', threads := 0)", "threads := is 0"),
        ("scc('edges', memory := 'lots')", "is not a size"),
        ("scc('edges', algorithm := 'x')", "no algorithm 'x'"),
        ("scc('edges', forest := 'edges')", "no column 'node'"),
        ("scc('holes')", "holes, row 2: column 'b' is NULL.\n.*skip_incomplete := true"),
        ("scc('lists')", r"column 'a' is STRUCT.*, which cannot be an id"),
        ("scc('mixed')", "no type holds the ids of both columns"),
        ("scc('halves')", "halves: column 'a' is DOUBLE, and its value 0.5"),
        ("scc('huge')", "at most 38 digits"),
        ("toposort('edges')", "edges has a cycle: 1 -> 2 -> 1\n.*allow_cycles := true"),
        ("reach('edges')", "Give either"),
        ("reach('edges', 9)", "edges has no node 9"),
        ("reach('edges', [1, NULL])", "has no node NULL"),
        ("reach('edges', 1.5)", "no node '1.5': its ids are of the type INTEGER"),
        ("path('edges', 1, NULL)", "goal is NULL"),
    ],
)
def test_errors(con, rows, settled, call, message):
    con.execute("""
        CREATE VIEW holes (a, b) AS VALUES (1, 2), (2, NULL);
        CREATE VIEW lists (a, b) AS VALUES ({'n': 1}, [2]);
        CREATE VIEW mixed (a, b) AS VALUES (1, current_date);
        CREATE VIEW halves (a, b) AS VALUES (0.5::DOUBLE, 1);
        CREATE VIEW huge (a, b) AS VALUES (170141183460469231731687303715884105727, 1);
    """)
    with pytest.raises(duckdb.InvalidInputException, match=f"(?s)epdfs_.*{message}") as caught:
        rows(f"SELECT count(*) FROM epdfs_{call}")
    assert "Python exception" not in str(caught.value)
    assert settled()


def test_skip_incomplete(con, rows):
    con.execute("INSERT INTO edges VALUES (4, NULL)")
    assert rows("SELECT node FROM epdfs_wcc('edges', skip_incomplete := true)") == [
        (1,),
        (2,),
        (3,),
    ]

"""Tables whose rows are not one edge each."""

import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest

from epdfs_duckdb.errors import InputError

TREE = [(1, 2), (1, 3)]
PARENTS, LISTS, MATRIX = ({"layout": name} for name in ("parents", "lists", "matrix"))


def graph(opened):
    """The edges in their order, and the nodes that have none."""
    return opened.edges, set(opened.nodes).difference(*opened.edges)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (b"id,name,ManagerID\n1,a,\n2,b,1\n3,c,1\n4,d,\n", {}),
        (b",id,parent_id\n0,1,\n1,2,1.0\n2,3,1.0\n3,4,\n", {}),
        (b"parent;child\n;1\n1;2\n1.0;3\n4;4\n", {}),
        (b"1\n2 1\n3 1\n4\n", {}),
        (b"```csv\nid;parent\n1.0;\n2e+00;1,0\n3;1.000000e+00\n4;\n```\n", {}),
        (b"1\t\\N\n2\t1\n3\t1\n4\tNULL\n", {"none": ["\\N", "NULL"]}),
        (b"id,mgr\n1,-1.0\n2,1.0\n3,1.0\n4,-1.0\n", {"none": -1}),
        (b"up,x,me\n0,a,1\n1,b,2\n1,c,3\n0,d,4\n", {"none": "0", "source": "up", "target": 3}),
        (b'{"id":1}\n{"id":2,"parent":1}\n{"id":3,"parent":1}\n{"id":4,"parent":null}', {}),
        (pd.DataFrame({"id": [1, 2, 3, 4], "reports_to": [None, 1, 1, None]}), {}),
        (pd.DataFrame({"parent": [None, 1, 1, None]}, index=[1, 2, 3, 4]), {}),
        (pd.Series([None, 1, 1, None], index=[1, 2, 3, 4]), {}),
        (pl.DataFrame({"id": [1, 2, 3, 4], "parent": [np.nan, 1.0, 1.0, 4.0]}), {}),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_parents(read, table, options):
    opened = read(table, **PARENTS, **options)
    assert graph(opened) == (TREE, {4})


def test_a_row_without_its_node_is_incomplete(read):
    table = pd.DataFrame({"id": ["a", "b", None], "parent": ["", "a", "a"]})
    with pytest.raises(InputError, match="row 3: 'id' is empty"):
        read(table, **PARENTS)
    opened = read(table, **PARENTS, skip_incomplete=True)
    assert (graph(opened), opened.reading["incomplete_rows"]) == (([("a", "b")], set()), 1)


@pytest.mark.parametrize(
    ("data", "options", "edge"),
    [
        (b"ab12 1234\n1234\n", LISTS, ("ab12", "1234")),
        (b"#a #b\n#b c\n", LISTS, ("#a", "#b")),
        (b"a,1 b,2\nb,2 c,3\n", {"layout": "pairs"}, ("a,1", "b,2")),
        (b"name,id,parent_id\na,1,\nb,2,1\n", PARENTS, (1, 2)),
        (b"id,parent\nEU,\nNA,EU\n", PARENTS, ("EU", "NA")),
        (b"id,parent\n0,0\n1,0\n", PARENTS, (0, 1)),
    ],
)
def test_what_is_certain_within_a_layout(read, data, options, edge):
    assert read(data, **options).edges[0] == edge


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (b"1 2 3\n2\n4", LISTS),
        (b"# a comment\n\n1,2,3\r\n4,,\r\n", LISTS),
        (b"node neighbours\n1\t2 3\n4 # alone\n", LISTS),
        (b"1: 2 3\n4:\n", LISTS),
        ([[1, 2, 3], [4]], LISTS),
        (b"1 : 2 3\n4:\n", LISTS),
        (b"1: 2, 3\n4:\n", LISTS),
        (b"1 -> 2 3\n4\n", LISTS),
        (b"""job,needs\n1,"['2', 3]"\n4,[]\n""", {"split": ","}),
        ("1\u00a02\u00a03\n4\n".encode(), LISTS),
        (b"Plan,\n,\ntask,depends_on\n1,2 3\n4,\n", {"split": " "}),
        (b"1\t2,3\n4\t\n", {**LISTS, "split": ","}),
        (pd.DataFrame({"n": [1, 4], "a": [2, None], "b": [3, None]}), LISTS),
        (b"1 2 1\n3\n4 4\n", {"layout": "pairs"}),
        ([(1, 2), (1, 3), (4, 4)], {"layout": "pairs"}),
        (b"job,needs\n1,2; 3;\n4,\n", {"split": ";"}),
        (b"source,target\n1,2|3\n4,-\n", {"split": "|", "none": "-"}),
        (b'{"a": 1, "b": [2, 3]}\n{"a": 4, "b": []}', {}),
        (b'{"a": 1, "b": [2]}\n{"a": 1, "b": 3}\n{"a": 4}', {}),
        (b'{"a": 1, "b": [{"c": 2}, {"c": 3}]}\n{"a": 4, "b": []}', {"target": "b.c"}),
        (pd.DataFrame({"a": [1, 4], "b": [[2, 3], []]}), {}),
        (pl.DataFrame({"a": [[1], [4]], "b": [[2, None, 3], None]}), {"source": "a"}),
        (
            pl.DataFrame({"e": [{"a": 1, "b": [{"c": 2}, {"c": 3}]}, {"a": 4, "b": []}]}),
            {"source": "e.a", "target": "E.b.c"},
        ),
        (b"a,b,w\n1,2,5\n1,3,7\n4,1,0\n4,,\n", {"source": "a", "where": "w > 1 -- heavy"}),
        (b"src,dst,w\n1,2,5\n1,3,7\n4,1,NA\n", {"where": "w > 1", "none": "NA"}),
        (b",1,2,3,4\n1,0,1,2,0\n2,,,,\n4,0,0.0,0,0\n3,0,0,0,0\n", MATRIX),
        (b'"1" "2" "3" "4"\n"1" 0 1 1 0\n"2" 0 0 0 0\n"3" 0 0 0 0\n"4" 0 0 0 0\n', MATRIX),
        (b"1,2,3,4\n0,1,1,0\n0,0,0,0\n0,0,0,NA\n0,0,0,0\n", {**MATRIX, "none": "NA"}),
        (pd.DataFrame([[0, 1, 1, 0], *[[0] * 4] * 3], [1, 2, 3, 4], [1, 2, 3, 4]), MATRIX),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_other_shapes(read, table, options):
    assert graph(read(table, **options, other_columns=False)) == (TREE, {4})


def test_other_columns_stay_with_their_edges(read):
    opened = read(b"job,needs,days\na,b c,2\nd,,3\n", split=" ")
    assert opened.rows.fetchall() == [("a", "b", 2), ("a", "c", 2)]
    assert read(b";a;b\na;0;0,5\nb;x;\n", **MATRIX).rows.fetchall() == [
        ("a", "b", 0.5),
        ("b", "a", 1),
    ]


def test_composite_ids_stay_apart(read):
    rows = duckdb.sql(r"FROM (VALUES ('a:b', 'c', 7.0::DOUBLE), ('a', 'b:c\', 7)) t(k, x, y)")
    edges = read(rows, source=["k", "x"], target=["k", "y"]).edges
    assert edges == [(r"a\:b:c", r"a\:b:7"), (r"a:b\:c\\", "a:7")]
    assert read(b"k,x,y\n1,007,7\n", source=[1, 2], target=["k", "y"]).edges == [("1:007", "1:7")]


def test_what_networkx_and_numpy_write_comes_back(read, tmp_path):
    known = nx.gnp_random_graph(20, 0.06, seed=1, directed=True)
    expected = sorted(known.edges), set(nx.isolates(known))
    nx.write_adjlist(known, tmp_path / "g.adjlist")
    np.savetxt(tmp_path / "g.txt", nx.to_numpy_array(known))
    nx.to_pandas_adjacency(known).to_csv(tmp_path / "g.csv")
    nx.to_pandas_adjacency(known).to_parquet(tmp_path / "g.parquet")
    for table in ("g.adjlist", "g.txt", "g.csv", "g.parquet"):
        edges, alone = graph(read(tmp_path / table, **({} if "adj" in table else MATRIX)))
        assert (sorted(edges), alone) == expected, table
    titled = b"My graph\n,,\n" + (tmp_path / "g.txt").read_bytes().replace(b" ", b",")
    assert graph(read(titled, **MATRIX)) == expected
    assert graph(read(nx.to_numpy_array(known, dtype=bool), **MATRIX)) == expected


def test_pairs_run_on_across_blocks(read):
    words = [str(at) for at in range(300_000)]
    lines = (" ".join(words[at : at + 3]) for at in range(0, len(words), 3))
    edges = read("\n".join(lines).encode(), layout="pairs").edges
    assert edges == [(at, at + 1) for at in range(0, len(words), 2)]


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (b"a b c\n", {"layout": "pairs"}, "odd number"),
        (b"", LISTS, "is empty"),
        (b"a,b\n,c\n", LISTS, "line 2: the first cell is empty"),
        (b"0 1\n1 0\n1 1\n0 0\n", MATRIX, "2 columns, but not as many rows"),
        (b"0 1 0\n1 0 0\n", MATRIX, "3 columns, but 2 rows"),
        (b"0 1 0\n1 0\n0 0 0\n", MATRIX, "line 2: the row has fewer"),
        (b",a,b\nx,0,1\ny,1,0\n", MATRIX, "'x' repeats, or has no column"),
        (b"1,2\n", {"layout": "tree"}, "one of: edges, parents"),
        (b"a: b \\\n c\n", LISTS, "line 1: .*\n.*on one line"),
        (b"#made by hand\na b\n", LISTS, "is this a comment"),
        (b"a,b\n1,2\n", {"where": "c > 1"}, "--where failed.*c"),
        (b"a,b\n1,2\n", {"where": "true) OR (true"}, "--where failed"),
        (b"a,b\n1,2\n", {"where": "true; SELECT 1"}, "--where failed"),
        (b"a,b\n1,2\n2,NULL\n", {"none": "NULL"}, "row 2: 'b' is empty"),
        (b"a,b\n1,2\n", {"source": "a.x"}, "'a' has no field 'x'"),
        (pl.DataFrame({"a": [1], "b": [[2]]}), {"source": ["a", "b"], "target": "a"}, "nested"),
        (pl.DataFrame({"a": [1], "b": [{"c": 2}]}), {}, "cannot be an id"),
        ([(1, 2)], {"layout": "sif"}, "not text"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_faults(read, table, options, cause):
    with pytest.raises(InputError, match=cause):
        read(table, **options)

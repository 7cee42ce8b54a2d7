"""`verify` on forests that the engine did not make."""

import json
import random
from collections import Counter

import networkx as nx
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from helpers import ListStore, assert_forest_rows, random_graph, write_edges

from epdfs_duckdb import Graph
from epdfs_duckdb.edges import streams
from epdfs_duckdb.edges.ids.mapping import ListedIds
from epdfs_duckdb.forests.certificate import Certificate
from epdfs_duckdb.read.columns import FOREST_COLUMNS as COLUMNS
from epdfs_duckdb.runtime.workspace import Workspace

pytestmark = pytest.mark.fast

# Two trees, a(b(c), d) and e(f), with a back, a forward and two cross edges, and a self-loop.
EDGES = ["ab", "bc", "ad", "ef", "ca", "ac", "dc", "fb", "ff"]
TREE_EDGES = EDGES[:4]


def networkx_rows(nodes, edges):
    """The forest that NetworkX finds when it takes nodes and edges in the order given."""
    graph = nx.DiGraph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from(map(tuple, edges))
    parent, finished = nx.dfs_predecessors(graph), list(nx.dfs_postorder_nodes(graph))
    rows = {}
    for preorder, node in enumerate(nx.dfs_preorder_nodes(graph)):
        above = rows.get(parent.get(node), {"depth": -1, "root": node})
        values = node, parent.get(node), preorder, finished.index(node), above["depth"] + 1, 1
        rows[node] = dict(zip(COLUMNS, (*values, above["root"]), strict=True))
    for node in finished:
        if node in parent:
            rows[parent[node]]["subtree_size"] += rows[node]["subtree_size"]
    return list(rows.values())


def changed(**cells):
    """The right forest, but for the cells that are named, as in `b={"depth": 7}`."""
    return [row | cells.get(row["node"], {}) for row in networkx_rows("abcdef", TREE_EDGES)]


@pytest.fixture(scope="module")
def graph():
    with Graph([tuple(edge) for edge in EDGES]) as graph:
        yield graph


BROKEN = {
    "a row lost": (changed()[:-1], "missing node", "f", None),
    "a row twice": ([*changed(), changed()[2]], "repeated node", "c", None),
    "a row 256 times more": (changed() + changed()[2:3] * 256, "repeated node", "c", None),
    "a stranger": ([*changed(), changed()[2] | {"node": "z"}], "unknown node", "z", None),
    "a NULL node": ([*changed(), changed()[2] | {"node": None}], "unknown node", None, None),
    "a stranger as parent": (changed(e={"parent": "z"}), "bad parent", "e", None),
    "its own parent": (changed(f={"parent": "f"}), "bad parent", "f", None),
    "a cycle of parents": (changed(a={"parent": "c"}), "bad parent", "a", None),
    "a preorder twice": (changed(f={"preorder": 0}), "bad preorder", "f", None),
    "a preorder past the end": (changed(f={"preorder": 6}), "bad preorder", "f", None),
    "a preorder that wraps": (changed(f={"preorder": 2**32 + 5}), "bad preorder", "f", None),
    "a negative preorder": (changed(f={"preorder": -1}), "bad preorder", "f", None),
    "a NULL preorder": (changed(a={"preorder": None}), "bad preorder", "a", None),
    "breadth first": (changed(c={"preorder": 3}, d={"preorder": 2}), "bad preorder", "c", None),
    "a postorder": (changed(d={"postorder": 1}), "bad postorder", "d", None),
    "a NULL postorder": (changed(c={"postorder": None}), "bad postorder", "c", None),
    "a depth": (changed(c={"depth": 1}), "bad depth", "c", None),
    "a NULL depth": (changed(e={"depth": None}), "bad depth", "e", None),
    "a size too large": (changed(a={"subtree_size": 6}), "bad subtree_size", "a", None),
    "a size too small": (changed(b={"subtree_size": 1}), "bad subtree_size", "b", None),
    "another tree's root": (changed(d={"root": "e"}), "bad root", "d", None),
    "a NULL root": (changed(f={"root": None}), "bad root", "f", None),
    "a made-up edge": (
        networkx_rows("abcdef", ["ab", "bc", "cd", "ef"]),
        *("tree edge not in the graph", "c", "d"),
    ),
    "an edge turned round": (
        networkx_rows("abcdfe", ["ab", "bc", "ad", "fe"]),
        *("tree edge not in the graph", "f", "e"),
    ),
    "a node left too soon": (
        networkx_rows("abcdef", ["ad", "ab", "bc", "ef"]),
        *("forward cross edge", "d", "c"),
    ),
    "trees in the wrong order": (
        networkx_rows("efabcd", TREE_EDGES),
        *("forward cross edge", "f", "b"),
    ),
}


@pytest.mark.parametrize("case", BROKEN)
def test_each_way_to_break_a_forest_is_named(graph, case):
    rows, *violation = BROKEN[case]
    assert graph.verify(pa.Table.from_pylist(rows)).fetchall()[0] == tuple(violation)


def test_one_wrong_number_is_one_violation(graph):
    """Its descendants are right, and must not be blamed."""
    for column, problem in (("depth", "bad depth"), ("root", "bad root")):
        wrong = changed(b={column: {"depth": 2, "root": "e"}[column]})
        assert graph.verify(pa.Table.from_pylist(wrong)).fetchall() == [(problem, "b", None)]


@pytest.mark.parametrize("suffix", [".parquet", ".csv", ".jsonl"])
def test_a_forest_from_networkx_is_accepted_in_any_layout(suffix, command, tmp_path):
    edges = list(nx.gnm_random_graph(200, 500, seed=1, directed=True).edges)
    rows = networkx_rows({node for edge in edges for node in edge}, edges)
    random.Random(0).shuffle(rows)
    table = pa.Table.from_pylist([row | {"note": "x"} for row in rows])
    table, path = table.select(table.column_names[::-1]), tmp_path / f"forest{suffix}"
    if suffix == ".jsonl":
        path.write_text("".join(json.dumps(row) + "\n" for row in table.to_pylist()))
    else:
        (pq.write_table if suffix == ".parquet" else pyarrow.csv.write_csv)(table, path)
    given = write_edges(tmp_path / "edges.parquet", edges, pa.int16())
    assert command("verify", given, path, "-q") == (0, "problem,source,target\n", "")
    assert command("run", given, "--forest", path, "-o", tmp_path / "again.parquet").code == 0
    again = pq.read_table(tmp_path / "again.parquet").to_pylist()
    assert again == sorted(rows, key=lambda row: row["preorder"])


def test_the_command_lists_violations_up_to_the_limit(command, tmp_path):
    given = write_edges(tmp_path / "edges.parquet", [(0, leaf) for leaf in range(1, 8)])
    forest = tmp_path / "forest.parquet"
    pq.write_table(pa.Table.from_pylist(networkx_rows(range(8), [])), forest)
    code, out, err = command("verify", given, forest, "--limit", 2)
    assert code == 1
    assert out.splitlines()[1:] == ["forward cross edge,0,1", "forward cross edge,0,2"]
    assert "forward cross edge: 0 -> 1, and 6 more" in err
    summary = json.loads(command("verify", given, forest, "--json").out)
    assert (summary["valid"], summary["violations"]) == (False, 7)


def mutate(rng, nodes, edges):
    """A forest that is right, right for slightly different edges, or changed in a few cells."""
    searched = [edge for edge in rng.sample(edges, len(edges)) if rng.random() > 0.1]
    searched += [(rng.randrange(nodes), rng.randrange(nodes))] * rng.randint(0, 1)
    rows = networkx_rows(rng.sample(range(nodes), nodes), searched)
    for _ in range(rng.choice([0, 0, 1, 1, 2, 5])):
        row, other, column = rng.choice(rows), rng.choice(rows), rng.choice(COLUMNS)
        way = rng.randrange(8)
        if way < 3:
            row[column], other[column] = other[column], row[column]
        elif way < 7:
            row[column] = rng.choice([None, -1, -2, nodes, 2**31 - 1, -(2**31), *range(nodes)])
        else:
            rows = [each for each in rows if each is not row] + [dict(other)] * rng.randint(1, 2)
    return rng.sample(rows, len(rows))


def is_depth_first(nodes, edges, rows):
    cells = [tuple(row.values()) for row in rows]
    if any(node is None or preorder is None for node, _, preorder, *_ in cells):
        return False
    try:
        assert_forest_rows(range(nodes), edges, sorted(cells, key=lambda row: row[2]))
    except AssertionError:
        return False
    return True


@pytest.mark.parametrize("kernels", ["compiled", "with checked accesses"])
def test_random_mutations_get_the_verdict_of_a_plain_check(kernels, request, tmp_path):
    if kernels != "compiled":
        request.getfixturevalue("checked_kernels")
    schema = pa.schema(
        (name, "int32" if name in ("node", "parent", "root") else "int64") for name in COLUMNS
    )
    path, workspace, verdicts = tmp_path / "forest.parquet", Workspace(threads=1), Counter()
    for seed in range(800):
        nodes, edges = random_graph(seed, most_nodes=9)
        rows = mutate(random.Random(f"{kernels} {seed}"), nodes, edges)
        pq.write_table(pa.Table.from_pylist(rows, schema), path)
        certificate = Certificate(ListStore(nodes, edges, workspace), path, limit=1)
        assert (certificate.count == 0) == is_depth_first(nodes, edges, rows), seed
        verdicts[certificate.rows[0]["problem"][0].as_py() if certificate.count else "right"] += 1
    assert verdicts["right"] > 150
    assert len(verdicts) == 12  # each of the eleven problems came up


def test_text_ids_in_many_batches_need_no_pass_over_the_ids_for_each(monkeypatch):
    monkeypatch.delattr(ListedIds, "find")
    monkeypatch.setattr(streams, "CHUNK_ROWS", 7)
    edges = [("n" * (node // 3), "n" * node) for node in range(1, 100)]
    with Graph(edges) as graph:
        assert graph.verify(pa.Table.from_pylist(networkx_rows([], edges))).fetchall() == []

"""`reaches` on graphs large enough that labels leave pairs to the search."""

import json
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest
from helpers import write_edges
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from epdfs_duckdb import Graph
from epdfs_duckdb.operations import reaches
from epdfs_duckdb.prepared import reach_labels
from epdfs_duckdb.write.relations import to_table

NODES = 900


def make_edges(shape, rng):
    u, v = rng.integers(NODES, size=(2, 4 * NODES))
    if shape == "acyclic":
        return np.minimum(u, v), np.maximum(u, v)
    if shape == "sparse":
        return u[: NODES + 100], v[: NODES + 100]
    if shape == "band":
        return u, np.clip(u + v % 60 - 2, 0, NODES - 1)
    if shape == "hubs":
        return np.minimum(u, v) // 30 * 30, np.maximum(u, v)
    cells = np.arange(NODES).reshape(30, 30)
    return np.append(cells[:-1], cells[:, :-1]), np.append(cells[1:], cells[:, 1:])


@pytest.mark.parametrize("slack", [reach_labels._SLACK, -(10**9)], ids=["wide", "narrow"])
@pytest.mark.parametrize("shape", ["acyclic", "sparse", "band", "hubs", "grid"])
def test_all_pairs_match_scipy(monkeypatch, shape, slack):
    monkeypatch.setattr(reach_labels, "_SLACK", slack)
    rng = np.random.default_rng(5)
    names = rng.permutation(NODES)
    source, target = (names[ends] for ends in make_edges(shape, rng))
    matrix = csr_array((np.ones(len(source)), (source, target)), (NODES, NODES))
    expected = np.isfinite(shortest_path(matrix, unweighted=True))
    u, v = np.divmod(rng.permutation(NODES * NODES), NODES)
    context = Graph(matrix, quiet=True)._prepared
    answer = reaches.reaches(context, pairs=pa.table({"source": u, "target": v}))
    rows = to_table(answer, context.workspace)
    assert np.array_equal([rows["source"], rows["target"]], [u, v])
    assert np.array_equal(rows["reaches"], expected[u, v])
    assert answer.summary["reached"] == expected.sum()
    assert 0 < answer.summary["searched"] < len(u) / 2


def test_labels_alone_settle_a_path(command, tmp_path):
    names = np.random.default_rng(1).permutation(5000).tolist()
    edges = write_edges(tmp_path / "path.parquet", list(pairwise(names)))
    pairs = write_edges(tmp_path / "pairs.parquet", list(zip(names, names[::-1], strict=True)))
    summary = json.loads(command("reaches", edges, "--pairs", pairs, "--json").out)
    assert [summary[name] for name in ("pairs", "reached", "searched")] == [5000, 2500, 0]


def test_the_forest_is_the_same_afterwards():
    graph = Graph([(1, 2), (2, 3), (3, 2), (1, 4), (4, 3)], quiet=True)
    before = graph.dfs().relation.fetchall()
    assert graph.reaches([(4, 2), (2, 4)]).fetchall() == [(4, 2, True), (2, 4, False)]
    assert graph.dfs().relation.fetchall() == before
    assert graph.reaches([]).fetchall() == []


@pytest.mark.parametrize(("bad", "words"), [("1,99", "no node 99"), ("1,x", "'x'")])
def test_a_bad_pair_is_named_and_nothing_is_written(command, tmp_path, bad, words):
    edges = write_edges(tmp_path / "edges.parquet", [(1, 2)])
    (tmp_path / "pairs.csv").write_text(f"source,target\n1,2\n{bad}\n")
    outcome = command("reaches", edges, "--pairs", tmp_path / "pairs.csv")
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err


@pytest.mark.parametrize(
    ("reading", "pairs", "options"),
    [
        ("--source child --target parent", "parent,child\nold,new\n", ""),
        ("--source child --target parent", "note,Parent,Child\nx,old,new\n", ""),
        ("--source 2 --target 1", "parent,child\nold,new\n", ""),
        ("--source child --target parent", "source,target\nnew,old\n", ""),
        ("--source child --target parent", "b,a\nold,new\n", "--pair-source a --pair-target b"),
        ("--source child --target parent", "child,parent\nold,new\n", "--pair-source parent"),
    ],
)
def test_the_columns_of_the_pairs(command, tmp_path, reading, pairs, options):
    (edges := tmp_path / "edges.csv").write_text("parent,child\nold,new\n")
    (file := tmp_path / "pairs.csv").write_text(pairs)
    outcome = command("reaches", edges, *reading.split(), "--pairs", file, *options.split())
    assert outcome.out.split() == ["source,target,reaches", "new,old,true"]


def test_pairs_without_names_are_read_in_order():
    for edges in ([(1, 2)], np.array([[1, 2]] * 3)):
        graph = Graph(edges, source=2, target=1, quiet=True)
        assert graph.reaches([(2, 1)]).fetchall() == [(2, 1, True)]
    with pytest.raises(ValueError, match="Pass pair_source= with"):
        graph.reaches([(2, 1)], pair_source="missing")


def test_unknown_ids_can_be_left_out(command, tmp_path):
    edges = write_edges(tmp_path / "edges.parquet", [(1, 2)])
    (pairs := tmp_path / "pairs.csv").write_text("source,target\n1,99\n2,1\nx,2\n01,2\n1,2\n")
    summary = json.loads(
        command("reaches", edges, "--pairs", pairs, "--skip-unknown", "--json").out
    )
    assert [summary[name] for name in ("pairs", "reached", "unknown")] == [2, 1, 3]

import errno
import json

import networkx as nx
import numpy as np
import pyarrow.parquet as pq
import pytest

from epdfs_duckdb.cli import call
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.generators import blocks, parquet, reorder
from epdfs_duckdb.generators.choices import Model
from epdfs_duckdb.generators.recipe import Recipe


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """Make small graphs cross the boundaries of blocks, buckets and row groups."""
    monkeypatch.setattr(blocks, "BLOCK_EDGES", 257)
    monkeypatch.setattr(reorder, "BUCKET_EDGES", 3000)
    monkeypatch.setattr(parquet, "ROW_GROUP_EDGES", 700)


@pytest.fixture
def rows(tmp_path):
    def generate(*arguments, **options):
        path = tmp_path / "edges.parquet"
        parquet.write_edges(Recipe(*arguments, **options).blocks, path)
        assert list(tmp_path.iterdir()) == [path]
        return list(zip(*pq.read_table(path).to_pydict().values(), strict=True))

    return generate


@pytest.mark.parametrize("nodes", [2, 3, 7, 64, 1001])
@pytest.mark.parametrize("model", Model)
def test_both_orders_hold_the_same_edges(rows, model, nodes):
    adjacency = rows(model, nodes, order="adjacency")
    assert len(adjacency) == Recipe(model, nodes).edges
    assert adjacency == sorted(adjacency, key=lambda edge: edge[0])
    assert np.min(adjacency) >= 0 and np.max(adjacency) < nodes
    assert sorted(rows(model, nodes, order="random")) == sorted(adjacency)


@pytest.mark.parametrize("model", Model)
def test_the_seed_decides_the_rows(rows, model):
    assert rows(model, 500, seed=1) == rows(model, 500, seed=1) != rows(model, 500, seed=2)


def test_random_order_mixes_the_whole_file(rows):
    tenth_of_source = np.array(rows("path", 20_001))[:, 0] // 2000
    counts = [np.bincount(tenth, minlength=10) for tenth in np.split(tenth_of_source, 10)]
    assert np.min(counts) > 150 and np.max(counts) < 250
    assert 0.45 < np.mean(np.diff(np.array(rows("path", 20_001))[:, 0]) > 0) < 0.55


@pytest.mark.parametrize("edges", [0, 1, 300, 2000, 2449, 2450])
def test_er_is_simple_up_to_the_complete_graph(rows, edges):
    graph = nx.DiGraph(rows("er", 50, edges))
    assert graph.number_of_edges() == edges
    assert nx.number_of_selfloops(graph) == 0


def test_er_degrees_are_poisson(rows):
    for column in np.array(rows("er", 4000, 40_000)).T:
        assert np.bincount(column, minlength=4000).var() == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize("edges", [600, 1770])
def test_dag_is_acyclic_but_not_in_id_order(rows, edges):
    graph = nx.DiGraph(rows("dag", 60, edges))
    assert graph.number_of_edges() == edges
    assert nx.is_directed_acyclic_graph(graph)
    assert 0.3 < np.mean([source < target for source, target in graph.edges]) < 0.7


def test_rmat_fills_the_matrix_with_the_kronecker_weights(rows):
    quadrants = np.array([0.57, 0.19, 0.19, 0.05])
    _, counts = np.unique(rows("rmat", 4, 50_000), axis=0, return_counts=True)
    expected = np.sort(np.kron(quadrants, quadrants))
    assert np.sort(counts) / 50_000 == pytest.approx(expected, abs=0.005)


def test_scale_free_degrees_match_networkx(rows):
    graph = nx.MultiDiGraph(rows("scale-free", 1500, 3000))
    assert nx.is_weakly_connected(graph) and len(graph) == 1500
    assert nx.number_of_selfloops(graph) == 0
    oracle = nx.extended_barabasi_albert_graph(1500, m=1, p=0.5, q=0, seed=0)
    ours, theirs = (np.array([degree for _, degree in each.degree]) for each in (graph, oracle))
    for limit in (1, 2, 5, 20):
        assert np.mean(ours <= limit) == pytest.approx(np.mean(theirs <= limit), abs=0.05)
    assert ours.max() > 15 * ours.mean()


@pytest.mark.parametrize(("nodes", "width"), [(2, 2), (400, 20), (401, 21), (418, 21)])
def test_grid_matches_networkx(rows, nodes, width):
    square = nx.grid_2d_graph(width, width).to_directed()
    square = nx.relabel_nodes(square, lambda cell: cell[0] * width + cell[1])
    assert sorted(rows("grid", nodes)) == sorted(square.subgraph(range(nodes)).edges)


def test_path(rows):
    assert rows("path", 1000, order="adjacency") == list(nx.path_graph(1000).edges)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("er", 1), "--nodes is 1"),
        (("er", 2**31), "from 2 to 2,147,483,647"),
        (("er", 10, 91), "at most 90"),
        (("dag", 10, 46), "at most 45"),
        (("rmat", 10, -1), "at least 0"),
        (("scale-free", 10, 8), "at least 9"),
        (("grid", 9, 5), "exactly 24"),
        (("path", 9, None, -1), "--seed is -1"),
    ],
)
def test_impossible_requests_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Recipe(*arguments)


def test_a_failed_run_keeps_the_old_file(tmp_path):
    def interrupted(folder):
        yield from Recipe("er", 1000).blocks(folder)
        raise KeyboardInterrupt

    path = tmp_path / "edges.parquet"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        parquet.write_edges(interrupted, path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_the_command(tmp_path, capsys, rows):
    expected = rows("dag", 40, 90, 3, "adjacency")
    options = ["--nodes", "40", "--edges", "90", "--seed", "3", "--order", "adjacency", "--json"]
    assert call(["generate", "dag", *options, "-o", str(tmp_path / "dag.parquet")]) == 0
    assert json.loads(capsys.readouterr().out)["edges"] == 90
    assert pq.read_table(tmp_path / "dag.parquet").to_pylist() == [
        {"source": source, "target": target} for source, target in expected
    ]


@pytest.mark.parametrize(
    ("name", "message"),
    [("edges.csv", "End the name in .parquet"), ("no/edges.parquet", "there is no folder")],
)
def test_the_command_refuses_a_bad_output(tmp_path, capsys, name, message):
    assert call(["generate", "path", "--nodes", "5", "-o", str(tmp_path / name)]) == 2
    assert message in capsys.readouterr().err


def test_a_full_disk_exits_with_3(tmp_path, capsys, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(pq.ParquetWriter, "write_batch", full)
    assert call(["generate", "er", "--nodes", "500", "-o", str(tmp_path / "er.parquet")]) == 3
    assert "No space left on device" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())

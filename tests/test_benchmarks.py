import json
import sys

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from benchmarks.__main__ import main
from benchmarks.graphs import Graphs
from benchmarks.peers import paged_dfs, scipy_plain, scipy_tuned
from benchmarks.suite import checks, targets
from benchmarks.suite.plan import Job, jobs_by_graph
from benchmarks.suite.results import Results
from benchmarks.suite.runner import Runner
from benchmarks.timing import CommandError, measure


@pytest.fixture(scope="module")
def graphs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("graphs")
    crawl = np.random.default_rng(0).integers(2_000_000, size=(2, 5000), dtype=np.int32) % 300
    crawl[0, 0] = 1_999_999
    pq.write_table(pa.table(list(crawl), ["src", "dst"]), folder / "cnr-2000.parquet")
    return Graphs(folder, folder, 0.0002)


def rows(path):
    return list(zip(*pq.read_table(path).to_pydict().values(), strict=True))


def write(path, **columns):
    pq.write_table(pa.table(columns), path)
    return path


def test_a_measurement_counts_the_child_alone():
    ballast = np.ones(200_000_000, np.uint8)
    script = "x = b'1' * 50_000_000; print('noise\\n{\"edges\": 3}')"
    run = measure([sys.executable, "-S", "-c", script])
    assert 50_000_000 < run.peak_rss_bytes < ballast.nbytes / 2
    assert run.summary == {"edges": 3}
    with pytest.raises(CommandError, match="ended with 1:\nbroken"):
        measure([sys.executable, "-S", "-c", "raise SystemExit('broken')"])


@pytest.mark.parametrize("twins", [("web-sorted", "web-ordered"), ("dag-sorted", "dag")])
def test_twins_differ_in_row_order_only(graphs, twins):
    in_order, shuffled = (rows(graphs.path(name)) for name in twins)
    assert in_order == sorted(shuffled) != shuffled


@pytest.mark.parametrize("peer", [scipy_plain, scipy_tuned])
@pytest.mark.parametrize("name", ["rmat", "dag", "uniform-sparse-ids", "uniform-text-ids"])
def test_scipy_peers_find_the_strong_components(graphs, tmp_path, monkeypatch, peer, name):
    monkeypatch.setattr(scipy_tuned, "STEP", 7)
    peer.main(str(graphs.path(name)), str(tmp_path / "out.parquet"))
    graph = nx.DiGraph(rows(graphs.path(name)))
    groups = {}
    for node, component in rows(tmp_path / "out.parquet"):
        if node in graph:
            groups.setdefault(component, []).append(node)
    expected = sorted(map(sorted, nx.strongly_connected_components(graph)))
    assert sorted(map(sorted, groups.values())) == expected


@pytest.mark.parametrize("name", ["rmat", "dag"])
def test_the_paged_peer_is_the_textbook_search(graphs, tmp_path, capsys, name):
    paged_dfs.main(str(graphs.path(name)), str(tmp_path / "out.parquet"), "64")
    edges = sorted(rows(graphs.path(name)))
    graph = nx.DiGraph()
    graph.add_nodes_from(np.unique(edges).tolist())
    graph.add_edges_from(edges)
    forest = pq.read_table(tmp_path / "out.parquet").to_pydict()
    assert forest["node"] == list(nx.dfs_preorder_nodes(graph))
    assert forest["parent"] == list(map(nx.dfs_predecessors(graph).get, forest["node"]))
    assert len(edges) / 16 < json.loads(capsys.readouterr().out)["page_misses"] < len(edges)


@pytest.mark.parametrize("wrong", [[0, 0, 0], [0, 1, 2], [0, 1, 1], [0, 0]])
def test_wrong_components_are_rejected(tmp_path, wrong):
    oracle = write(tmp_path / "oracle", node=[0, 1, 2], component=[7, 7, 4])
    checks.components(write(tmp_path / "right", node=[2, 1, 0], component=[2, 0, 0]), oracle)
    with pytest.raises(checks.WrongResultError):
        checks.components(write(tmp_path / "bad", node=range(len(wrong)), component=wrong), oracle)


@pytest.mark.parametrize(
    "wrong", [{"position": [0, 2, 1]}, {"position": [0, 0, 2]}, {"level": [0, 0, 2]}]
)
def test_a_wrong_order_is_rejected(tmp_path, wrong):
    edges = write(tmp_path / "edges", source=[0, 1, 1], target=[1, 0, 2])
    right = {"node": [0, 1, 2], "component": [0, 0, 2], "position": [0, 1, 2], "level": [0, 0, 1]}
    checks.order(edges, write(tmp_path / "right", **right))
    with pytest.raises(checks.WrongResultError):
        checks.order(edges, write(tmp_path / "bad", **right | wrong))


def test_sections_share_their_jobs():
    assert jobs_by_graph(["order", "info", "tenfold"], ["uniform"], 3) == {
        "uniform": [Job("uniform", "run", 3), Job("uniform", "info", 1)]
    }


def test_verdicts(tmp_path):
    results = Results(tmp_path / "results.json", 1)
    mean, each = targets.TARGETS[:2]
    assert targets.judge(each, results) == ("", "not run")
    for graph, seconds in {"uniform": 1, "dag": 18}.items():
        for program, taken in {"run": seconds, "scipy": 2, "scipy-plain": 3}.items():
            results.add(graph, program, {"seconds": taken})
    assert targets.judge(mean, results) == ("2.12", "**missed** (2 of 10 graphs run)")
    assert targets.judge(each, results) == ("0.5 to 9", "**missed** on dag (2 of 10 graphs run)")
    results.forget("dag", "run")
    assert targets.judge(each, results) == ("0.5", "met (1 of 10 graphs run)")
    results.add("uniform", "run", {"failure": "wrong"})
    assert targets.judge(each, results) == ("failed on uniform", "**missed**")


def test_results_are_saved_resumed_and_merged(graphs, tmp_path, capsys):
    path = tmp_path / "results.json"

    def benchmark(*arguments):
        common = ["--data", graphs.folder, "--scale", graphs.scale, "--results", path]
        assert main([*map(str, common), "--sections", "scan", *arguments]) == 0
        return json.loads(path.read_text())["runs"]

    first = benchmark("--graphs", "dag")
    assert first["dag"]["scan"][0]["summary"] == {"edges": 6000}
    second = benchmark("--graphs", "dag", "rmat", "--resume")
    assert second["dag"] == first["dag"]
    third = benchmark("--graphs", "dag")
    assert third["rmat"] == second["rmat"] and third["dag"] != first["dag"]
    assert "| rmat | - |" in capsys.readouterr().out


def test_a_run_is_verified_and_a_wrong_forest_is_not_passed(graphs, tmp_path):
    results = Results(tmp_path / "results.json", graphs.scale)
    Runner(graphs.path("dag"), tmp_path, None).run([Job("dag", "run", 1)], results)
    assert results.reported("dag", "run", "edges") == 6000
    assert targets.passes(results, "dag") >= 1

    paged_dfs.main(str(graphs.path("uniform")), str(tmp_path / "other.parquet"), "64")
    with pytest.raises(checks.WrongResultError):
        checks.forest(graphs.path("dag"), tmp_path / "other.parquet")

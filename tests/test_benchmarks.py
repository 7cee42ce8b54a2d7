import json
import sys
from contextlib import nullcontext
from itertools import product

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from benchmarks import questions
from benchmarks.__main__ import main
from benchmarks.graphs import Graphs
from benchmarks.peers import paged_dfs, scipy_plain, scipy_tuned
from benchmarks.suite import checks, cold
from benchmarks.suite.plan import Job, jobs_by_graph
from benchmarks.suite.report import Report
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


def test_scattered_ids_rename_the_same_graph(graphs):
    ordered, scattered = (nx.DiGraph(rows(graphs.path(name))) for name in ("web-ordered", "web"))
    assert sorted(dict(ordered.degree).values()) == sorted(dict(scattered.degree).values())
    assert len(set(ordered.edges) & set(scattered.edges)) < len(ordered.edges) / 100


def test_copies_of_a_history_are_joined_and_stay_acyclic(tmp_path, monkeypatch):
    monkeypatch.setattr("benchmarks.graphs.REWIRED_SHARE", 0.2)
    write(tmp_path / "git-commits.parquet", src=list("aabcde"), dst=list("bcddef"))
    graph = nx.DiGraph(rows(Graphs(tmp_path, tmp_path).path("commits")))
    assert len(graph.edges) == 600 and nx.is_directed_acyclic_graph(graph)
    assert nx.number_weakly_connected_components(graph) < 100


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


def reference(folder, edges):
    sources, targets = np.array(edges, np.int32).T
    return checks.Reference(write(folder / "edges", source=sources, target=targets))


def forest_columns(graph, roots):
    """The forest that NetworkX finds when it tries the roots in this order."""
    whole = nx.DiGraph([(-1, root) for root in roots] + list(graph.edges))
    tree = nx.dfs_tree(whole, -1)
    nodes = list(nx.dfs_preorder_nodes(whole, -1))[1:]
    finished = list(nx.dfs_postorder_nodes(whole, -1))
    paths = [nx.shortest_path(tree, -1, node)[1:] for node in nodes]
    return {
        "node": nodes,
        "parent": [path[-2] if len(path) > 1 else None for path in paths],
        "root": [path[0] for path in paths],
        "preorder": list(range(len(nodes))),
        "postorder": [finished.index(node) for node in nodes],
        "depth": [len(path) - 1 for path in paths],
        "subtree_size": [len(nx.descendants(tree, node)) + 1 for node in nodes],
    }


def test_the_roots_rule_agrees_with_networkx(tmp_path, monkeypatch):
    monkeypatch.setattr(checks, "BLOCK_EDGES", 3)
    random, verdicts = np.random.default_rng(0), set()
    for _ in range(40):
        edges = random.integers(9, size=(10, 2)).tolist()
        graph = nx.DiGraph(edges)
        columns = forest_columns(graph, random.permutation(list(graph)).tolist())
        arguments = reference(tmp_path, edges), write(tmp_path / "forest", **columns)
        checks.forest(*arguments, from_sources=False)
        sources = [node for node, degree in graph.in_degree if not degree]
        broken = any(nx.descendants(graph, node) & set(columns["root"]) for node in sources)
        verdicts.add(broken)
        with pytest.raises(checks.WrongResultError, match="reaches") if broken else nullcontext():
            checks.forest(*arguments, from_sources=True)
    assert verdicts == {True, False}


def test_every_changed_cell_of_a_forest_is_rejected(tmp_path):
    edges = [(0, 1), (1, 0), (0, 3), (4, 3)]
    graph, right = reference(tmp_path, edges), forest_columns(nx.DiGraph(edges), [0, 4])
    checks.forest(graph, write(tmp_path / "right", **right), True)
    for (name, cells), row, value in product(right.items(), range(4), [None, 0, 1, 2, 9]):
        if cells[row] != value:
            wrong = right | {name: [*cells[:row], value, *cells[row + 1 :]]}
            with pytest.raises(checks.WrongResultError):
                checks.forest(graph, write(tmp_path / "bad", **wrong), False)


@pytest.mark.parametrize(
    ("edges", "complaint"),
    [([(0, 1), (0, 2), (1, 2)], "forward cross edge"), ([(0, 1), (2, 0)], "not in the graph")],
)
def test_the_forest_of_another_graph_is_rejected(tmp_path, edges, complaint):
    forest = write(tmp_path / "forest", **forest_columns(nx.DiGraph([(0, 1), (0, 2)]), [0]))
    with pytest.raises(checks.WrongResultError, match=complaint):
        checks.forest(reference(tmp_path, edges), forest, False)


@pytest.mark.parametrize("wrong", [[0, 0, 0], [0, 1, 2], [0, 1, 1], [0, 0], [0, 0, None]])
def test_wrong_components_are_rejected(tmp_path, wrong):
    graph = reference(tmp_path, [(0, 1), (1, 0), (1, 2)])
    oracle = write(tmp_path / "oracle", node=[0, 1, 2], component=[7, 7, 4])
    checks.components(graph, write(tmp_path / "right", node=[2, 1, 0], component=[2, 0, 0]), oracle)
    bad = write(tmp_path / "bad", node=range(len(wrong)), component=wrong)
    with pytest.raises(checks.WrongResultError):
        checks.components(graph, bad, oracle)


@pytest.mark.parametrize(
    "wrong", [{"position": [0, 2, 1]}, {"position": [0, 0, 2]}, {"level": [0, 0, 2]}]
)
def test_a_wrong_order_is_rejected(tmp_path, wrong):
    graph = reference(tmp_path, [(0, 1), (1, 0), (1, 2)])
    right = {"node": [0, 1, 2], "component": [0, 0, 2], "position": [0, 1, 2], "level": [0, 0, 1]}
    checks.order(graph, write(tmp_path / "right", **right))
    with pytest.raises(checks.WrongResultError):
        checks.order(graph, write(tmp_path / "bad", **right | wrong))


def test_sections_share_their_jobs():
    assert jobs_by_graph(["info", "general", "tenfold"], ["uniform"], 3, baseline=True) == {
        "uniform": [
            Job("uniform", program, rounds)
            for program, rounds in [("scipy", 3), ("info", 1), ("run", 3), ("run-baseline", 3)]
        ]
    }


def test_the_report_gives_ratios_and_hides_the_time_of_a_wrong_result(tmp_path):
    results = Results(tmp_path / "results.json", 1)
    record = {"commit": "abc", "peak_rss_bytes": 320e6, "summary": {"nodes": 1_000_000}}
    record |= {"bytes_read": 0, "bytes_written": 0}
    for graph, seconds in {"web": 1, "dag": 16}.items():
        for program, taken in {"run": seconds, "scc": 3, "scipy": 2}.items():
            results.add(graph, program, {**record, "seconds": taken})
    results.add("dag", "scc", {**record, "seconds": 1, "failure": "wrong"})
    report = Report(results).markdown()
    assert "| 16.00 / 320 | **failed** | - | - | 8.00 | **failed** | - | - |" in report
    assert "| geometric mean |  |  |  |  |  |  |  | 2.00 | **failed** | - | - |" in report
    assert "| web | 1,000,000 | 20.0 | 20.0 | - | - |" in report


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


def test_a_run_is_verified_and_the_baseline_is_another_checkout(graphs, tmp_path):
    package = tmp_path / "old/epdfs_duckdb"
    package.mkdir(parents=True)
    (package / "__init__.py").touch()
    (package / "cli.py").write_text("raise SystemExit('this is the baseline')")
    results = Results(tmp_path / "results.json", graphs.scale)
    jobs = [Job("grid", program, 1) for program in ("run", "run-baseline")]
    Runner(graphs.path("grid"), tmp_path, baseline=package.parent).run(jobs, results)
    assert results.reported("grid", "run", "nodes") == 1500
    [(_, program, why)] = results.failures()
    assert program == "run-baseline" and "this is the baseline" in why


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux drops a file from its cache")
def test_a_cold_run_reads_its_own_scratch_file_from_the_disk(tmp_path):
    edges, scratch = tmp_path / "edges", tmp_path / "scratch"
    edges.write_bytes(bytes(1 << 20))
    (scratch / "deep").mkdir(parents=True)
    with cold.evicting(edges, scratch):
        if measure(["cat", edges]).disk_bytes_read < 1 << 20:
            pytest.skip("the temporary folder is not on a disk")
        # The file is never synced, so it is dirty at first. Reading goes on until it has left.
        script = """if True:
            import pathlib, resource, sys, time
            file = pathlib.Path(sys.argv[1])
            file.write_bytes(bytes(1 << 23))
            for _ in range(200):
                time.sleep(0.1)
                if file.read_bytes() and resource.getrusage(0).ru_inblock * 512 >= 1 << 23:
                    break
        """
        run = measure([sys.executable, "-S", "-c", script, scratch / "deep/index"])
    assert run.disk_bytes_read >= 1 << 23


def test_the_kuzu_peer_finds_the_strong_components(graphs, tmp_path):
    pytest.importorskip("kuzu", reason="Kuzu comes with the bench extra")
    results = Results(tmp_path / "results.json", graphs.scale)
    Runner(graphs.path("rmat"), tmp_path).run([Job("rmat", "kuzu", 1)], results)
    assert list(results.reported("rmat", "kuzu", "phases")) == ["load", "components"]


def test_the_questions_are_held_to_the_answers_of_ctes(monkeypatch, capsys):
    words = ["--cases", "trees", "--rounds", "1", "--scale", "0.001"]
    questions.main(words)
    assert capsys.readouterr().out.count("| a CTE |") == 2
    monkeypatch.setattr(questions, "TOTALS", questions.TOTALS.replace("sum(", "max("))
    with pytest.raises(SystemExit, match="the answers differ"):
        questions.main(words)

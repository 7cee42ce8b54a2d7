"""A graph's files, connections and checkpoints belong to one graph and one process."""

import gc
import multiprocessing
import subprocess
import sys
import time

import duckdb
import pytest
from helpers import write_edges

from epdfs_duckdb import Forest, Graph, InputError, register
from epdfs_duckdb.prepared import forests

RING = [(1, 2), (2, 3), (3, 1), (3, 4)]
RING_SCC = [(1, 1, 3), (2, 1, 3), (3, 1, 3), (4, 4, 1)]
inherited = {}


def reach_in_a_worker(node):
    return inherited["graph"].reach(node).fetchall()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("with_work_dir", [False, True])
def test_forked_workers_get_their_own_rows(with_work_dir, tmp_path, monkeypatch):
    options = {"work_dir": tmp_path} if with_work_dir else {}
    graph = Graph([(node, node + 1) for node in range(40)], quiet=True, **options)
    monkeypatch.setitem(inherited, "graph", graph)
    expected = [[(node, node - start) for node in range(start, 41)] for start in range(40)]
    assert reach_in_a_worker(0) == expected[0]
    with multiprocessing.get_context("fork").Pool(4) as pool:
        assert pool.map_async(reach_in_a_worker, range(40), 1).get(120) == expected
    assert reach_in_a_worker(7) == expected[7]


def test_a_change_of_folder_changes_no_input(tmp_path, monkeypatch):
    for folder, edges in (("here", RING), ("there", [(7, 8)])):
        (tmp_path / folder).mkdir()
        monkeypatch.chdir(tmp_path / folder)
        Graph(write_edges("e.parquet", edges), quiet=True).dfs().save("f.parquet")
    monkeypatch.chdir(tmp_path / "here")
    graph = Graph("e.parquet", forest="f.parquet", work_dir="work", quiet=True)
    monkeypatch.chdir(tmp_path / "there")
    assert graph.scc().fetchall() == RING_SCC
    assert not (tmp_path / "there" / "work").exists()


def test_threads_of_a_fresh_process_each_get_their_answer():
    program = """
from concurrent.futures import ThreadPoolExecutor
def ask(i):
    from epdfs_duckdb import Graph
    return Graph([(i, i + 1)], quiet=True).wcc().fetchall()
with ThreadPoolExecutor(8) as pool:
    assert list(pool.map(ask, range(24))) == [[(i, i, 2), (i + 1, i, 2)] for i in range(24)]
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_two_functions_in_one_query_share_a_work_folder(tmp_path):
    edges = write_edges(tmp_path / "e.parquet", RING)
    connection = duckdb.connect(config={"threads": 4})
    register(connection)
    strong, weak = (f"epdfs_{n}('{edges}', work_dir := '{tmp_path}/work')" for n in ("scc", "wcc"))
    joined = f"SELECT node, s.component, w.component FROM {strong} s JOIN {weak} w USING (node)"
    for _ in range(3):
        assert sorted(connection.sql(joined).fetchall()) == [(n, c, 1) for n, c, _ in RING_SCC]


def test_a_graph_reads_a_function_that_shares_its_work_folder(tmp_path):
    edges = write_edges(tmp_path / "e.parquet", RING)
    connection = duckdb.connect()
    register(connection)
    pairs = f"SELECT source, target FROM epdfs_condense('{edges}', work_dir := '{tmp_path}/work')"
    graph = Graph(connection.sql(pairs), work_dir=tmp_path / "work", quiet=True)
    assert graph.reaches(connection.sql(pairs)).fetchall() == [(1, 4, True)]


@pytest.mark.parametrize("searched_before", [False, True])
@pytest.mark.parametrize("question", ["wcc", "condense"])
def test_another_graph_leaves_a_checkpoint_alone(
    question, searched_before, command, make_case, stop_after
):
    case = make_case(text=True)
    other = Graph(RING, work_dir=case.work, quiet=True)
    if searched_before:
        other.dfs()
    stop_after(2)
    assert command(*case.arguments).code == 130
    assert getattr(other, question)().fetchall()
    other.close()
    code, _, err = command(*case.arguments)
    assert code == 0 and err.count("Resuming") == 3 and "is not used" not in err


def test_a_graph_keeps_the_forest_that_it_was_given(tmp_path):
    Graph(RING, quiet=True).dfs().save(tmp_path / "f.parquet")
    graph = Graph(RING, forest=Forest.open(tmp_path / "f.parquet"), quiet=True)
    gc.collect()
    assert graph.scc().fetchall() == RING_SCC


@pytest.mark.parametrize(
    "name",
    ["interrupts2", "Out of Memory Error", "No space left on device", "it's a bad_alloc"],
)
@pytest.mark.parametrize("place", [slice(30, 90), slice(-40, -8)])
def test_the_name_of_a_damaged_file_does_not_choose_the_error(name, place, command, tmp_path):
    path = write_edges(tmp_path / f"{name}.parquet", RING * 50)
    data = bytearray(path.read_bytes())
    data[place] = b"\xff" * len(data[place])
    path.write_bytes(data)
    code, _, err = command("scc", path)
    assert code == 2 and f"{path} cannot be read" in err


def test_a_closed_graph_says_so():
    with Graph(RING, quiet=True) as graph:
        assert graph.scc().fetchall() == RING_SCC
    for question in (graph.scc, graph.wcc, graph.dfs):
        with pytest.raises(InputError, match="has been closed"):
            question()


def test_a_summary_leaves_out_idle_time(monkeypatch):
    graph, clock = Graph(RING, quiet=True), time.perf_counter
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + 10_000)
    assert 0 < graph.dfs().summary["seconds"] < 10_000


def test_the_same_start_is_searched_once(monkeypatch):
    searched, find = [], forests.find_forest
    monkeypatch.setattr(forests, "find_forest", lambda *a: searched.append(a[2]) or find(*a))
    graph = Graph(RING, quiet=True)
    roots = [graph.dfs(start=start).relation.fetchall()[0][0] for start in (3, 3, 2, 2)]
    assert roots == [3, 3, 2, 2] and searched == [(2,), (1,)]

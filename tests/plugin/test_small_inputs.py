"""A small input stays in memory, and gives the answers that it gives once it has spilled."""

import threading

import duckdb
import networkx as nx
import pyarrow as pa
import pytest

from epdfs_duckdb import Graph
from epdfs_duckdb.runtime import workspace
from epdfs_duckdb.runtime.process import stopping

CALLS = (
    *(f"FROM epdfs_{name}('t')" for name in ("dfs", "scc", "classify", "cycles", "counts")),
    "FROM epdfs_reach('t', [{0}, {1}])",
    "FROM epdfs_path('t', {0}, {1})",
    "FROM epdfs_reaches('t', 't')",
    "FROM epdfs_wcc('t', nodes := 't', skip_incomplete := true)",
    "SELECT epdfs_hops('t', manager, {1}) FROM t",
)


@pytest.mark.parametrize("ids", [("1", "2", "3"), ("1", "10000000000", "-5"), ("'b'", "'é'", "''")])
def test_no_file_no_connection_and_no_thread(con, rows, monkeypatch, ids):
    def answers():
        graph = Graph(pa.table(con.table("t")), quiet=True)
        return [graph.scc().fetchall(), *(rows(call.format(*ids)) for call in CALLS)]

    edges = "({0}, {1}), ({1}, {0}), ({1}, {2})".format(*ids)
    con.execute(f"CREATE TABLE t (manager, worker) AS VALUES {edges}")
    with monkeypatch.context() as patch:
        patch.setattr(workspace, "HELD_BYTES", 0)
        spilled = answers()
    monkeypatch.setattr(stopping, "GRACE_SECONDS", 600)  # kernels may have to be compiled
    answers()
    for owner, name in ((duckdb, "connect"), (threading.Thread, "start"), (workspace, "Scratch")):
        monkeypatch.delattr(owner, name)
    monkeypatch.setattr("epdfs_duckdb.plugin.interrupts.watch", lambda job: None)
    assert answers() == spilled


def test_a_forest_fits_its_edges_wherever_they_were_held(tmp_path):
    edges = pa.table({"source": ["b", "a", "ab"], "target": ["a", "é", "b"]})
    duckdb.from_arrow(edges).write_parquet(str(tmp_path / "e.parquet"))
    Graph(edges, quiet=True).dfs().save(tmp_path / "f.parquet")
    graph = Graph(tmp_path / "e.parquet", forest=tmp_path / "f.parquet", quiet=True)
    assert len(graph.classify()) == 3


def test_a_graph_keeps_its_own_copy_of_a_frame():
    import numpy as np

    ends = np.array([1, 2]), np.array([2, 3])
    graph = Graph(pa.table(ends, names=["source", "target"]), quiet=True)
    ends[1][:] = 1
    assert graph.reach(1).fetchall() == [(1, 0), (2, 1), (3, 2)]


@pytest.mark.parametrize("more", ["", ", max_hops := 5", ", max_hops := 20", ", avoid := [7, 50]"])
def test_a_spilled_table_is_searched_by_scans_and_then_by_an_index(con, rows, monkeypatch, more):
    monkeypatch.setattr(workspace, "HELD_BYTES", 0)
    edges = [(node, other % 90) for node in range(80) for other in (node + 1, node + 2, node // 2)]
    con.register("t", pa.table(list(zip(*edges, strict=True)), names=["source", "target"]))
    graph = nx.restricted_view(nx.DiGraph(edges), [7, 50] if "avoid" in more else [], [])
    hops = nx.single_source_shortest_path_length(
        graph, 0, int(more[-2:]) if "max" in more else None
    )
    expected = sorted(hops.items(), key=lambda row: row[::-1])
    assert rows(f"FROM epdfs_reach('t', 0{more})") == expected


def test_scans_leave_the_last_few_nodes_to_an_index(con, rows, monkeypatch):
    monkeypatch.setattr(workspace, "HELD_BYTES", 0)
    con.execute("CREATE TABLE t AS SELECT if(range < 98, 0, range - 1), range FROM range(1, 101)")
    every = [(node, min(node, 1) + max(node - 97, 0)) for node in range(101)]
    assert rows("FROM epdfs_reach('t', 0)") == every
    assert rows("FROM epdfs_reach('t', 0, max_hops := 9, avoid := 99)") == every[:99]
    assert rows("FROM epdfs_reach('t', 0, avoid := 100)") == every[:100]

"""The parts under the operations, on many more graphs than files would allow."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest
from epdfs_duckdb.algorithms.one_pass import close_in_memory
from helpers import ListStore, assert_forest_rows, random_graph, write_edges

from epdfs_duckdb import Graph
from epdfs_duckdb.algorithms import one_pass
from epdfs_duckdb.algorithms.path_based import close_by_forest
from epdfs_duckdb.kernels.keys import count_pairs
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.search.dfs import find_forest


def by_forest(store):
    return close_by_forest(store, find_forest(store, Settings(), store.nodes // 2).forest)


class CountingStore(ListStore):
    sorted_keys = None

    def sort(self, sweep):
        chunks = list(super().sort(sweep))
        self.sorted_keys = sum(map(len, chunks))
        return iter(chunks)


@pytest.mark.parametrize("close", [by_forest, close_in_memory])
def test_components_close_sinks_first(close, monkeypatch):
    for seed in range(1000):
        monkeypatch.setattr(one_pass, "_TURN", 1 + seed % 50)
        nodes, edges = random_graph(seed, most_nodes=80)
        closed, loops = close(ListStore(nodes, edges))
        oracle = nx.DiGraph(edges)
        oracle.add_nodes_from(range(nodes))
        components = list(nx.strongly_connected_components(oracle))
        assert all(len({closed[node] for node in each}) == 1 for each in components), seed
        assert set(closed) == set(range(len(components))), seed
        assert all(closed[source] >= closed[target] for source, target in edges), seed
        alone = [node for each in components if len(each) == 1 for node in each]
        assert all(loops[node] == oracle.has_edge(node, node) for node in alone), seed


@pytest.mark.parametrize(("more", "expected"), [([], None), ([(0, 0)], None), ([(50, 0)], 1)])
def test_only_cross_edges_that_may_close_a_cycle_are_sorted(more, expected):
    """Of some thousand cross edges, (52, 51) alone lies below a back edge's target."""
    apart = [(source, target) for source in range(1, 50) for target in range(1, source)]
    store = CountingStore(53, [(0, 50), (0, 51), (0, 52), (52, 51), *apart, *more])
    forest = find_forest(store, Settings(batch_edges=store.edges)).forest
    close_by_forest(store, forest)
    assert store.sorted_keys == expected


def test_a_pair_is_counted_across_chunks():
    keys = np.sort(np.random.default_rng(1).integers(0, 3, (2, 200)).T @ [1 << 32, 1])
    for width in (1, 7, 200):
        chunks = count_pairs(keys[low : low + width] for low in range(0, 200, width))
        rows = [row for chunk in chunks for row in zip(*chunk, strict=True)]
        assert rows == [(*divmod(key, 1 << 32), count) for key, count in Counter(keys).items()]


@pytest.mark.parametrize("step", [1, 3], ids=["no gaps", "gaps"])
@pytest.mark.parametrize("turn", [{}, {"reverse": True}, {"undirected": True}], ids=str)
def test_with_memory_the_degrees_cost_no_scan(tmp_path, turn, step):
    rows = (np.random.default_rng(1).integers(-20, 20, (300, 2)) * step).tolist()
    graph = Graph(write_edges(tmp_path / "edges.parquet", rows), memory="1GB", **turn)
    store = graph._prepared.store
    expected = np.bincount(np.concatenate([source for source, _ in store.scan()]), minlength=40)
    for scans in (2, 3):  # the counts serve once
        degrees = np.zeros(40, np.int32)
        store.count_out_degrees(degrees)
        assert degrees.tolist() == expected.tolist()
        assert store.workspace.counters.edges_read == scans * len(rows)


def test_bridges_and_a_start_leave_the_counted_degrees_right():
    edges = [(1, 2), (1, 3), (1, 4), (3, 4), (4, 4)]
    graph = Graph(edges, memory="1GB")
    assert graph.bridges().fetchall() == [(1, 2)]
    rows = graph.dfs(start=3).relation.fetchall()
    assert rows[0][0] == 3
    assert_forest_rows(range(1, 5), edges, rows)

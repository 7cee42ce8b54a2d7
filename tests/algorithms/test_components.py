"""The parts under the operations, on many more graphs than files would allow."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest
from helpers import ListStore, assert_forest_rows, random_graph

from epdfs_duckdb import Graph
from epdfs_duckdb.algorithms import pending
from epdfs_duckdb.algorithms.contraction import close_by_contraction
from epdfs_duckdb.kernels.keys import count_pairs
from epdfs_duckdb.runtime.workspace import Workspace


def in_memory(store):
    return close_by_contraction(store, store.edges)


def by_contraction(store):
    return close_by_contraction(store, store.nodes)


def by_index(store):
    return close_by_contraction(store, 1)


@pytest.mark.parametrize("close", [in_memory, by_contraction, by_index])
def test_components_close_sinks_first(close, monkeypatch, little_memory):
    monkeypatch.setattr("epdfs_duckdb.runtime.process.footprint._INDEX_BYTES", 12)
    workspace = Workspace(threads=1)
    for seed in range(1000):
        monkeypatch.setattr(pending, "TURN", 1 + seed % 50)
        nodes, edges = random_graph(seed, most_nodes=80)
        closed, loops = close(ListStore(nodes, edges, workspace))
        oracle = nx.DiGraph(edges)
        oracle.add_nodes_from(range(nodes))
        components = list(nx.strongly_connected_components(oracle))
        assert all(len({closed[node] for node in each}) == 1 for each in components), seed
        assert set(closed) == set(range(len(components))), seed
        assert all(closed[source] >= closed[target] for source, target in edges), seed
        alone = [node for each in components if len(each) == 1 for node in each]
        assert all(loops[node] == oracle.has_edge(node, node) for node in alone), seed


def test_a_pair_is_counted_across_chunks():
    keys = np.sort(np.random.default_rng(1).integers(0, 3, (2, 200)).T @ [1 << 32, 1])
    for width in (1, 7, 200):
        chunks = count_pairs(keys[low : low + width] for low in range(0, 200, width))
        rows = [row for chunk in chunks for row in zip(*chunk, strict=True)]
        assert rows == [(*divmod(key, 1 << 32), count) for key, count in Counter(keys).items()]


def test_bridges_and_then_a_start_with_all_edges_in_memory():
    edges = [(1, 2), (1, 3), (1, 4), (3, 4), (4, 4)]
    graph = Graph(edges, memory="1GB")
    assert graph.bridges().fetchall() == [(1, 2)]
    rows = graph.dfs(start=3).relation.fetchall()
    assert rows[0][0] == 3
    assert_forest_rows(range(1, 5), edges, rows)

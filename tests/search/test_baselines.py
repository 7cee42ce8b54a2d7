"""What is particular to each of the paper's other algorithms."""

import random
import subprocess
import sys
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from helpers import ListStore, assert_ranked_forest, random_graph, starts, write_edges

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.options.settings import ALGORITHMS, Settings
from epdfs_duckdb.search.baselines import dc
from epdfs_duckdb.search.baselines.cut_tree import cut_tree
from epdfs_duckdb.search.baselines.edge_list import EdgeList
from epdfs_duckdb.search.baselines.s_graph import build_s_graph, components
from epdfs_duckdb.search.dfs import find_forest
from epdfs_duckdb.tree.engine import Tree

BASELINES = [name for name, module in ALGORITHMS.items() if module.startswith("baselines.")]


def search(nodes, edges, algorithm, start=None, **settings):
    """A checked search, with its counters."""
    store = ListStore(nodes, edges)
    found = find_forest(store, Settings(algorithm=algorithm, **settings), starts(start))
    assert_ranked_forest(nodes, edges, found.forest)
    assert not list(store.workspace.scratch.folder.iterdir())
    return found, store.workspace.counters


def clusters(seed, count=12, size=25):
    """Dense clusters, each with more edges than the graph has nodes, and few edges between."""
    rng, nodes = random.Random(seed), count * size
    edges = [(u, u - u % size + rng.randrange(size)) for u in range(nodes) for _ in range(15)]
    edges += [(rng.randrange(nodes), rng.randrange(nodes)) for _ in range(count)]
    rng.shuffle(edges)
    return nodes, edges


@pytest.mark.parametrize("algorithm", ["eb", "dc-star", "dc-td"])
@pytest.mark.parametrize("part", ["", "rearrangement", "reduction"])
def test_larger_graphs(algorithm, part):
    for seed in range(9):
        nodes, edges = random_graph(seed, most_nodes=800)
        batch = [nodes, nodes // 3 + 1, 3 * nodes][seed % 3]
        search(nodes, edges, algorithm, batch_edges=batch, without=frozenset([part]))


def test_ee_makes_the_moves_of_its_description():
    for seed in range(150):
        nodes, edges = random_graph(seed, most_nodes=25)
        children = {None: list(range(nodes))} | {node: [] for node in range(nodes)}
        parent = dict.fromkeys(range(nodes))

        def preorder(node, children=children):
            return [node, *(below for child in children[node] for below in preorder(child))]

        scans, moved = 0, bool(edges)
        while moved:
            scans, moved = scans + 1, False
            for u, v in edges:
                order = preorder(None)
                if order.index(u) < order.index(v) and v not in preorder(u):
                    children[parent[v]].remove(v)
                    children[u].append(v)
                    parent[v], moved = u, True
        found, _ = search(nodes, edges, "ee")
        assert found.forest.order.tolist() == preorder(None)[1:]
        assert found.summary["iterations"] == scans


def test_eb_reduces_its_list_and_gets_the_same_forest():
    nodes, edges = clusters(0)
    reduced, counters = search(nodes, edges, "eb")
    whole, idle = search(nodes, edges, "eb", without=frozenset(["reduction"]))
    assert reduced.forest.order.tolist() == whole.forest.order.tolist()
    assert 0 < counters.bytes_written <= counters.bytes_read == 8 * counters.edges_read
    assert idle.bytes_written == 0


@pytest.mark.parametrize("algorithm", ["dc-star", "dc-td"])
def test_dc_divides_contracts_reorders_and_recurses(algorithm, monkeypatch):
    seen, merge, distribute = Counter(), dc.merge, dc.distribute

    def watched_merge(ranks, cut, component, low, high):
        before = ranks.order.copy()
        parts = merge(ranks, cut, component, low, high)
        seen["reordered"] += (before != ranks.order).any()
        seen["contracted"] += np.bincount(component).max() > 1
        seen["nested"] += high - low < len(before) // 2
        seen["below the roots"] += (cut.parent >= 0).any()
        return parts

    def watched_distribute(*arguments):
        small, large = distribute(*arguments)
        seen["in memory"] += bool(small)
        seen["several large parts"] += len(large) > 1
        return small, large

    monkeypatch.setattr(dc, "merge", watched_merge)
    monkeypatch.setattr(dc, "distribute", watched_distribute)
    for seed in range(20):
        nodes, edges = clusters(seed)
        start = seed if seed % 2 else None
        found, _ = search(nodes, edges, algorithm, start, batch_edges=[30, 100, 300][seed % 3])
        assert start in (None, found.forest.order[0])
    assert bool(seen.pop("below the roots")) == (algorithm == "dc-td")
    assert len(seen) == 5 and min(seen.values()) > 0, seen


@pytest.mark.parametrize("capacity", [10_000, 6])
def test_the_s_graph_against_networkx(capacity):
    """With room, the components are exact. Without, they are unions of the exact ones."""
    blocked = 0
    for seed in range(200):
        nodes, edges = random_graph(seed)
        tree, store = Tree(nodes, nodes), ListStore(nodes, edges)
        tree.add(*np.array(edges[:nodes], np.int32).reshape(-1, 2).T.copy())
        tree.restructure()
        ranks = tree.ranks
        cut = cut_tree(ranks, 0, nodes, seed % 30)
        member = {rank: number for number, rank in enumerate(cut.rank.tolist())}

        def path(rank, ranks=ranks):
            return [*path(ranks.up[rank]), rank] if rank >= 0 else []

        expected = nx.DiGraph()
        expected.add_nodes_from(member.values())
        for u, v in edges:
            pairs = zip(path(ranks.rank[u]), path(ranks.rank[v]), strict=False)
            one, other = next(((a, b) for a, b in pairs if a != b), (None, None))
            if one in member:
                expected.add_edge(member[one], member[other])

        graph = build_s_graph(cut, store.scan(), capacity)
        component = components(graph, pinned=False)
        assert all(component[u] >= component[v] for u, v in expected.edges)
        assert len(set(zip(component, cut.parent, strict=True))) == len(set(component))
        if len(set(graph.block)) < len(member):
            blocked += 1
        else:
            assert {divmod(key, 1 << 32) for key in graph.keys.tolist()} == set(expected.edges)
            assert len(set(component)) == nx.number_strongly_connected_components(expected)
    assert bool(blocked) == (capacity == 6)


@pytest.mark.parametrize("damage", [b"", b"\xff" * 16])
def test_a_damaged_edge_list_is_refused(damage):
    store = ListStore(3, [(0, 1), (1, 2)])
    edges = EdgeList(store)
    edges.append(next(store.scan()))
    next(store.workspace.scratch.folder.iterdir()).write_bytes(damage)
    with pytest.raises(InputError, match="damaged"):
        list(edges.scan())


@pytest.mark.parametrize("algorithm", BASELINES)
def test_the_command_and_its_time_limit(algorithm, command, tmp_path):
    edges = write_edges(tmp_path / "edges.parquet", clusters(1, count=4, size=15)[1])
    forest = tmp_path / "forest.parquet"
    run = ["run", edges, "--algorithm", algorithm, "-o", forest]
    late = command(*run, "--time-limit", "1e-9")
    assert (late.code, "time limit" in late.err, forest.exists()) == (3, True, False)
    assert command(*run).code == 0
    assert command("verify", edges, forest).code == 0


def test_ep_naive_names_the_node_and_a_batch_size_that_ends(command, tmp_path):
    star = [edge for leaf in "bcde" for edge in (("hub", leaf), (leaf, "hub"))]
    edges = write_edges(tmp_path / "edges.parquet", star)
    run = ["run", edges, "--algorithm", "ep-naive", "-o", tmp_path / "forest.parquet"]
    stuck = command(*run)
    assert stuck.code == 3
    assert "8 edges touch node hub" in stuck.err and "--batch-edges 8" in stuck.err
    assert command(*run, "--batch-edges", "8").code == 0


def test_the_default_algorithm_loads_no_baseline(tmp_path):
    edges = write_edges(tmp_path / "edges.parquet", [(0, 1), (1, 2), (2, 0), (0, 2)])
    program = (
        "import sys, epdfs_duckdb; epdfs_duckdb.Graph(sys.argv[1]).dfs();"
        "print([name for name in sys.modules if name.endswith(('.driver', 'baselines'))])"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program, edges], text=True)
    assert loaded.strip() == "['epdfs_duckdb.search.on_demand.driver']"

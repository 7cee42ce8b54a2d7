import random
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from helpers import ListStore, assert_ranked_forest, fast_for, random_graph, starts

from epdfs_duckdb.algorithms import heights, pending
from epdfs_duckdb.edges.index import paged
from epdfs_duckdb.edges.survey import Shape
from epdfs_duckdb.errors import LimitError
from epdfs_duckdb.options.settings import ALGORITHMS, Settings
from epdfs_duckdb.runtime.process import footprint
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.search import choose
from epdfs_duckdb.search.dfs import find_forest
from epdfs_duckdb.search.on_demand import driver as ep
from epdfs_duckdb.search.on_demand import spine
from epdfs_duckdb.search.on_demand.frontier import Frontier
from epdfs_duckdb.search.paper import driver as ep_paper
from epdfs_duckdb.tree import engine
from epdfs_duckdb.tree.engine import Tree

EP = ["ep", "ep-paper"]


@pytest.fixture
def workspace(monkeypatch, little_memory):
    """Pages of four edges and short strides, so that small graphs cross their borders."""
    monkeypatch.setattr(paged, "SMALLEST_SHIFT", 2)
    monkeypatch.setattr(engine, "STRIDE", 7)
    monkeypatch.setattr(pending, "TURN", 9)
    monkeypatch.setattr(spine, "BLOCK", 5)
    return Workspace(threads=1)


@pytest.fixture
def prefixes(monkeypatch):
    """Each prefix of the order that a search declares fixed, in the store's codes."""
    seen, codes = [], {}
    fix, relabel = Tree.fix, Tree.relabel

    def watched_relabel(tree):
        codes[tree] = tree.ranks.order.tolist()
        relabel(tree)

    def watched_fix(tree, rank):
        fix(tree, rank)
        named = codes.get(tree, range(tree.nodes))
        seen.append([named[label] for label in tree.ranks.order[: tree.fixed]])

    monkeypatch.setattr(Tree, "fix", watched_fix)
    monkeypatch.setattr(Tree, "relabel", watched_relabel)
    return seen


def assert_endless(error, edges, batch):
    """ep-naive may give up only at a node that more than a batch of edges touch."""
    count, node = map(int, re.search(r"cannot end: (\d+) edges touch node (\d+)", error).groups())
    assert count == sum(node in edge and edge[0] != edge[1] for edge in edges) > batch


@pytest.mark.parametrize("algorithm", fast_for("ep", ALGORITHMS))
def test_small_graphs_at_any_batch_size(algorithm, workspace, prefixes):
    seeds, refused = range(2000 if algorithm in EP else 1000), 0
    for seed in seeds:
        nodes, edges = random_graph(seed)
        rng = random.Random(seed)
        batch = rng.choice([1, 2, rng.randint(1, nodes), nodes])
        start = rng.choice([None, rng.randrange(nodes)])
        prefixes.clear()
        settings = Settings(algorithm=algorithm, batch_edges=batch)
        try:
            found = find_forest(ListStore(nodes, edges, workspace), settings, starts(start))
        except LimitError as error:
            assert algorithm == "ep-naive"
            assert_endless(str(error), edges, batch)
            refused += 1
            continue

        assert_ranked_forest(nodes, edges, found.forest)
        assert found.summary["largest_batch"] <= batch
        order = found.forest.order.tolist()
        assert start in (None, order[0])
        assert prefixes or not edges or algorithm == "ep"
        assert all(prefix == order[: len(prefix)] for prefix in prefixes), "a fixed rank moved"
    assert refused < 0.6 * len(seeds)


@pytest.mark.parametrize("algorithm", EP)
@pytest.mark.parametrize("part", ["", "initial round", "rearrangement", "reduction"])
@pytest.mark.fast
def test_larger_graphs_with_a_part_switched_off(algorithm, part, workspace):
    for seed in range(12):
        nodes, edges = random_graph(seed, most_nodes=3000)
        batch = [nodes, nodes // 3 + 1, 3 * nodes][seed % 3]
        settings = Settings(algorithm=algorithm, batch_edges=batch, without=frozenset([part]))
        found = find_forest(ListStore(nodes, edges, workspace), settings)
        assert_ranked_forest(nodes, edges, found.forest)


@pytest.mark.fast
def test_iterations_keep_a_spanning_forest_whose_fixed_ranks_never_move(workspace, monkeypatch):
    """A checkpoint holds this forest, so it must be right after every iteration."""
    forests, iterate = [], Frontier.iterate

    def watched(frontier, lists):
        iterate(frontier, lists)
        if frontier.is_whole:
            parts = frontier.parts().values()
            order, up = (np.fromfile(p, np.int32) if isinstance(p, Path) else p for p in parts)
            forests.append((frontier.fixed, order.tolist(), up.tolist()))

    monkeypatch.setattr(Frontier, "iterate", watched)
    iterations = 0
    for seed in range(300):
        nodes, edges = random_graph(seed)
        forests.clear()
        settings = Settings(batch_edges=random.Random(seed).randint(1, nodes))
        find_forest(ListStore(nodes, edges, workspace), settings)
        for fixed, order, up in forests:
            assert sorted(order) == list(range(nodes))
            assert (order[:fixed], up[:fixed]) == (forests[-1][1][:fixed], forests[-1][2][:fixed])
            assert all(above < fixed for above in up)
        iterations += len(forests)
    assert iterations > 200


@pytest.mark.parametrize("plan", ["held", "layered", "spine", "plain"])
def test_no_root_lies_below_a_source(plan, workspace, monkeypatch):
    if plan == "held":
        monkeypatch.setattr(footprint, "index_bytes", lambda *_: 1 << 30)
    monkeypatch.setattr(choose, "survey", lambda store: Shape.UNKNOWN)
    for share in ("LAYERED_SHARE", "_CYCLIC_SHARE"):
        monkeypatch.setattr(heights, share, 1 if plan == "layered" else -1)
    monkeypatch.setattr(ep, "is_long", lambda *_: plan == "spine")
    for seed in range(600):
        monkeypatch.setattr(spine, "_MOST_HOPS", 1 + seed % 4)
        nodes, edges = random_graph(seed, most_nodes=60)
        batch = random.Random(seed).choice([1, 2, nodes // 2 + 1, nodes])
        forest = find_forest(ListStore(nodes, edges, workspace), Settings(batch_edges=batch)).forest
        assert_ranked_forest(nodes, edges, forest)
        oracle = nx.DiGraph(edge for edge in edges if edge[0] != edge[1])
        below = set().union(*(nx.descendants(oracle, v) for v in oracle if not oracle.pred[v]))
        assert not below & set(forest.order[forest.up < 0].tolist()), seed


@pytest.mark.parametrize("batch", [1, 50, None])
@pytest.mark.fast
def test_a_tree_comes_back_as_itself(batch, workspace):
    rng, names = random.Random(1), random.Random(2).sample(range(300), 300)
    edges = [(names[rng.randrange(node)], names[node]) for node in range(1, 300)]
    rng.shuffle(edges)
    forest = find_forest(ListStore(300, edges, workspace), Settings(batch_edges=batch)).forest
    links = zip(forest.order[forest.up[1:]].tolist(), forest.order[1:].tolist(), strict=True)
    assert forest.order[0] == names[0] and sorted(links) == sorted(edges)


@pytest.mark.parametrize("algorithm", [*EP, "eb", "ee"])
@pytest.mark.fast
def test_starts_are_tried_in_their_order(algorithm, workspace):
    for seed in range(300):
        nodes, edges = random_graph(seed)
        rng = random.Random(seed)
        given = rng.sample(range(nodes), min(nodes, 3))
        settings = Settings(algorithm=algorithm, batch_edges=rng.choice([2, nodes, 10**6]))
        forest = find_forest(ListStore(nodes, edges, workspace), settings, given).forest
        assert_ranked_forest(nodes, edges, forest)
        oracle, expected, reached = nx.DiGraph(edges), [], set()
        oracle.add_nodes_from(given)
        for start in given:
            expected += [] if start in reached else [start]
            reached |= nx.descendants(oracle, start)
        assert forest.order[forest.up < 0].tolist()[: len(expected)] == expected, seed


@pytest.mark.parametrize("batch", [None, 10**6])
@pytest.mark.fast
def test_many_rows_on_few_nodes_take_few_batches(batch, monkeypatch):
    batches, restructure = [], Tree.restructure
    monkeypatch.setattr(Tree, "restructure", lambda tree: batches.append(1) or restructure(tree))
    edges = [(0, 3), (3, 0), (1, 4), (4, 1), (2, 5), (5, 2)] * 5000
    found = find_forest(ListStore(6, edges), Settings(batch_edges=batch))
    assert_ranked_forest(6, edges, found.forest)
    assert len(batches) + found.summary["iterations"] < 40


@pytest.mark.fast
def test_the_published_schedule_reduces_its_index(workspace, monkeypatch):
    sizes, reduce = [], ep_paper.round_and_reduction

    def watched(search, old):
        new = reduce(search, old)
        sizes.append((old.edges, new.edges))
        return new

    monkeypatch.setattr(ep_paper, "round_and_reduction", watched)
    for seed in range(3):
        rng, nodes = random.Random(seed), 20_000
        edges = [(u, (u + rng.randint(-30, 30)) % nodes) for u in range(nodes) for _ in range(4)]
        rng.shuffle(edges)
        found = find_forest(ListStore(nodes, edges, workspace), Settings(algorithm="ep-paper"))
        assert_ranked_forest(nodes, edges, found.forest)
    assert sizes
    assert all(new < old for old, new in sizes)


@pytest.mark.fast
def test_a_search_leaves_no_scratch_files(workspace):
    nodes, edges = 50, [(u, v) for u in range(50) for v in range(u) if (u + v) % 3]
    assert find_forest(ListStore(nodes, edges, workspace), Settings()).summary["index_bytes"]
    assert not list(workspace.scratch.folder.iterdir())

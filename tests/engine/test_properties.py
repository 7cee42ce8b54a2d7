import random
import re

import pytest
from helpers import ListStore, assert_ranked_forest, random_graph, starts

from epdfs_duckdb.errors import LimitError
from epdfs_duckdb.options.settings import ALGORITHMS, Settings
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.search import ep_paper, spine
from epdfs_duckdb.search.dfs import find_forest
from epdfs_duckdb.storage import index
from epdfs_duckdb.tree import engine
from epdfs_duckdb.tree.engine import Tree

EP = ["ep", "ep-paper"]


@pytest.fixture
def workspace(monkeypatch):
    """Pages of four edges and short strides, so that small graphs cross their borders."""
    monkeypatch.setattr(index, "SMALLEST_SHIFT", 2)
    monkeypatch.setattr(engine, "STRIDE", 7)
    monkeypatch.setattr(spine, "BLOCK", 5)
    return Workspace(threads=1)


@pytest.fixture
def prefixes(monkeypatch):
    """Each prefix of the order that a search declares fixed, in the store's codes."""
    seen, codes = [], {}
    fix, relabel = Tree.fix, Tree.relabel

    def watched_relabel(tree):
        codes[tree] = tree.ranks.order.tolist() if tree in codes else range(tree.nodes)
        relabel(tree)

    def watched_fix(tree, rank):
        fix(tree, rank)
        seen.append([codes[tree][label] for label in tree.ranks.order[: tree.fixed]])

    monkeypatch.setattr(Tree, "fix", watched_fix)
    monkeypatch.setattr(Tree, "relabel", watched_relabel)
    return seen


def assert_endless(error, edges, batch):
    """ep-naive may give up only at a node that more than a batch of edges touch."""
    count, node = map(int, re.search(r"cannot end: (\d+) edges touch node (\d+)", error).groups())
    assert count == sum(node in edge and edge[0] != edge[1] for edge in edges) > batch


@pytest.mark.parametrize("algorithm", ALGORITHMS)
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
        assert prefixes or not edges
        assert all(prefix == order[: len(prefix)] for prefix in prefixes), "a fixed rank moved"
    assert refused < 0.6 * len(seeds)


@pytest.mark.parametrize("algorithm", EP)
@pytest.mark.parametrize(
    "part", ["", "initial round", "rearrangement", "reduction", "reads on demand"]
)
def test_larger_graphs_with_a_part_switched_off(algorithm, part, workspace):
    for seed in range(12):
        nodes, edges = random_graph(seed, most_nodes=3000)
        batch = [nodes, nodes // 3 + 1, 3 * nodes][seed % 3]
        settings = Settings(algorithm=algorithm, batch_edges=batch, without=frozenset([part]))
        found = find_forest(ListStore(nodes, edges, workspace), settings)
        assert_ranked_forest(nodes, edges, found.forest)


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


def test_a_search_leaves_no_scratch_files(workspace):
    nodes, edges = 50, [(u, v) for u in range(50) for v in range(u) if (u + v) % 3]
    assert find_forest(ListStore(nodes, edges, workspace), Settings()).summary["index_bytes"]
    assert not list(workspace.scratch.folder.iterdir())

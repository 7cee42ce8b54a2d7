"""The answers that the front end draws, against NetworkX on the parent links."""

import json
import random
from collections import Counter
from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pytest
from explorer.forests import graph_of, kind_of, line_to, random_forest, tree_of

from epdfs_duckdb import Forest, InputError
from epdfs_duckdb.explorer import part
from epdfs_duckdb.explorer.backend import LIMITS
from epdfs_duckdb.forests import shape


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(shape, "_BLOCK", 4)


def numbered(tree):
    return nx.relabel_nodes(tree, {node: preorder for preorder, node in enumerate(tree)})


def closure(tree, nodes):
    forks = {nx.lowest_common_ancestor(tree, *pair) for pair in combinations(nodes, 2)} - {None}
    return {*nodes, *forks, *(line_to(tree, node)[0] for node in nodes)}


@pytest.mark.parametrize("seed", range(15))
def test_shape_agrees_with_parent_links(seed):
    _, forest = random_forest(seed)
    tree, backend = numbered(tree_of(forest)), forest._backend(None)
    rng = random.Random(seed)
    for node in tree:
        line = line_to(tree, node)
        assert backend.ancestors(node, range(len(line))) == line
        by_size = sorted(tree[node], key=lambda child: (-len(nx.descendants(tree, child)), child))
        assert backend.shape.largest_children(node, 1, 3) == by_size[1:3]
        assert backend.shape.child_count(node) == len(by_size)
        end = node
        while len(tree[end]) == 1:
            (end,) = tree[end]
        assert backend.shape.chain_end(node) == end
        some = rng.choices(list(tree), k=3)
        assert backend.shape.with_forks(some) == sorted(closure(tree, some))

    depths = [len(line_to(tree, node)) - 1 for node in tree]
    lo = rng.randrange(len(tree))
    hi = rng.randint(lo + 1, len(tree))
    profile = backend.profile(lo, hi, 5, coloured=False)
    bins = [depths[slice(*profile["bounds"][at : at + 2])] for at in range(min(5, hi - lo))]
    assert [depth for one in bins for depth in one] == depths[lo:hi]
    assert (profile["low"], profile["high"]) == ([*map(min, bins)], [*map(max, bins)])


@pytest.mark.parametrize("flag", [None, "reverse", "undirected"])
@pytest.mark.parametrize("seed", [1, 5, 9])
def test_edges_components_and_cycles_agree_with_networkx(seed, flag):
    edges, forest = random_forest(seed, **({flag: True} if flag else {}))
    tree, backend = tree_of(forest), forest._backend(None)
    graph = nx.DiGraph(edges)
    graph.add_nodes_from(tree)
    graph = {"reverse": graph.reverse(), "undirected": nx.DiGraph(nx.Graph(graph))}.get(flag, graph)
    members = {node: part for part in nx.strongly_connected_components(graph) for node in part}
    backend.components()
    for preorder, node in list(enumerate(tree))[::5]:
        ways = {
            "leaving": {one: kind_of(tree, node, one) for one in graph.succ[node]},
            "entering": {one: kind_of(tree, one, node) for one in graph.pred[node]},
        }
        for way, lists in backend.edges(preorder, 3).items():
            kinds = {int(one["id"]): kind for kind in lists for one in lists[kind]["ends"]}
            totals = {kind: entry["total"] for kind, entry in lists.items()}
            assert kinds.items() <= ways[way].items()
            assert totals == Counter(ways[way].values())
            assert len(kinds) == sum(min(total, 3) for total in totals.values())

        detail = backend.view([], [], preorder)["detail"]
        assert detail["component"]["size"] == len(members[node])
        assert detail["component"].get("id", str(node)) == str(min(members[node]))
        assert (detail["trail"][-1]["hue"] == 0) == (len(members[node]) == 1)

        if flag != "undirected":
            cycle = backend.cycle(preorder)
            steps = [(int(one["source"]["id"]), int(one["target"]["id"])) for one in cycle["steps"]]
            assert bool(steps) == (len(members[node]) > 1 or graph.has_edge(node, node))
            assert all(graph.has_edge(*step) for step in steps)
            assert not steps or steps[0][0] == steps[-1][1] == node


def test_a_view_is_small_however_deep_and_wide_the_forest():
    size = 150_000  # more than one batch of rows
    path = [(node, node + 1) for node in range(size)]
    forest = graph_of([*path, *((size, size + 1 + leaf) for leaf in range(size)), (size, 0)])
    backend = forest.dfs(start=0)._backend(None)
    view = backend.view([[-1, 0], [0, 0], [size, 7]], [], None)
    assert [node["id"] for node in view["nodes"][:2]] == ["0", str(size)]
    assert len(view["nodes"]) == 2 + LIMITS.page_size
    assert view["families"][str(size)]["total"] == size
    cycle = backend.cycle(0)
    assert (cycle["length"], len(cycle["steps"])) == (size + 1, 2 * LIMITS.cycle_end)
    assert len(json.dumps(backend.edges(size, 24))) < 5_000


@pytest.mark.parametrize("selected", [None, 700])
def test_a_page_holds_a_bounded_part_with_its_roots_forks_and_deepest_nodes(selected, monkeypatch):
    monkeypatch.setattr(part, "MOST_NODES", 300)
    monkeypatch.setattr(part, "ALL_EDGES", 0)
    edges = np.random.default_rng(0).integers(2_000, size=(2_600, 2)).tolist()
    forest = graph_of(edges).dfs()
    data = part.page_data(forest._backend(None), selected)
    held, tree = [node["pre"] for node in data["nodes"]], numbered(tree_of(forest))
    assert 100 < len(held) == data["facts"]["part"]["nodes"] <= 300
    assert selected is None or {selected, *tree[selected]} <= set(held)
    for pair in pairwise(held):
        assert closure(tree, pair) <= set(held)
    for node in held:
        depths = nx.shortest_path_length(tree, node)
        assert min(depths, key=lambda one: (-depths[one], one)) in held
    lists = [node.get(way, {}) for node in data["nodes"] for way in ("leaving", "entering")]
    listed = {one for kinds in lists for _, ends in kinds.values() for one in ends}
    assert listed - set(held) == data["absent"].keys()
    assert data["profile"]["bounds"][-1] == len(forest)


@pytest.mark.parametrize(("alone", "hue"), [(10, 0), (100, 1)])
def test_rare_components_colour_the_overview_though_outnumbered(alone, hue):
    backend = graph_of([(1, 0), *((0, leaf) for leaf in range(1, alone + 2))]).dfs()._backend(None)
    backend.components()
    assert backend.profile(0, alone + 2, 1, coloured=True)["hue"] == [hue]


def test_a_stored_forest_is_explored_with_its_edges(tmp_path):
    edges, forest = random_forest(5)
    path = tmp_path / "forest.parquet"
    forest.save(path)
    again = graph_of(edges, nodes=path, forest=path).dfs()._backend(None)
    assert again.edges(0, 9) == forest._backend(None).edges(0, 9)
    assert again.facts()["has_edges"]
    assert not Forest.open(path)._backend(None).facts()["has_edges"]


def test_a_forest_can_be_explored_after_its_graph_is_closed():
    with graph_of([(1, 2)]) as graph:
        forest = graph.dfs()
        earlier = forest._backend(None)
    facts = forest._backend(None).facts()
    assert (facts["nodes"], facts["has_edges"]) == (2, False)
    for question in (earlier.components, lambda: earlier.edges(0, 1), lambda: earlier.cycle(0)):
        with pytest.raises(InputError, match="has been closed"):
            question()

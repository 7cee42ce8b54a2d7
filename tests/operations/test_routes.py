"""Weights and avoided nodes in `reach`, `path`, `cut` and `subgraph`."""

import json
import random
from collections import Counter
from itertools import pairwise, permutations

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from helpers import random_graph, write_edges

from epdfs_duckdb import Graph, InputError
from epdfs_duckdb.edges.index import weighted

TURNS = ({}, {"reverse": True}, {}, {"undirected": True})


def table(rows):
    return pa.table(list(map(pa.array, zip(*rows, strict=True))), ["source", "target", "cost"])


def make_case(seed, folder):
    """The graph, a twin with its rows in another order, and its edges as they run."""
    rng, turn = random.Random(seed), TURNS[seed % 4]
    _, edges = random_graph(seed, most_nodes=25)
    edges += [(0, 1), (1, 0), (1, 1), *edges[::3]]
    unit = (1, 0.25, 2.0**-60)[seed % 3]  # the last is too fine to be read as a decimal
    rows = [(u, v, rng.randrange(6) * unit) for u, v in edges]
    graph = Graph(table(rows), quiet=True, **turn)
    twin = Graph(table(rng.sample(rows, len(rows))), quiet=True, **turn)
    if seed % 2:
        twin.save(folder / "twin.epdfs")
        twin = Graph(folder / "twin.epdfs", quiet=True)
    back = [(v, u, cost) for u, v, cost in rows]
    return graph, twin, back if "reverse" in turn else rows + back if turn else rows


@pytest.mark.parametrize("seed", range(8))
def test_routes_agree_with_networkx(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(weighted, "BLOCK_SHIFT", 2 + 9 * (seed % 3))
    graph, twin, rows = make_case(seed, tmp_path)
    whole, rng = nx.MultiDiGraph(), random.Random(seed)
    whole.add_weighted_edges_from(rows)
    for avoid in ([], rng.sample(sorted(set(whole) - {0}), 1 + (len(whole) > 3))):
        oracle = nx.restricted_view(whole, avoid, [])
        hops = nx.single_source_shortest_path_length(oracle, 0)
        nearest = sorted(hops.items(), key=lambda row: row[::-1])
        for each in (graph, twin):
            assert each.reach(0, avoid=avoid, max_hops=2).fetchall() == [
                r for r in nearest if r[1] <= 2
            ]
            assert each.reach([0, *avoid], avoid=avoid).fetchall() == nearest
        least = nx.single_source_dijkstra_path_length(oracle, 0)
        for goal in {nearest[-1][0], rng.choice(sorted(whole))}:
            for weight, lengths in ((None, hops), ("cost", least)):
                steps = graph.path(0, goal, weight=weight, avoid=avoid).fetchall()
                assert twin.path(0, goal, weight=weight, avoid=avoid).fetchall() == steps
                nodes = [0, *(step[2] for step in steps)]
                assert [step[1:3] for step in steps] == list(pairwise(nodes))
                assert {step[1:] for step in steps} <= set(rows) and nx.is_path(oracle, nodes)
                assert nodes[-1] == (goal if goal in hops else 0)
                assert sum(step[3] if weight else 1 for step in steps) == lengths.get(goal, 0)


@pytest.mark.parametrize("seed", range(8))
def test_a_light_cut(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(weighted, "BLOCK_SHIFT", 2 + 9 * (seed % 3))
    graph, twin, rows = make_case(seed, tmp_path)
    cut, sums = graph.cut(small=True, weight="cost").fetchall(), Counter()
    assert twin.cut(small=True, weight="cost").fetchall() == cut == sorted(set(cut))
    for source, target, cost in rows:
        sums[source, target] += cost
    oracle = nx.Graph() if "undirected" in TURNS[seed % 4] else nx.DiGraph()
    oracle.add_weighted_edges_from((*pair, total) for pair, total in sums.items())
    rest = nx.restricted_view(oracle, [], cut)
    assert set(cut) <= set(sums) and not any(nx.simple_cycles(rest))
    if oracle.is_directed():
        assert sum(sums[u, v] for u, v in cut if u != v) <= rest.size("weight")
    else:
        assert rest.size("weight") == nx.maximum_spanning_tree(oracle).size("weight")


def test_rings_are_opened_at_their_lightest_edges():
    """The two rows of weight 2 are one edge of weight 4."""
    costs = [[5, 100, 9, 3, 4, 50], [7, 6, 2, 8, 3, 90], [1, 2]]
    rows = [
        (10 * ring + at, 10 * ring + (at + 1) % len(own), cost)
        for ring, own in enumerate(costs)
        for at, cost in enumerate(own)
    ]
    graph = Graph(table([*rows, (12, 13, 2)]), quiet=True)
    assert graph.cut(small=True, weight="cost").fetchall() == [(3, 4), (14, 15), (20, 21)]


def test_light_cuts_come_near_the_lightest():
    """Thirty components of six nodes, for which every order can be tried."""
    costs = np.random.default_rng(1).integers(-60, 100, (30, 6, 6)).clip(0) * ~np.eye(6, dtype=bool)
    places = np.array(list(permutations(range(6))))
    lightest = np.einsum("puv,guv->gp", places[:, :, None] > places[:, None], costs).min(axis=1)
    rows = [(6 * g + u, 6 * g + v, costs[g, u, v]) for g, u, v in np.argwhere(costs).tolist()]
    cut = Graph(table(rows), quiet=True).cut(small=True, weight="cost").fetchall()
    assert sum(costs[u // 6, u % 6, v % 6] for u, v in cut) <= 1.03 * lightest.sum()


@pytest.mark.parametrize("cost", [-1, None])
def test_a_negative_or_missing_weight_names_its_row(cost):
    graph = Graph(table([("a", "b", 1), ("c", "d", cost)]), quiet=True)
    for ask in (lambda: graph.path("a", "b", weight=3), lambda: graph.cut(small=True, weight=3)):
        with pytest.raises(InputError, match=r"row 2 \(from 'c' to 'd'\)(.|\n)*from 0 up"):
            ask()
    with pytest.raises(InputError, match="Pass small=True too"):
        graph.cut(weight="cost")


def test_only_a_sum_that_counts_may_overflow():
    graph = Graph(table([(0, 1, 2**62), (1, 2, 2**62), (2, 3, 1), (0, 3, 2**62 + 9)]), quiet=True)
    assert graph.path(0, 3, weight="cost").fetchall() == [(0, 0, 3, 2**62 + 9)]
    with pytest.raises(InputError, match="too large to add up"):
        graph.path(0, 2, weight="cost")


def test_depth_and_width_have_no_limit():
    nodes = np.arange(300_000)
    chain = pa.table({"source": nodes, "target": nodes + 1, "cost": np.ones(len(nodes), int)})
    graph = Graph(chain, quiet=True)
    assert len(graph.path(0, len(nodes), weight="cost")) == len(nodes)
    wrong = "count(*), count(*) FILTER (hops <> node - start OR via <> node - 1)"
    assert graph.reach([0, 1], each=True).aggregate(wrong).fetchall() == [(2 * len(nodes) + 1, 0)]
    source, target = np.random.default_rng(1).integers(3000, size=(2, 12_000))
    graph = Graph(pa.table({"source": source, "target": target}), quiet=True)
    found = graph.reach([5, 6], each=True).select("node, hops").fetchall()
    assert found == graph.reach(5).fetchall() + graph.reach(6).fetchall()


@pytest.mark.parametrize("undirected", [False, True])
def test_a_subgraph_has_each_row_as_it_is_written(undirected):
    rows = [
        ("a", "b", 2),
        ("b", "a", 1),
        ("a", "b", 2),
        ("a", "b", 0),
        ("b", "b", 7),
        ("b", "c", 5),
    ]
    graph = Graph(table(rows), undirected=undirected, quiet=True)
    assert graph.subgraph("a", max_hops=1).fetchall() == sorted(rows[:5])


def test_parallel_rows_of_a_subgraph_may_fill_many_chunks():
    costs = np.arange(140_000)
    graph = Graph(pa.table({"source": costs * 0, "target": costs * 0, "cost": costs}), quiet=True)
    assert np.array_equal(graph.subgraph().fetchnumpy()["cost"], costs)


def test_commands_count_unknown_starts_and_name_what_was_avoided(command, tmp_path):
    edges = write_edges(tmp_path / "edges.parquet", [(1, 2), (2, 3)])
    (starts := tmp_path / "starts.csv").write_text("node\n2\n99\nleft-pad\n")
    assert command("reach", edges, "--from-file", starts, "--each").code == 2
    found = command("reach", edges, "--from-file", starts, "--each", "--skip-unknown", "--json")
    assert json.loads(found.out).items() >= {"starts": 1, "unknown": 2, "reached": 2}.items()
    for name in ("path", "paths"):
        for avoided in (1, 2, 3):
            blocked = command(name, edges, "--from", 1, "--to", 3, "--avoid", avoided)
            assert blocked.code == 1 and "no path from 1 to 3 that avoids" in blocked.err

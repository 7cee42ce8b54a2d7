"""The searches behind `cycles` and `paths`: against brute force, and on the shapes that hurt."""

import json
import random
import re
from itertools import pairwise, permutations

import networkx as nx
import numpy as np
import pytest
from helpers import ListStore, random_graph, write_edges

from epdfs_duckdb import Graph, LimitError
from epdfs_duckdb.algorithms.simple_paths import NEVER, OWN_START, list_walks
from epdfs_duckdb.algorithms.temporal_cycles import list_timed_cycles
from epdfs_duckdb.edges.index.writing import build_index, every_edge
from epdfs_duckdb.edges.store import Sweep
from epdfs_duckdb.edges.valued_rows import RowLists
from epdfs_duckdb.operations.paths import paths
from epdfs_duckdb.runtime.process.progress import Progress
from epdfs_duckdb.runtime.workspace import Workspace


@pytest.fixture(scope="module")
def workspace():
    workspace = Workspace(threads=1)
    yield workspace
    workspace.close()


@pytest.fixture
def searcher(workspace):
    """Gives `search(start, goal)`, which returns the walks and how many edges it read."""

    def make(nodes, edges):
        store = ListStore(nodes, edges, workspace)
        indexes = [build_index(store, Sweep(every_edge, (turned,))) for turned in (False, True)]

        def search(start=None, goal=OWN_START, longest=NEVER, shortest=1):
            starts = np.array(range(nodes) if start is None else [start], np.int32)
            before = workspace.counters.edges_read
            found = [
                walk
                for table in list_walks(*indexes, starts, goal, longest, shortest)
                for walk in table.tolist()
            ]
            return found, workspace.counters.edges_read - before

        return search

    return make


def shortest_first(walks):
    return sorted(walks, key=lambda walk: (len(walk), walk))


def closed_from(node, ring):
    return ring[ring.index(node) :] + ring[: ring.index(node) + 1]


def stretched(seed):
    """Some edges become chains, so that many rounds find nothing."""
    rng = random.Random(seed)
    nodes, edges = random_graph(seed, most_nodes=7)
    chains = []
    for source, target in sorted(set(edges)):
        extra = rng.choice([0, 0, 0, 1, 4, 9]) * (seed % 2)
        chain = list(pairwise([source, *range(nodes, nodes + extra), target]))
        chains += chain + [edge[::-1] for edge in chain if rng.random() < 0.2 and extra]
        nodes += extra
    names = rng.sample(range(nodes), nodes)
    return nodes, [(names[u], names[v]) for u, v in chains]


def test_walks_of_any_length_are_those_of_networkx(searcher):
    total = 0
    for seed in range(200):
        nodes, edges = stretched(seed)
        oracle, search, rng = nx.DiGraph(edges), searcher(nodes, edges), random.Random(seed)
        oracle.add_nodes_from(range(nodes))
        longest = rng.choice([NEVER, NEVER, rng.randint(1, 12)])
        rings = [ring for ring in nx.simple_cycles(oracle) if len(ring) <= longest]
        expected = shortest_first(closed_from(min(ring), ring) for ring in rings)
        assert search(longest=longest)[0] == expected, seed
        shortest = rng.randint(2, 9)
        longer = [ring for ring in expected if len(ring) > shortest]
        assert search(longest=longest, shortest=shortest)[0] == longer, seed
        start, goal = rng.randrange(nodes), rng.randrange(nodes)
        if start == goal:
            expected = [closed_from(start, ring) for ring in rings if start in ring]
        else:
            expected = nx.all_simple_paths(oracle, start, goal, longest)
        assert search(start, goal, longest)[0] == shortest_first(expected), seed
        total += len(rings)
    assert total > 1000


def test_a_dead_end_with_countless_paths_is_not_searched(searcher):
    """The clique is near the goal, but only through node 1. A long detour keeps rounds going."""
    clique = list(permutations([1, *range(3, 33)], 2))
    detours = [[0, 1, *range(33, 60), 2], [0, 1, *range(60, 88), 2]]
    edges = [(0, 1), (1, 2), (2, 0), *clique, *(edge for way in detours for edge in pairwise(way))]
    search = searcher(88, edges)
    for goal, end in ((2, []), (0, [0])):
        found, read = search(0, goal)
        assert found == [way + end for way in ([0, 1, 2], *detours)] and read < 10**8


@pytest.mark.parametrize("order", ["rising", "falling", "shuffled", "zigzag"])
def test_one_long_ring_takes_no_quadratic_time(searcher, order):
    nodes = 20_000
    ring = {
        "rising": list(range(nodes)),
        "falling": list(range(nodes))[::-1],
        "shuffled": random.Random(1).sample(range(nodes), nodes),
        "zigzag": [
            nodes - 1 - at // 2 if at % 2 else nodes // 2 - 1 - at // 2 for at in range(nodes)
        ],
    }[order]
    found, read = searcher(nodes, list(pairwise([*ring, ring[0]])))()
    assert found == [closed_from(0, ring)] and read < 100 * nodes


def test_a_two_way_comb_takes_no_quadratic_time(searcher):
    spine = 10_000
    links = [*pairwise(range(spine)), *((node, spine + node) for node in range(spine))]
    search = searcher(2 * spine, links + [link[::-1] for link in links])
    found, read = search(0, spine - 1)
    assert found == [list(range(spine))] and read < 200 * spine
    found, read = search()
    assert found == sorted([*link, link[0]] for link in links) and read < 400 * spine


@pytest.mark.parametrize("hub", [0, 2500, 5000])
@pytest.mark.parametrize("shape", ["star", "windmill"])
def test_a_hub_is_not_read_for_each_neighbour(searcher, shape, hub):
    leaves = [node for node in range(5001) if node != hub]
    links = [(hub, leaf) for leaf in leaves]
    rings = [closed_from(min(link), [*link]) for link in links]
    if shape == "windmill":
        links += (blades := list(zip(leaves[:2500], leaves[2500:], strict=True)))
        rings += [[u, v, u] for u, v in blades]
        rings += [
            closed_from(min(hub, u), way) for u, v in blades for way in ([hub, u, v], [hub, v, u])
        ]
    found, read = searcher(5001, links + [link[::-1] for link in links])()
    assert found == shortest_first(rings) and read < 500 * len(links)


def test_rings_that_share_a_hub_do_not_each_read_it(searcher):
    rings = [[node, node + 1, node + 2, 6000, node] for node in range(0, 6000, 3)]
    found, read = searcher(6001, [edge for ring in rings for edge in pairwise(ring)])()
    assert found == rings and read < 500 * len(rings)


def test_walks_through_hubs_are_those_of_networkx(searcher):
    for seed in range(12):
        rng = random.Random(seed)
        hubs, longest = rng.sample(range(400), 2), 3 + seed % 3
        edges = [(hub, rng.randrange(400)) for hub in hubs for _ in range(250)]
        edges += [(rng.randrange(400), rng.choice([*hubs, rng.randrange(400)])) for _ in range(150)]
        oracle, search = nx.DiGraph(edges), searcher(400, edges)
        rings = (closed_from(min(ring), ring) for ring in nx.simple_cycles(oracle, longest))
        assert search(longest=longest)[0] == shortest_first(rings), seed
        for goal in {edge[1] for edge in edges[:9]} - {hubs[0]}:
            expected = nx.all_simple_paths(oracle, hubs[0], goal, 3)
            assert search(hubs[0], goal, 3)[0] == shortest_first(expected), seed


def row_lists(nodes, rows):
    """`rows` are sorted triples of a node, a time and the other end."""
    node, time, other = np.array(rows, np.int64).reshape(-1, 3).T.copy()
    arrays = other.astype(np.int32), time, np.zeros(len(rows), np.int32)
    for array in arrays:
        array.flags.writeable = False
    return RowLists(node.searchsorted(np.arange(nodes + 1)), *arrays)


def timed_cycles(nodes, rows, through=None, window=None, longest=NEVER, shortest=1):
    lists = row_lists(nodes, rows), row_lists(nodes, sorted(row[::-1] for row in rows))
    found = list_timed_cycles(*lists, through, window, longest, Progress(), shortest)
    return [ring for table in found for ring in table.tolist()]


def rising_rings(rows):
    """By brute force, as places in `rows`."""
    walks, rings = [[place] for place in range(len(rows))], []
    while walks:
        walk = walks.pop()
        _, time, node = rows[walk[-1]]
        if node == rows[walk[0]][0]:
            rings.append(walk)
        elif all(rows[place][0] != node for place in walk):
            walks += [
                [*walk, at] for at, row in enumerate(rows) if row[0] == node and row[1] > time
            ]
    return rings


def test_timed_cycles_are_those_of_brute_force():
    total = 0
    for seed in range(600):
        rng = random.Random(seed)
        nodes, edges = stretched(seed) if seed % 3 == 0 else random_graph(seed, most_nodes=10)
        span = rng.choice([3, 10, 100])
        edges = edges * (3 if seed % 3 == 0 else 1)
        rows = sorted((source, rng.randrange(span), target) for source, target in edges)
        window, longest = rng.choice([None, span // 2]), rng.choice([NEVER, rng.randint(1, 5)])
        rings = [
            ring
            for ring in rising_rings(rows)
            if len(ring) <= longest and rows[ring[-1]][1] - rows[ring[0]][1] <= (window or span)
        ]
        assert timed_cycles(nodes, rows, None, window, longest) == shortest_first(rings), seed
        longer = shortest_first(ring for ring in rings if len(ring) >= 3)
        assert timed_cycles(nodes, rows, None, window, longest, 3) == longer, seed
        through = rng.randrange(nodes)
        passing = [ring for ring in rings if any(rows[place][0] == through for place in ring)]
        found = timed_cycles(nodes, rows, through, window, longest)
        assert shortest_first(found) == shortest_first(passing), seed
        assert list(map(len, found)) == sorted(map(len, found))
        total += len(passing)
    assert total > 1000


def test_a_timed_ring_has_no_limit_on_its_length():
    nodes = 200_000
    rows = [(node, (node - 7) % nodes, (node + 1) % nodes) for node in range(nodes)]
    ring = [*range(7, nodes), *range(7)]
    assert timed_cycles(nodes, rows) == timed_cycles(nodes, rows, through=99) == [ring]
    assert timed_cycles(nodes, rows, window=nodes - 2) == []


def test_a_limit_is_told_only_if_it_cut_something_off(command, tmp_path):
    edges = write_edges(tmp_path / "edges.parquet", list(permutations("abcd", 2)))
    for words, what, count in (
        (["cycles"], "cycles", 20),
        (["paths", "--from=a", "--to=d"], "paths", 5),
    ):
        for limit in (count - 1, count, 0):
            outcome = command(*words, edges, "--limit", limit, "--json", "-q")
            summary, truncated = json.loads(outcome.out), limit == count - 1
            assert (summary[what], summary["truncated"]) == (limit or count, truncated)
            assert (f"more {what} than" in outcome.err) == truncated
            assert outcome.code == (what == "cycles")


def test_the_default_limit_refuses_and_a_given_one_cuts(command, capfd, tmp_path):
    edges = write_edges(tmp_path / "edges.parquet", list(permutations(range(40), 2)))
    graph = Graph(edges, quiet=True)
    with pytest.raises(LimitError, match=r"more than 10,000 such paths.\nPass limit=0 for all"):
        graph.paths(0, 1)
    assert graph.paths(0, 1, limit=10_000).aggregate("max(path)").fetchall() == [(9999,)]
    assert "more paths than the 10,000 listed" in capfd.readouterr().err
    for flags in ([], ["--json"], ["-o", tmp_path / "out.csv"]):
        outcome = command("cycles", edges, "--max-length", 3, *flags)
        assert outcome[:2] == (3, "") and "--limit 0" in outcome.err
    assert not (tmp_path / "out.csv").exists()
    graph._prepared.only_previewed = True
    assert graph.paths(0, 1).aggregate("max(path)").fetchall() == [(9999,)]


@pytest.mark.parametrize("words", ["cycles", "cycles --time t", "cut --small --weight t"])
def test_a_search_names_the_memory_that_it_needs(command, words):
    ring = "SELECT range AS source, (range + 1) % 50000 AS target, range AS t FROM range(50000)"
    call = [*words.split(), "--query", ring, "--json", "--memory"]
    refused = command(*call, "403MB")
    assert refused.code == 3
    assert command(*call, re.findall(r"--memory (\d+MB)", refused.err)[0]).code < 2


def test_long_answers_stream(monkeypatch):
    """Five diamonds in a row have 32 paths. Few steps are held, and few are joined at a time."""
    monkeypatch.setattr("epdfs_duckdb.operations.paths.HELD_STEPS", 0)
    monkeypatch.setattr("epdfs_duckdb.prepared.other_columns.BLOCK_STEPS", 1)
    ways = [[3 * at, 3 * at + side, 3 * at + 3] for at in range(5) for side in (1, 2)]
    edges = [edge for way in [*ways, [0, 15], [0, 16, 15]] for edge in pairwise(way)]
    graph = Graph([(u, v, f"{u} {v}") for u, v in edges], quiet=True)
    expected = [
        (number, step, u, v, f"{u} {v}")
        for number, walk in enumerate(shortest_first(nx.all_simple_paths(nx.DiGraph(edges), 0, 15)))
        for step, (u, v) in enumerate(pairwise(walk))
    ]
    assert graph.paths(0, 15).fetchall() == graph.paths(0, 15, limit=0).fetchall() == expected
    assert graph.paths(0, 15, limit=3).fetchall() == expected[:13]


def test_the_first_rows_of_an_answer_without_end_come_at_once():
    graph = Graph([(u, v, 1) for u, v in permutations(range(40), 2)], quiet=True)._prepared
    answer = paths(graph, start=0, goal=1, limit=0)
    assert next(answer.batches)["target"][0].as_py() == 1


def test_exit_codes_answer_the_question(command, tmp_path):
    edges = write_edges(tmp_path / "edges.parquet", [("a", "b"), ("b", "c")])
    assert command("cycles", edges, "-q") == (0, "cycle,step,source,target\n", "")
    assert command("paths", edges, "--from", "a", "--to", "a").code == 0
    far = command("paths", edges, "--from", "a", "--to", "c", "--max-hops", 1)
    assert far.code == 1 and "no path from a to c within --max-hops 1" in far.err
    assert command("cycles", edges, "--window", 3).code == 2

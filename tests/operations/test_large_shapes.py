"""The operations behind the three jobs, on real graphs and on shapes that could be quadratic."""

import random

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from helpers import read_rows

from epdfs_duckdb import Graph

LONG = 300_000  # more than a chunk, and too long for a quadratic algorithm to finish


def graph_of(*parts):
    """Each part is a pair of sources and targets."""
    source, target = map(
        np.concatenate, zip(*(np.broadcast_arrays(*p) for p in parts), strict=True)
    )
    return Graph(pa.table({"source": source, "target": target}), quiet=True)


@pytest.fixture
def real(shared):
    return lambda name: shared / f"data/parquet/{name}.parquet"


def test_one_giant_ring():
    nodes = np.random.default_rng(1).permutation(LONG)
    graph = graph_of((nodes, np.roll(nodes, -1)))
    assert graph.cycles().aggregate("max(cycle), count(*)").fetchall() == [(0, LONG)]
    assert len(graph.paths(int(nodes[1]), int(nodes[0]))) == LONG - 1
    assert len(graph.cut(small=True)) == 1
    assert graph.biconnected().aggregate("max(block), count(*)").fetchall() == [(0, LONG)]


def test_a_chain_whose_ends_share_many_leaves():
    chain, leaves = np.arange(LONG), np.arange(LONG, 2 * LONG)
    graph = graph_of((chain[:-1], chain[1:]), (LONG - 1, leaves), (0, leaves))
    assert len(graph.dominators(0).filter("dominator = 0")) == LONG + 1
    assert graph.redundant().aggregate("max(source), count(*)").fetchall() == [(0, LONG)]
    assert len(graph.critical()) == LONG


def test_a_chain_in_which_all_depend_on_the_last():
    chain = np.arange(LONG)
    graph = graph_of((chain, chain + 1), (chain, LONG))
    assert len(graph.redundant()) == LONG - 1


def test_redundant_edges_of_many_sources():
    rng = random.Random(3)
    names = rng.sample(range(9000), 9000)
    edges = {
        (names[u], names[u + rng.randint(1, 5)]) for u in range(8990) if u % 50 < 45 for _ in "abc"
    }
    implied = edges - set(nx.transitive_reduction(nx.DiGraph(edges)).edges)
    assert Graph(list(edges), quiet=True).redundant().fetchall() == sorted(implied)


def test_debian(real):
    graph = Graph(real("debian-depends"), quiet=True)
    assert graph.cycles().max("cycle").fetchall() == [(88 - 1,)]
    assert len(graph.redundant()) == 121_363


def test_rings_of_trust_in_bitcoin_otc(real):
    graph = Graph(real("bitcoin-otc"), where="rating >= 5", quiet=True)
    for time, count in ((None, 6375), ("time", 1207)):
        assert graph.cycles(max_length=5, time=time).max("cycle").fetchall() == [(count - 1,)]


@pytest.mark.parametrize(
    ("name", "greedy"),
    [("debian-depends", 66), ("wiki-vote", 8232), ("wikispeedia", 29_771), ("gnutella31", 6927)],
)
def test_a_small_cut_is_no_larger_than_igraphs(real, name, greedy):
    cut = Graph(real(name), quiet=True).cut(small=True).fetchall()
    rest = set(read_rows(real(name))) - set(cut)
    assert len(cut) <= greedy and nx.is_directed_acyclic_graph(nx.DiGraph(rest))


def test_a_small_cut_does_not_depend_on_the_order_of_rows(real):
    rows = read_rows(real("wiki-vote"))[:20_000]
    cuts = [Graph(each, quiet=True).cut(small=True).fetchall() for each in (rows, rows[::-1])]
    assert cuts[0] == cuts[1] != []

"""Graphs whose edges are a uniform sample, without repeats, of the pairs that a model allows.

The allowed pairs are numbered in adjacency order, so a sorted sample of numbers is an edge list.
"""

import math

import numpy as np

from epdfs_duckdb.generators.blocks import Blocks, spans
from epdfs_duckdb.kernels.keys import pack_keys


def erdos_renyi(nodes: int, edges: int, random: np.random.Generator) -> Blocks:
    """G(n, m): any pair of different nodes."""
    for pairs in _sorted_sample(nodes * (nodes - 1), edges, random):
        sources = pairs // (nodes - 1)
        others = pairs - sources * (nodes - 1)
        yield pack_keys(sources, others + (others >= sources))


def dag(nodes: int, edges: int, random: np.random.Generator) -> Blocks:
    """Any pair that runs forward in a hidden random order of the nodes."""
    node_at = random.permutation(np.arange(nodes, dtype=np.int32))
    position = np.empty_like(node_at)
    position[node_at] = np.arange(nodes, dtype=np.int32)
    pairs_through = np.cumsum(nodes - 1 - position, dtype=np.int64)
    for pairs in _sorted_sample(int(pairs_through[-1]), edges, random):
        sources = np.searchsorted(pairs_through, pairs, side="right")
        yield np.sort(pack_keys(sources, node_at[nodes - (pairs_through[sources] - pairs)]))


def _sorted_sample(population: int, size: int, random: np.random.Generator) -> Blocks:
    """Yield `size` different numbers below `population`, ascending, one stretch at a time."""
    low, left = 0, size
    for _, stop in spans(size):
        high = population * stop // size
        count = _hypergeometric(high - low, population - low, left, random)
        yield low + np.sort(random.choice(high - low, count, replace=False, shuffle=False))
        low, left = high, left - count


def _hypergeometric(stretch: int, population: int, size: int, random: np.random.Generator) -> int:
    """Draw how many of a sample fall in a stretch of the population.

    numpy's exact draw works only up to a population of a billion, so this uses a normal
    distribution instead. That is close, because each stretch expects a whole block of numbers.
    """
    share = stretch / population
    variance = size * share * (1 - share) * (population - size) / population
    count = round(random.normal(size * share, math.sqrt(variance)))
    return max(0, size - (population - stretch), min(count, size, stretch))

"""The evolving network of Albert and Barabási (2000), with m = 1 and no rewiring (q = 0).

Each step adds one edge. Its source is a new node or, with chance p, a uniformly drawn old one; its
target is another old node, drawn in proportion to degree + 1. The counts asked for set p, and ten
edges a node is the paper's p = 0.9. Edges come in order of creation; duplicates stay.

`sums` is a Fenwick tree over `weights`, so a draw takes O(log n) time and no list of edges.
"""

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.generators.blocks import Blocks, Keys, spans
from epdfs_duckdb.kernels.jit import Int64s, jit
from epdfs_duckdb.kernels.keys import pack


def scale_free(nodes: int, edges: int, random: np.random.Generator) -> Blocks:
    weights = np.zeros(nodes, np.int64)
    sums = np.zeros((1 << (nodes - 1).bit_length()) + 1, np.int64)
    weights[0] = 1
    _add(sums, 0, 1)
    born = 1
    for start, stop in spans(edges):
        keys = np.empty(stop - start, np.int64)
        born = _grow(keys, random.random((len(keys), 3)), weights, sums, born, edges - start)
        yield keys


def share_before(sources: NDArray[np.int32], nodes: int) -> NDArray[np.float64]:
    """The expected share of edges with an older source: old nodes have had longer to be drawn."""
    age = (sources + 0.5) / nodes
    return age * (1 - np.log(age))


@jit
def _grow(
    keys: Keys, draws: NDArray[np.float64], weights: Int64s, sums: Int64s, born: int, steps: int
) -> int:
    """Fill `keys` with the first of the `steps` that are left; return the new count of nodes."""
    for step in range(len(keys)):
        if born == 1 or draws[step, 0] * (steps - step) < len(weights) - born:
            source = born
            born += 1
            weights[source] = 1
        else:
            source = int(draws[step, 1] * born)
            _add(sums, source, -weights[source])
        # The source is out of the tree for this draw, which rules out a self-loop.
        target = _find(sums, int(draws[step, 2] * sums[-1]))
        weights[source] += 1
        weights[target] += 1
        _add(sums, source, weights[source])
        _add(sums, target, 1)
        keys[step] = pack(source, target)
    return born


@jit
def _add(sums: Int64s, node: int, weight: int) -> None:
    slot = node + 1
    while slot < len(sums):
        sums[slot] += weight
        slot += slot & -slot


@jit
def _find(sums: Int64s, point: int) -> int:
    """Return the node whose weight covers `point` when all weights are laid end to end."""
    node = 0
    stride = (len(sums) - 1) // 2
    while stride:
        if sums[node + stride] <= point:
            node += stride
            point -= sums[node]
        stride //= 2
    return node

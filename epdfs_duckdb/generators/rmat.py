"""R-MAT (Chakrabarti, Zhan and Faloutsos, 2004) with the quadrant weights of Graph500.

An edge picks one quadrant of the adjacency matrix for each bit of its ids. Here the out-degrees
are drawn first and each target's bits then follow from its source's, which gives adjacency order
with no sort. Labels are permuted; duplicates and self-loops stay.
"""

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.generators.blocks import Blocks, spans
from epdfs_duckdb.kernels.keys import pack_keys

A, B, C, D = 0.57, 0.19, 0.19, 0.05
_PRECISION_BITS = 12


def rmat(nodes: int, edges: int, random: np.random.Generator) -> Blocks:
    row_of = random.permutation(np.arange(nodes, dtype=np.uint32))
    node_at = np.empty(nodes, np.int32)
    node_at[row_of] = np.arange(nodes, dtype=np.int32)
    weights = ((C + D) / (A + B)) ** np.bitwise_count(row_of)
    weights /= weights.sum()
    edges_through = random.multinomial(edges, weights).cumsum()
    for start, stop in spans(edges):
        sources = np.searchsorted(edges_through, np.arange(start, stop), side="right")
        yield np.sort(pack_keys(sources, node_at[_columns(row_of[sources], nodes, random)]))


def _columns(
    rows: NDArray[np.uint32], nodes: int, random: np.random.Generator
) -> NDArray[np.uint32]:
    """Draw a column for each row, again wherever it falls past the last node."""
    mask = (1 << (nodes - 1).bit_length()) - 1
    columns = np.empty_like(rows)
    pending = np.arange(len(rows))
    while len(pending):
        upper = _biased_bits(B / (A + B), len(pending), random) & ~rows[pending]
        lower = _biased_bits(D / (C + D), len(pending), random) & rows[pending]
        columns[pending] = (upper | lower) & mask
        pending = pending[columns[pending] >= nodes]
    return columns


def _biased_bits(chance: float, count: int, random: np.random.Generator) -> NDArray[np.uint32]:
    """Draw words whose bits are each set with `chance`.

    OR with a fair word takes the chance p to (p + 1) / 2 and AND to p / 2: one binary digit a step.
    """
    words = np.zeros(count, np.uint32)
    for digit in reversed(f"{round(chance * 2**_PRECISION_BITS):0{_PRECISION_BITS}b}".rstrip("0")):
        fair = random.integers(1 << 32, size=count, dtype=np.uint32)
        words = words | fair if digit == "1" else words & fair
    return words

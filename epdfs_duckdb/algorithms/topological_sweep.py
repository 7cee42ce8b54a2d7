"""One pass over an acyclic graph, which carries a number along each edge.

Nodes go by their places in a topological order, and the edges come sorted by source. So a source's
number is final when its edges come. Levels, schedules and critical paths take the greatest sum over
all routes (Kelley and Walker, 1959). Parts lists take the sum of the products.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.algorithms.components import Components, between
from epdfs_duckdb.edges.store import EdgeStore
from epdfs_duckdb.edges.valued_rows import Chunk
from epdfs_duckdb.kernels.jit import Int32s, Int64s, Words, jit, prefetch, u32
from epdfs_duckdb.kernels.keys import unpack_keys
from epdfs_duckdb.kernels.wide_numbers import DIGITS, add_product, divisor
from epdfs_duckdb.runtime.process.memory import zeros


def places(components: Components, backwards: bool = False) -> Int32s:
    """Node -> the place of its component. `backwards` is for the graph with its edges turned."""
    number = components.number
    return len(components.size) - 1 - number if backwards else number


def keys_in_order(
    store: EdgeStore, components: Components, backwards: bool = False
) -> Iterator[Int64s]:
    """The edges between components, as keys of their `places`. Some may repeat."""
    if len(components.size) < 2:
        return iter(())
    sweep = between(components, places(components, backwards), turned=backwards)
    return store.sort(sweep._replace(repeats=False))


def edges_in_order(
    store: EdgeStore, components: Components, backwards: bool = False
) -> Iterator[tuple[Int32s, Int32s]]:
    return map(unpack_keys, keys_in_order(store, components, backwards))


@jit
def extend_longest(
    longest: NDArray[Any], source: Int32s, target: Int32s, length: NDArray[Any] | None
) -> None:
    """Raise each target to its source plus the edge's length, which is 1 unless given."""
    for row in range(len(source)):
        prefetch(longest, target[min(row + 32, len(source) - 1)])
        tail, head = u32(source[row]), u32(target[row])
        longest[head] = max(longest[head], longest[tail] + (1 if length is None else length[row]))


class Products:
    """A total for each node, to which each row adds its source's total times its factor.

    The totals are floats, or wide numbers that count units of the decimal place `scale`. That
    starts as the scale of `own`, and grows by a place whenever a product needs one.
    """

    def __init__(self, own: NDArray[Any], scale: int, as_floats: bool) -> None:
        if as_floats or own.dtype.kind == "f":
            self.totals, self.scale = own / 10**scale, 0
        else:
            self.totals, self.scale = zeros(2 * len(own), np.int64).reshape(-1, 2), scale
            self.totals[:, 0] = own
            np.right_shift(own, 63, out=self.totals[:, 1])

    def add(self, rows: Chunk, scale: int) -> int | None:
        """The factors count units of the place `scale`. Returns a node that overflows, if any."""
        source, target, factor = rows
        if self.totals.ndim == 1:
            _add_floats(self.totals, source, target, factor / 10**scale)
            endless = target[~np.isfinite(self.totals.take(target))]
            return int(endless[0]) if len(endless) else None
        row, by = 0, divisor(scale)
        while (row := _add_exactly(self.totals, source, target, factor, by, row)) < len(source):
            self.scale += 1
            if self.scale > DIGITS or not _add_a_place(self.totals, divisor(0)):
                return int(target[row])
        return None


@jit
def _add_floats(totals: NDArray[Any], source: Int32s, target: Int32s, factor: NDArray[Any]) -> None:
    for row in range(len(source)):
        totals[u32(target[row])] += totals[u32(source[row])] * factor[row]


@jit
def _add_exactly(
    totals: Int64s, source: Int32s, target: Int32s, factor: Int64s, by: Words, row: int
) -> int:
    """Start at `row`, and return the first that has no exact result."""
    while row < len(source) and add_product(totals, target[row], source[row], factor[row], by):
        row += 1
    return row


@jit
def _add_a_place(totals: Int64s, one: Words) -> bool:
    fits = True
    for node in range(len(totals)):
        fits &= add_product(totals, node, node, 9, one)
    return fits

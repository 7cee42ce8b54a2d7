"""Lists of targets that stay in memory, where they fit in the bytes a node that a run may use.

They take two scans and no sort: one counts each list, and one fills it. A list keeps the order of
its rows, and their repeats.
"""

from collections.abc import Generator
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.edges.index.pages import (
    Lists,
    offset_type,
    whole_lists,
)
from epdfs_duckdb.edges.store import Edges
from epdfs_duckdb.edges.tally import tally
from epdfs_duckdb.kernels.gather import AHEAD
from epdfs_duckdb.kernels.jit import Int32s, i64, jit, prefetch, u32
from epdfs_duckdb.runtime.process.memory import zeros


class Counted(NamedTuple):
    """The first `edges` of a stream, of which `is_whole` says that there are no more."""

    start: NDArray[Any]  # the length of node v's list is at v + 1
    edges: int
    is_whole: bool


def count_lists(chunks: Generator[Edges, None, None], nodes: int, most: int) -> Counted:
    start, edges = zeros(nodes + 1, offset_type(most)), 0
    with closing(chunks):
        for source, _ in chunks:
            tally(source[: most - edges], -1, start)
            if (edges := edges + len(source)) > most:
                return Counted(start, most, False)
    return Counted(start, edges, True)


def fill_lists(chunks: Generator[Edges, None, None], counted: Counted) -> Lists:
    """Takes the same stream again, and uses up `counted`."""
    start, left, is_whole = counted
    targets = zeros(max(left, 1))
    _open(start)
    with closing(chunks):
        for source, target in chunks:
            _place(start, targets, source[:left], target[:left])
            if (left := left - len(source)) <= 0 and not is_whole:
                break
    return whole_lists(start, targets)


@jit
def _open(start: NDArray[Any]) -> None:
    """Turn each length into the place of that list's first target."""
    total = 0
    for node in range(1, len(start)):
        start[node], total = total, total + i64(start[node])


@jit
def _place(start: NDArray[Any], targets: Int32s, source: Int32s, target: Int32s) -> None:
    last, end = len(source) - 1, len(targets)
    for edge in range(len(source)):
        prefetch(start, source[u32(min(edge + 2 * AHEAD, last))] + 1)
        prefetch(targets, start[u32(source[u32(min(edge + AHEAD, last))] + 1)])
        slot = u32(source[edge] + 1)
        place = min(i64(start[slot]), end - 1)  # holds even if the edges differ from those counted
        targets[np.uint64(place)] = target[edge]
        start[slot] = place + 1

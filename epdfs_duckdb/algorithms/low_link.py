"""Bridges and articulation points by low-links (Hopcroft and Tarjan, 1973).

A low-link says how far back a subtree of the undirected forest reaches. With direction ignored
there are no cross edges, so one unsorted scan finds them all.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.edges.store import EdgeStore, Sweep
from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, i64, jit, raise_to, u32
from epdfs_duckdb.kernels.keys import pack, source_of, target_of
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.tree.forest import RankedForest

RISING = 2  # in `way`: a row leads from the lesser id to the greater. 1: only the other way.


class Escapes(NamedTuple):
    """Indexed by rank in a depth-first forest of the undirected graph."""

    order: Int32s  # the node
    up: Int32s  # the parent's rank, or -1
    climb: Int32s  # how many ranks back the subtree reaches, without the link to the parent
    way: Bytes  # how the rows give the link to the parent


def find_escapes(store: EdgeStore, forest: RankedForest) -> Escapes:
    """`forest` is a depth-first forest of the store's edges, taken both ways."""
    climb, way = zeros(store.nodes), zeros(store.nodes, np.uint8)
    store.fold(Sweep(_fold_links, (forest.rank, forest.up), (climb, way)))
    _pass_up(forest.up, climb)
    return Escapes(forest.order, forest.up, climb, way)


def bridge_keys(escapes: Escapes) -> Int64s:
    """The bridges in rising order, each in a direction that a row gives it."""
    keys = zeros(len(escapes.order), np.int64)
    keys = keys[: _list_bridges(escapes, keys)]
    keys.sort()
    return keys


def articulation_marks(escapes: Escapes) -> NDArray[np.bool_]:
    separates = zeros(len(escapes.order), np.bool_)
    _mark_points(escapes, separates)
    return separates


@jit
def _fold_links(
    source: Int32s,
    target: Int32s,
    keys: Int64s,
    rank: Int32s,
    up: Int32s,
    climb: Int32s,
    way: Bytes,
) -> int:
    for edge in range(len(source)):
        one, other = i64(rank[u32(source[edge])]), i64(rank[u32(target[edge])])
        keys[edge] = pack(max(one, other), min(one, other))
    for edge in range(len(source)):
        below, above = source_of(keys[edge]), target_of(keys[edge])
        if up[u32(below)] == above:
            raise_to(way, below, 1 + (source[edge] < target[edge]))
        else:
            raise_to(climb, below, below - above)
    return 0


@jit
def _pass_up(up: Int32s, climb: Int32s) -> None:
    for rank in range(len(up) - 1, 0, -1):
        parent = up[rank]
        if parent >= 0:
            climb[u32(parent)] = max(climb[u32(parent)], climb[rank] - (rank - parent))


@jit
def _list_bridges(escapes: Escapes, keys: Int64s) -> int:
    order, up, climb, way = escapes
    count = 0
    for rank in range(len(order)):
        if up[rank] >= 0 and not climb[rank]:
            source, target = i64(order[u32(up[rank])]), i64(order[rank])
            if (source < target) != (way[rank] == RISING):
                source, target = target, source
            keys[count] = pack(source, target)
            count += 1
    return count


@jit
def _mark_points(escapes: Escapes, separates: NDArray[np.bool_]) -> None:
    """A node separates each child that cannot climb past it. A root needs a second child."""
    order, up, climb, _ = escapes
    for rank in range(len(order)):
        parent = up[rank]
        if parent < 0 or climb[rank] > rank - parent:
            continue
        if up[u32(parent)] >= 0 or rank > parent + 1:
            separates[u32(order[u32(parent)])] = True

"""Strong components from a finished depth-first forest, with no second search.

The walk replays the search in preorder, with the two stacks of the path-based algorithm (Gabow,
2000). Only edges to a lower rank matter. Back edges fold into one value a node in an unsorted scan,
and a first walk contracts the cycles that they close. A second scan then keeps the cross edges
that could still join two of those sets. They alone are sorted, for the second walk.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.algorithms.edge_kinds import postorders
from epdfs_duckdb.algorithms.giant import drop_inside, mark_members
from epdfs_duckdb.edges.store import EdgeStore, Sweep
from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, inline, jit, u32
from epdfs_duckdb.kernels.keys import pack, source_of, target_of
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.tree.forest import RankedForest

_OPEN = -1  # in `label`: the component has not closed yet
_NEXT, _WAITING, _ROOTS, _CLOSED = range(4)  # entries of `cursor`


class _Walk(NamedTuple):
    size: Int32s  # rank -> nodes in the subtree
    # Rank -> until it is reached, how many ranks back lies an ancestor in its component; then
    # _OPEN; then the number of components that closed before its own.
    label: Int32s
    waiting: Int32s  # a stack of the open ranks
    roots: Int32s  # a stack of those among them that may yet be a component's first
    cursor: Int64s


def close_by_forest(store: EdgeStore, forest: RankedForest) -> tuple[Int32s, NDArray[np.bool_]]:
    """For each node: how many components close before its own, and whether it has a self-loop.

    A self-loop may go unreported on a node that lies on a longer cycle.
    """
    postorder, latest = postorders(forest), zeros(len(forest))
    store.fold(Sweep(_fold_latest, (postorder,), (latest,)))
    loops, climb = zeros(len(forest), np.bool_), zeros(len(forest))
    if not _climbs(forest.order, postorder, latest, loops, climb, zeros(len(forest))):
        return postorder, loops
    del postorder, latest

    _walk(forest, climb, ())
    first, horizon = zeros(len(forest)), zeros(len(forest))
    giant = _contract(forest.order, climb, first, horizon)
    _find_horizons(forest.size, climb, horizon)
    tables = mark_members(first, giant), first, horizon, forest.size
    keys = store.sort(Sweep(_select_cross, tables, (climb,)))
    del tables, first, horizon

    _walk(forest, climb, keys)
    closed = zeros(len(forest))
    _scatter(forest.order, climb, closed)
    return closed, loops


def _walk(forest: RankedForest, label: Int32s, keys: Iterable[Int64s]) -> None:
    nodes = len(forest)
    walk = _Walk(forest.size, label, zeros(nodes), zeros(nodes), np.zeros(4, np.int64))
    for chunk in keys:
        _take_edges(walk, chunk)
    _advance(walk, nodes)


@jit
def _fold_latest(
    source: Int32s, target: Int32s, keys: Int64s, postorder: Int32s, latest: Int32s
) -> int:
    """Only a back edge has a target that finishes no sooner than its source."""
    for edge in range(len(source)):
        keys[edge] = postorder[u32(target[edge])] + 1
    for edge in range(len(source)):
        tail = u32(source[edge])
        latest[tail] = max(latest[tail], keys[edge])
    return 0


@jit
def _climbs(
    order: Int32s,
    postorder: Int32s,
    latest: Int32s,
    loops: NDArray[np.bool_],
    climb: Int32s,
    rank_at: Int32s,
) -> bool:
    """Measure each rank's longest back edge in ranks. Return whether any is not a self-loop."""
    found = False
    for node in range(len(order)):
        loops[node] = latest[node] - 1 == postorder[node]
        found |= latest[node] - 1 > postorder[node]
    if found:
        for rank in range(len(order)):
            node = u32(order[rank])
            rank_at[u32(postorder[node])] = rank
            climb[rank] = max(latest[node] - 1, postorder[node])
        for rank in range(len(order)):
            climb[rank] = rank - rank_at[u32(climb[rank])]
    return found


@jit
def _contract(order: Int32s, label: Int32s, first: Int32s, scratch: Int32s) -> int:
    """Give each node the first rank of its set, and turn the labels back into climbs.

    Returns the first rank of the set that holds most nodes, if one does.
    """
    leader = lead = 0
    for rank in range(len(order)):
        own = u32(label[rank])
        if not scratch[own]:
            scratch[own] = rank + 1
        top = scratch[own] - 1
        first[u32(order[rank])] = top
        label[rank] = rank - top
        if not lead:
            leader = top
        lead += 1 if top == leader else -1
    return leader


@jit
def _find_horizons(size: Int32s, climb: Int32s, horizon: Int32s) -> None:
    """A component lies in the subtree of a back edge's target.

    So a rank shares none with the ranks from its horizon on: the end of the largest such subtree
    that holds it.
    """
    for rank in range(len(size)):
        horizon[rank] = 0
        if climb[rank]:
            horizon[u32(rank - climb[rank])] = 1
    end = 0
    for rank in range(len(size)):
        if horizon[rank]:
            end = max(end, rank + size[rank])
        horizon[rank] = end


@jit
def _select_cross(
    source: Int32s,
    target: Int32s,
    keys: Int64s,
    giant: Bytes,
    first: Int32s,
    horizon: Int32s,
    size: Int32s,
    climb: Int32s,
) -> int:
    # Separate loops with no branch on a rank, so that the cache misses of many edges overlap.
    count = drop_inside(source, target, keys, giant)
    for row in range(count):
        keys[row] = pack(first[u32(source_of(keys[row]))], first[u32(target_of(keys[row]))])
    lower = 0
    for row in range(count):
        key = keys[row]
        keys[u32(lower)] = key
        lower += source_of(key) > target_of(key)
    kept = 0
    for row in range(lower):
        key = keys[row]
        tail, head = source_of(key), target_of(key)
        if tail < head + size[u32(head)]:
            climb[u32(tail)] = max(climb[u32(tail)], tail - head)
        elif tail < horizon[u32(head)]:
            keys[u32(kept)] = key
            kept += 1
    return kept


@inline
def _merge_down_to(walk: _Walk, rank: int) -> None:
    while walk.roots[u32(walk.cursor[_ROOTS] - 1)] > rank:
        walk.cursor[_ROOTS] -= 1


@jit
def _advance(walk: _Walk, last: int) -> None:
    """Reach every rank up to `last`. The rank past the end closes all that is open."""
    size, label, waiting, roots, cursor = walk
    for rank in range(cursor[_NEXT], last + 1):
        while cursor[_ROOTS]:
            root = roots[u32(cursor[_ROOTS] - 1)]
            if rank < root + size[u32(root)]:
                break
            member = -1
            while member != root:
                cursor[_WAITING] -= 1
                member = waiting[u32(cursor[_WAITING])]
                label[u32(member)] = cursor[_CLOSED]
            cursor[_ROOTS] -= 1
            cursor[_CLOSED] += 1
        if rank < len(size):
            waiting[u32(cursor[_WAITING])] = roots[u32(cursor[_ROOTS])] = rank
            cursor[_WAITING] += 1
            cursor[_ROOTS] += 1
            _merge_down_to(walk, rank - label[rank])
            label[rank] = _OPEN
    cursor[_NEXT] = last + 1


@jit
def _take_edges(walk: _Walk, keys: Int64s) -> None:
    for row in range(len(keys)):
        tail, head = source_of(keys[row]), target_of(keys[row])
        if tail >= walk.cursor[_NEXT]:
            _advance(walk, tail)
        if walk.label[u32(head)] == _OPEN:
            _merge_down_to(walk, head)


@jit
def _scatter(order: Int32s, by_rank: Int32s, by_node: Int32s) -> None:
    for rank in range(len(order)):
        by_node[u32(order[rank])] = by_rank[rank]

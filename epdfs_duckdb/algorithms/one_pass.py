"""Strong components when one batch holds every edge: the path-based search, with no forest.

It takes 4 bytes an edge, and at most 25 a node.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.kernels.jit import Int32s, Int64s, i64, jit, prefetch, u32
from epdfs_duckdb.runtime.memory import zeros
from epdfs_duckdb.search.lists import fill_lists
from epdfs_duckdb.storage.store import EdgeStore
from epdfs_duckdb.tree.arrays import Batch

_TURN = 1 << 22  # steps and edges between two returns to Python, which then sees Ctrl-C
# Entries of `cursor`: the next root to try, the heights of the stacks, and counts of results.
_START, _DEPTH, _HELD, _OPEN_ROOTS, _CLOSED, _REACHED = range(6)


class _Stacks(NamedTuple):
    path: Int32s  # the nodes that the search is inside
    resume: Int32s  # for each of them, its next edge
    waiting: Int32s  # the nodes whose component is open, in the order they were reached
    roots: Int32s  # the places in `waiting`, from 1, at which a component may yet begin


def close_in_memory(store: EdgeStore) -> tuple[Int32s, NDArray[np.bool_]]:
    """For each node: how many components close before its own, and whether it has a self-loop."""
    nodes = store.nodes
    lists = Batch(zeros(nodes + 1), zeros(store.edges))
    fill_lists(store, lists)
    stacks = _Stacks(*(zeros(nodes) for _ in _Stacks._fields))
    state, loops, cursor = zeros(nodes), zeros(nodes, np.bool_), np.zeros(6, np.int64)
    while cursor[_START] < nodes or cursor[_DEPTH]:
        _search(lists, stacks, state, loops, cursor, _TURN)
        store.workspace.progress.advance(int(cursor[_REACHED]), nodes, "nodes reached")
    return np.invert(state, out=state), loops


@jit
def _search(
    lists: Batch,
    stacks: _Stacks,
    state: Int32s,
    loops: NDArray[np.bool_],
    cursor: Int64s,
    work: int,
) -> None:
    """A node's state is 0, then its place in `waiting` from 1, then ~(components closed before)."""
    first, targets = lists
    path, resume, waiting, roots = stacks
    start, depth, held = cursor[_START], cursor[_DEPTH], cursor[_HELD]
    open_roots, closed, reached = cursor[_OPEN_ROOTS], cursor[_CLOSED], cursor[_REACHED]
    node = -1  # else the node that the search is about to enter
    while node >= 0 or work > 0:
        if node >= 0:
            waiting[u32(held)] = node
            held += 1
            state[u32(node)] = roots[u32(open_roots)] = held
            open_roots += 1
            reached += 1
            edge = i64(first[u32(node)])
            if work <= 0:
                path[u32(depth)], resume[u32(depth)] = node, edge
                depth += 1
                break
        elif depth:
            depth -= 1
            node, edge = i64(path[u32(depth)]), i64(resume[u32(depth)])
            prefetch(targets, resume[u32(max(depth - 4, 0))])
            prefetch(first, path[u32(max(depth - 4, 0))])
            prefetch(state, path[u32(max(depth - 4, 0))])
        elif start < len(state):
            node = -1 if state[start] else start
            start += 1
            continue
        else:
            break
        stop = first[u32(node + 1)]
        for ahead in range(edge, min(edge + 8, stop)):
            prefetch(state, targets[u32(ahead)])
        child, lowest = -1, u32(held)
        work += edge - 1
        while edge < stop:
            head = targets[u32(edge)]
            prefetch(first, head)
            edge += 1
            seen = state[u32(head)]
            if not seen:
                child = head
                break
            if head == node:
                loops[u32(node)] = True
            lowest = min(lowest, u32(seen))  # a closed node's state is huge when unsigned
        work -= edge
        while roots[u32(open_roots - 1)] > lowest:
            open_roots -= 1
        if child >= 0:
            path[u32(depth)], resume[u32(depth)] = node, edge
            depth += 1
        elif roots[u32(open_roots - 1)] == state[u32(node)]:
            open_roots -= 1
            while held >= roots[u32(open_roots)]:
                held -= 1
                state[u32(waiting[u32(held)])] = ~closed
            closed += 1
        node = child
    cursor[_START], cursor[_DEPTH], cursor[_HELD] = start, depth, held
    cursor[_OPEN_ROOTS], cursor[_CLOSED], cursor[_REACHED] = open_roots, closed, reached

"""A path of least weight (Dijkstra, 1959). Only the lists of the nodes that it settles are read.

Nodes are settled by their distance and then by their code, and a node keeps the first parent that
gives it its distance. So the path does not depend on the order of the rows.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.algorithms.breadth_first import NO_WALKS, Walks, trace
from epdfs_duckdb.algorithms.heap import Heap, new_heap, offer, pop
from epdfs_duckdb.edges.index.weighted import WeightedIndex, WeightedLists, read_row
from epdfs_duckdb.kernels.gather import AHEAD
from epdfs_duckdb.kernels.jit import Int32s, jit, prefetch, u32
from epdfs_duckdb.runtime.process.memory import zeros

_TURN = 1 << 18  # nodes and rows between two returns to Python


class _Search(NamedTuple):
    heap: Heap
    parent: Int32s  # node -> its parent plus one, or 0 if not found
    distance: NDArray[Any]
    goal: int
    ceiling: Any  # where distances that would overflow stay


def lightest_walk(index: WeightedIndex, start: int, goal: int, avoid: Int32s) -> tuple[Walks, Any]:
    """A walk between two different nodes, and its weight, which is None if it would overflow."""
    nodes, kind = len(index.lists.start) - 1, index.lists.held["weight"].dtype
    ceiling = kind.type(np.inf if kind.kind == "f" else np.iinfo(kind).max)
    search = _Search(new_heap(nodes, kind.name), zeros(nodes), zeros(nodes, kind), goal, ceiling)
    heap, parent, settled = search.heap, search.parent, 0
    parent[avoid], parent[start] = -1, start + 1  # at the distance 0, which nothing undercuts
    heap.nodes[1], heap.place[start], heap.size[0] = start, 1, 1
    while heap.size[0] and heap.nodes[1] != goal:
        settled += _settle(index.lists, search)
        index.settle()
        index.workspace.progress.advance(settled, nodes, "nodes reached")
    if not parent[goal]:
        return NO_WALKS, 0
    weight = search.distance[goal]
    walk = trace(parent, heap.nodes, np.array([start], np.int32), np.array([goal], np.int32))
    return walk, None if weight == ceiling else weight.item()


@jit
def _settle(lists: WeightedLists, search: _Search) -> int:
    """Take one turn. Returns how many nodes it settled."""
    heap, parent, distance, goal, ceiling = search
    work = settled = 0
    while heap.size[0] and heap.nodes[1] != goal and work < _TURN:
        own, node = heap.keys[1], pop(heap)
        prefetch(lists.start, heap.nodes[1])
        low, high = lists.start[node], lists.start[node + 1]
        work, settled = work + 1 + high - low, settled + 1
        for row in range(low, min(high, low + AHEAD)):
            target, _ = read_row(lists, node, row)
            prefetch(parent, target)
            prefetch(distance, target)
        for row in range(low, high):
            target, weight = read_row(lists, node, row)
            total = own + weight if weight < ceiling - own else ceiling
            if not parent[u32(target)] or total < distance[u32(target)]:
                parent[u32(target)], distance[u32(target)] = node + 1, total
                offer(heap, target, total)
    return settled

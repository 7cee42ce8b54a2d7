"""A binary heap of nodes whose keys can change. Of equal keys, the least node comes first."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.kernels.jit import Int32s, Int64s, i64, inline, u32
from epdfs_duckdb.runtime.process.memory import zeros


class Heap(NamedTuple):
    """Places count from 1, so the children of place p are 2p and 2p + 1."""

    keys: NDArray[Any]
    nodes: Int32s
    place: Int32s  # node -> its place, or 0 if it is not in the heap
    size: Int64s  # one entry


def new_heap(nodes: int, dtype: str) -> Heap:
    return Heap(zeros(nodes + 1, dtype), zeros(nodes + 1), zeros(nodes), zeros(1, np.int64))


@inline
def offer(heap: Heap, node: int, key: Any) -> None:
    """Add a node, or change its key."""
    place = i64(heap.place[u32(node)])
    if not place:
        heap.size[0] += 1
        place = heap.size[0]
    while place > 1 and not _precedes(heap, place >> 1, key, node):
        _put(heap, place, heap.keys[u32(place >> 1)], heap.nodes[u32(place >> 1)])
        place >>= 1
    _sink(heap, place, key, node)


@inline
def pop(heap: Heap) -> int:
    first, last = heap.nodes[1], heap.size[0]
    heap.size[0] -= 1
    _sink(heap, 1, heap.keys[last], heap.nodes[last])
    heap.place[u32(first)] = 0
    return i64(first)


@inline
def _sink(heap: Heap, place: int, key: Any, node: int) -> None:
    keys, nodes, size = heap.keys, heap.nodes, heap.size[0]
    while 2 * place <= size:
        left = 2 * place
        child = left + _precedes(heap, min(left + 1, size), keys[u32(left)], nodes[u32(left)])
        if not _precedes(heap, child, key, node):
            break
        _put(heap, place, keys[u32(child)], nodes[u32(child)])
        place = child
    _put(heap, place, key, node)


@inline
def _precedes(heap: Heap, place: int, key: Any, node: int) -> bool:
    own = heap.keys[u32(place)]
    return bool((own < key) | ((own == key) & (heap.nodes[u32(place)] < node)))


@inline
def _put(heap: Heap, place: int, key: Any, node: int) -> None:
    heap.keys[u32(place)], heap.nodes[u32(place)], heap.place[u32(node)] = key, node, place

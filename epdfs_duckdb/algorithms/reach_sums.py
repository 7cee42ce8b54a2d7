"""For each node of an acyclic graph, the sum of the weights of all that it reaches, each once.

Adding up the successors' sums is wrong only where two of them reach the same node. Call a node
*shared* if it has two predecessors or reaches a node that has, and a *fork* if it has two shared
successors. Only forks need a search, so a tree takes linear time, whichever way its edges run.

One search serves 256 forks, with a bit for each (as in Then and others, 2014). It visits only the
shared nodes that they reach, in topological order. The worst case is O(nm / 256) time.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.algorithms.bit_queue import BitQueue, bit_queue, pop, push
from epdfs_duckdb.algorithms.breadth_first import SMALLEST_CACHE
from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.edges.index.pages import Lists, read_list
from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, jit, u32
from epdfs_duckdb.runtime.process.memory import zeros

_WORDS = 4
_WIDTH = 64 * _WORDS
_SHARED = 2

# Takes the index, the sums, whether each node is shared, and the forks in rising order. It replaces
# each fork's sum by that over the fork and the shared nodes it reaches, and yields the share done.
ForkSums: TypeAlias = Callable[
    [EdgeIndex, NDArray[Any], NDArray[np.bool_], Int32s], Iterator[float]
]


def add_reached(index: EdgeIndex, sums: NDArray[Any], of_forks: ForkSums) -> Iterator[float]:
    """Turn the weights in `sums` into the sums, and yield the share done on the way."""
    entered, branches = zeros(index.nodes, np.uint8), zeros(index.nodes, np.uint8)
    for _, target in index.scan_ahead():
        _count_entries(target, entered)
    for source, target in index.scan_ahead(backwards=True):
        _add_unshared(source, target, entered, branches, sums)
    is_shared = entered == _SHARED
    del entered
    if len(forks := np.flatnonzero(branches > 1).astype(np.int32)):
        yield from of_forks(index, sums, is_shared, forks)
    for source, target in index.scan_ahead(backwards=True):
        _add_only_branch(source, target, is_shared, branches, sums)


def search_from_forks(
    index: EdgeIndex, sums: NDArray[Any], is_shared: NDArray[np.bool_], forks: Int32s
) -> Iterator[float]:
    """A search reaches no fork of an earlier one, so each can leave its results in `sums`."""
    index.resize_cache(SMALLEST_CACHE)
    bits, targets = zeros(_WORDS * index.nodes, np.int64).reshape(-1, _WORDS), zeros(index.nodes)
    queue, by_byte = bit_queue(index.nodes), np.zeros((8 * _WORDS, 256), sums.dtype)
    for first in range(0, len(forks), _WIDTH):
        chosen = forks[first : first + _WIDTH]
        _search(index.lists, chosen, sums, is_shared, bits, queue, by_byte, targets)
        index.settle()
        yield (first + len(chosen)) / len(forks)


@jit
def _count_entries(target: Int32s, entered: Bytes) -> None:
    for node in target:
        entered[u32(node)] = min(entered[u32(node)] + 1, _SHARED)


@jit
def _add_unshared(
    source: Int32s, target: Int32s, entered: Bytes, branches: Bytes, sums: NDArray[Any]
) -> None:
    """Marks the shared nodes in `entered`, and counts shared successors, up to two."""
    for edge in range(len(source) - 1, -1, -1):
        tail, head = u32(source[edge]), u32(target[edge])
        if entered[head] == _SHARED:
            entered[tail], branches[tail] = _SHARED, min(branches[tail] + 1, 2)
        else:
            sums[tail] += sums[head]


@jit
def _add_only_branch(
    source: Int32s,
    target: Int32s,
    is_shared: NDArray[np.bool_],
    branches: Bytes,
    sums: NDArray[Any],
) -> None:
    for edge in range(len(source) - 1, -1, -1):
        tail, head = u32(source[edge]), u32(target[edge])
        if branches[tail] == 1 and is_shared[head]:
            sums[tail] += sums[head]


@jit
def _search(
    lists: Lists,
    forks: Int32s,
    sums: NDArray[Any],
    is_shared: NDArray[np.bool_],
    bits: Int64s,
    queue: BitQueue,
    by_byte: NDArray[Any],
    targets: Int32s,
) -> None:
    """`by_byte[i, b]` sums the nodes whose i-th byte of bits is b: one addition for eight forks."""
    for bit in range(len(forks)):
        bits[forks[bit], bit >> 6] = 1 << (bit & 63)
        push(queue, forks[bit])
    node = pop(queue, forks[0])
    while node >= 0:
        tail = u32(node)
        own, weight = (bits[tail, 0], bits[tail, 1], bits[tail, 2], bits[tail, 3]), sums[tail]
        for word in range(_WORDS):
            bits[tail, word] = 0
            if own[word]:
                for byte in range(8):
                    by_byte[8 * word + byte, u32(own[word] >> 8 * byte & 255)] += weight
        for place in range(read_list(lists, node, 0, len(targets), targets, 0)):
            head = u32(targets[place])
            if is_shared[head]:
                for word in range(_WORDS):
                    bits[head, word] |= own[word]
                push(queue, targets[place])
        node = pop(queue, node)
    for bit in range(len(forks) - 1, -1, -1):  # take off each byte's highest bit in turn
        row, half, fork = by_byte[bit >> 3], 1 << (bit & 7), forks[bit]
        sums[fork] = 0
        for rest in range(half):
            sums[fork] += row[half + rest]
            row[rest] += row[half + rest]
            row[half + rest] = 0
        row[0] = 0

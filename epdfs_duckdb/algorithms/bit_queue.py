"""A queue of nodes that gives the least first, for a walk in topological order.

It has a bit for each node, and above those a bit for each word that is not 0.
"""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np
from numba.cpython.unsafe import numbers

from epdfs_duckdb.kernels.jit import Int64s, inline, u32

lowest_bit = cast(Callable[[int], int], numbers.trailing_zeros)


class BitQueue(NamedTuple):
    waiting: Int64s
    busy: Int64s


def bit_queue(nodes: int) -> BitQueue:
    return BitQueue(np.zeros(nodes // 64 + 1, np.int64), np.zeros(nodes // 64**2 + 1, np.int64))


@inline
def push(queue: BitQueue, node: int) -> None:
    queue.waiting[u32(node >> 6)] |= 1 << (node & 63)
    queue.busy[u32(node >> 12)] |= 1 << (node >> 6 & 63)


@inline
def pop(queue: BitQueue, least: int) -> int:
    """Take out the least node, or return -1 if there is none. No node is below `least`."""
    waiting, busy = queue
    for group in range(least >> 12, len(busy)):
        if busy[u32(group)]:
            word = u32(group << 6 | lowest_bit(busy[u32(group)]))
            node = word << 6 | lowest_bit(waiting[word])
            waiting[word] &= waiting[word] - 1
            busy[u32(group)] &= busy[u32(group)] - (waiting[word] == 0)
            return node
    return -1

"""Strong components in one depth-first search (Tarjan, 1972, in Pearce's form of 2016).

Each node has one number, `state`: 0 until it is reached, then the least index that it is known to
reach, and at last ~(the components closed before its own). One array holds the pending stack, whose
marks are ~(a node on the path), and from its other end the nodes that wait for their component.
That makes a little over 9 bytes a node.
"""

from typing import NamedTuple

import numpy as np

from epdfs_duckdb.algorithms import pending
from epdfs_duckdb.algorithms.pending import STEP, fold
from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.edges.index.pages import (
    Lists,
    degree,
    expect_list,
    prefetch_list,
    prefetch_targets,
    read_list,
)
from epdfs_duckdb.kernels.bits import bitmap, has_bit, set_bit
from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, i64, jit, prefetch, u32
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.runtime.process.progress import Progress

_NO_PARENT = -(1 << 31)  # the mark below a root

# Entries of _Search.cursor.
_ROOT = 0  # the next node to try as a root
_NODE = 1  # the node that the search is at, or -1
_REST = 2  # how many of its targets have not been read yet
_HEIGHT = 3  # of the pending stack
_WAITING = 4  # the place of the last node that waits
_INDEX = 5  # nodes reached
_CLOSED = 6  # components closed


class _Search(NamedTuple):
    state: Int32s
    stack: Int32s
    closed: Bytes  # the nodes whose component is closed; most targets are, in an acyclic graph
    lowered: Bytes  # the nodes that reach an earlier open one
    targets: Int32s
    cursor: Int64s


def close_components(
    lists: Lists,
    nodes: int,
    progress: Progress,
    index: EdgeIndex | None = None,
    ahead: bool = False,
) -> Int32s:
    """Node -> how many components close before its own. No edge leads to a higher number.

    `lists` may be those of `index`. Roots are tried in rising order, and with `ahead` the index is
    read ahead of them.
    """
    stack, cursor = zeros(nodes + nodes // 4 + 2), np.zeros(_CLOSED + 1, np.int64)
    search = _Search(zeros(nodes), stack, bitmap(nodes), bitmap(nodes), zeros(STEP), cursor)
    cursor[_NODE], cursor[_WAITING] = -1, len(stack)
    stride, stop = nodes // 64 + 1 if ahead else nodes, 0
    while cursor[_ROOT] < nodes or cursor[_NODE] >= 0:
        if cursor[_ROOT] == stop and cursor[_NODE] < 0:
            if index is not None and ahead:
                index.preload(stop, index.cache_edges * 3 // 4)
            stop = min(stop + stride, nodes)
        if _advance(lists, search, stop, pending.TURN):
            reached = np.packbits(search.state != 0, bitorder="little")
            cursor[_HEIGHT] = fold(stack, cursor[_HEIGHT], reached)
        if index is not None:
            index.settle()
        progress.advance(int(cursor[_INDEX]), nodes, "nodes reached")
    return np.invert(search.state, out=search.state)


@jit
def _advance(lists: Lists, search: _Search, stop: int, work: int) -> bool:
    """Search on from the roots below `stop`. True means that the stack must be folded first."""
    state, stack, closed, lowered, targets, cursor = search
    root, node, rest, height = cursor[_ROOT], cursor[_NODE], cursor[_REST], cursor[_HEIGHT]
    waiting, index, count = cursor[_WAITING], cursor[_INDEX], cursor[_CLOSED]
    is_full = False
    while work > 0:
        work -= 1
        if rest:
            room = min(rest, STEP, waiting - height - 1)
            if room <= 0:
                is_full = True
                break
            rest -= room
            work -= room
            read_list(lists, node, rest, room, targets, 0)
            expect_list(lists, targets[0])
            own = low = state[u32(node)]
            for place in range(room):
                if not has_bit(closed, targets[place]):
                    prefetch(state, targets[place])
                    prefetch_list(lists, targets[place])
            for place in range(room - 1, -1, -1):
                target = targets[place]
                if not has_bit(closed, target):
                    seen = state[u32(target)]
                    if seen:
                        low = min(low, seen)
                    else:
                        stack[np.uint64(height)] = target
                        height += 1
            if low < own:
                state[u32(node)] = low
                set_bit(lowered, node)
            continue
        if node >= 0:
            height -= 1
            entry = i64(stack[np.uint64(height)])
            soon = stack[np.uint64(max(height - 12, 0))]
            prefetch(state, max(soon, ~soon))
            prefetch_list(lists, soon)
            prefetch_targets(lists, max(stack[np.uint64(max(height - 2, 0))], 0))
        elif root < stop:
            entry, root = root, root + 1
        else:
            break
        if entry >= 0:
            if not state[u32(entry)]:
                stack[np.uint64(height)] = ~node if node >= 0 else _NO_PARENT
                height, index, node = height + 1, index + 1, entry
                state[u32(node)], rest = index, degree(lists, node)
            continue
        parent, low = -1 if entry == _NO_PARENT else ~entry, state[u32(node)]
        if has_bit(lowered, node):
            waiting -= 1
            stack[np.uint64(waiting)] = node
            if low < state[u32(parent)]:
                state[u32(parent)] = low
                set_bit(lowered, parent)
        else:
            while waiting < len(stack) and state[u32(stack[np.uint64(waiting)])] >= low:
                state[u32(stack[np.uint64(waiting)])] = ~count
                set_bit(closed, stack[np.uint64(waiting)])
                waiting += 1
            state[u32(node)] = ~count
            set_bit(closed, node)
            count += 1
        node = parent
    cursor[_ROOT], cursor[_NODE], cursor[_REST], cursor[_HEIGHT] = root, node, rest, height
    cursor[_WAITING], cursor[_INDEX], cursor[_CLOSED] = waiting, index, count
    return is_full

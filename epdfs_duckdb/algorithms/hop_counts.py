"""The fewest edges between many pairs, by bidirectional breadth-first searches (Pohl, 1971).

Each side holds whole levels around its end. The sides are apart until one finds a node of the
other, so that node lies on a shortest path. The side that has worked less on this pair goes next.
A side is kept while the pairs share its end, which makes "from one node to all" one search.
"""

from typing import NamedTuple

import numpy as np

from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.edges.index.pages import Lists, degree, read_list
from epdfs_duckdb.kernels.jit import Int32s, Int64s, jit, u32
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.runtime.process.memory import zeros

_TURN = 1 << 19  # work between two returns to Python, which then sees Ctrl-C
_HEAD, _TAIL, _WORK = range(3)  # entries of Side.state; the last level is queue[_HEAD:_TAIL]
_OPEN = -2


class Side(NamedTuple):
    queue: Int32s  # the nodes found, level by level
    level: Int32s  # node -> its distance from queue[0] plus one, or 0 if not found
    state: Int64s


class HopCounter:
    """Takes 16 bytes a node, of which only the pages that searches touch become resident."""

    def __init__(self, successors: EdgeIndex, predecessors: EdgeIndex) -> None:
        self._indexes, nodes = (successors, predecessors), successors.nodes
        self._sides = tuple(Side(zeros(nodes), zeros(nodes), zeros(3, np.int64)) for _ in range(2))

    def count(self, sources: Int32s, targets: Int32s) -> Int32s:
        """The hops from each source to its target, or -1 if no path leads there."""
        order = np.lexsort((targets, sources))
        pairs, hops = (sources[order], targets[order]), np.full(len(order), _OPEN, np.int32)
        row, buffer = 0, np.empty(1024, np.int32)
        while row < len(hops):
            stopping.check()
            lists = self._indexes[0].lists, self._indexes[1].lists
            row = _take_turn(lists, self._sides, pairs, hops, row, buffer)
            for index in self._indexes:
                index.settle()
        hops[order] = hops.copy()
        return hops


@jit
def _take_turn(
    lists: tuple[Lists, Lists],
    sides: tuple[Side, ...],
    pairs: tuple[Int32s, Int32s],
    hops: Int32s,
    row: int,
    buffer: Int32s,
) -> int:
    """Fill `hops` from `row` on, and return the first row that is still open."""
    ahead, behind, work = sides[0], sides[1], 0
    while row < len(hops) and work < _TURN:
        source, target = pairs[0][row], pairs[1][row]
        work += _centre(ahead, source) + _centre(behind, target)
        hops[row] = max(ahead.level[target], behind.level[source]) - 1
        if hops[row] < 0:  # at most one side is older than this pair, so they are still apart
            hops[row] = _OPEN
        while hops[row] == _OPEN:
            way = 1 if behind.state[_WORK] < ahead.state[_WORK] else 0
            if sides[way].state[_HEAD] == sides[way].state[_TAIL]:
                hops[row] = -1
            else:
                hops[row] = _add_level(lists[way], sides[way], sides[1 - way].level, buffer)
        work += 1 + ahead.state[_WORK] + behind.state[_WORK]
        row += 1
        while row < len(hops) and pairs[0][row] == source and pairs[1][row] == target:
            hops[row] = hops[row - 1]
            row += 1
        if row == len(hops):  # the next call may begin with this pair again
            _clear(ahead if ahead.state[_TAIL] < behind.state[_TAIL] else behind)
    return row


@jit
def _centre(side: Side, node: int) -> int:
    """Make `node` the side's end, unless it is already. Returns the work."""
    side.state[_WORK] = 0
    if side.state[_TAIL] and side.queue[0] == node:
        return 0
    work = _clear(side)
    side.queue[0], side.level[node], side.state[_TAIL] = node, 1, 1
    return work


@jit
def _clear(side: Side) -> int:
    found: int = side.state[_TAIL]
    for place in range(found):
        side.level[u32(side.queue[place])] = 0
    side.state[_HEAD] = side.state[_TAIL] = 0
    return found


@jit
def _add_level(lists: Lists, side: Side, other: Int32s, buffer: Int32s) -> int:
    """Returns the hops through a new node that the other side has found too, or `_OPEN`."""
    queue, level, state = side
    head, tail, hops = state[_HEAD], state[_TAIL], _OPEN
    state[_HEAD], new = tail, level[queue[head]] + 1
    for place in range(head, state[_HEAD]):
        edges = degree(lists, queue[place])
        state[_WORK] += 1 + edges
        for skip in range(0, edges, len(buffer)):
            for at in range(read_list(lists, queue[place], skip, len(buffer), buffer, 0)):
                node = u32(buffer[at])
                if not level[node]:
                    level[node], queue[tail] = new, node
                    tail += 1
                    if other[node]:
                        hops = new + other[node] - 2
    state[_TAIL] = tail
    return hops

"""Settle what labels leave open, by a bidirectional search (Pohl, 1971) of an acyclic graph.

The forward side always expands its lowest node, by the label HEIGHT, and the backward side its
highest. Once they have passed each other no path is left, so neither explores the other's half.
A node is dropped as soon as the labels rule it out, and ends the search if they vouch for it.

Each side is a binary heap of the keys (HEIGHT, node), with HEIGHT negated on the backward side.
A node enters at most one, so both fit in one array, from its two ends.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.algorithms.reach_labels import HEIGHT, NO, OPEN, YES, judge
from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.edges.index.pages import Lists, degree, read_list
from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, i64, inline, jit, prefetch, u32
from epdfs_duckdb.kernels.keys import pack, source_of, target_of
from epdfs_duckdb.runtime.process.memory import zeros

_TURN = 1 << 19  # work between two returns to Python, which then sees Ctrl-C
_READ = 16  # the work of reaching a node's edges, in edges
_LAST_STAMP = (1 << 16) - 2

# Entries of Meeting.state. The first two have one entry for each side.
_SIZE = 0  # of the heap; 0 between searches
_WORK = 2
_STAMP = 4
ROW = 5  # the pairs before this one are settled


class Meeting(NamedTuple):
    """What a search keeps from one turn to the next."""

    heaps: Int64s
    marks: NDArray[np.uint16]  # node -> this search's stamp, plus the side that found it
    neighbours: Int32s
    state: Int64s


def new_meeting(nodes: int) -> Meeting:
    heaps, marks = zeros(nodes, np.int64), zeros(nodes, np.uint16)
    return Meeting(heaps, marks, np.empty(256, np.int32), np.zeros(ROW + 1, np.int64))


def settle(
    successors: EdgeIndex,
    predecessors: EdgeIndex,
    labels: Int32s,
    meeting: Meeting,
    pairs: tuple[Int32s, Int32s],
    verdicts: Bytes,
) -> Iterator[int]:
    """Replace each OPEN verdict by YES or NO. Now and then, yield how many pairs are done."""
    meeting.state[ROW] = meeting.state[_SIZE] = 0
    while meeting.state[ROW] < len(verdicts):
        _take_turn(successors.lists, predecessors.lists, labels, meeting, pairs, verdicts)
        successors.settle()
        predecessors.settle()
        yield int(meeting.state[ROW])


@jit
def _take_turn(
    successors: Lists,
    predecessors: Lists,
    labels: Int32s,
    meeting: Meeting,
    pairs: tuple[Int32s, Int32s],
    verdicts: Bytes,
) -> None:
    """Go on from the pair `state[ROW]`, and replace each OPEN verdict by YES or NO."""
    heaps, state, spent = meeting.heaps, meeting.state, 0
    while state[ROW] < len(verdicts) and spent < _TURN:
        row = state[ROW]
        if verdicts[row] != OPEN:
            state[ROW] += 1
            state[_SIZE] = 0
            continue
        source, target = i64(pairs[0][row]), i64(pairs[1][row])
        if not state[_SIZE]:
            _begin(labels, meeting, source, target)
        front, back = target_of(heaps[0]), target_of(heaps[-1])
        forwards = _READ + degree(successors, front)
        backwards = _READ + degree(predecessors, back)
        side = i64(state[_WORK] + forwards > state[_WORK + 1] + backwards)
        work = backwards if side else forwards
        state[_WORK + side] += work
        spent += work
        lists = predecessors if side else successors
        if _expand(lists, labels, meeting, side, source if side else target):
            verdicts[row] = YES
        elif not (state[_SIZE] and state[_SIZE + 1]) or _gap(heaps[0], heaps[-1]) < 2:
            verdicts[row] = NO


@inline
def _gap(front: int, back: int) -> int:
    return -source_of(back) - source_of(front)


@inline
def _key(labels: Int32s, side: int, node: int) -> int:
    return pack((1 - 2 * side) * i64(labels[u32(node), HEIGHT]), node)


@jit
def _begin(labels: Int32s, meeting: Meeting, source: int, target: int) -> None:
    heaps, marks, _, state = meeting
    if state[_STAMP] == _LAST_STAMP:
        for node in range(len(marks)):
            marks[node] = 0
        state[_STAMP] = 0
    state[_STAMP] += 2
    marks[source], marks[target] = state[_STAMP], state[_STAMP] + 1
    heaps[0], heaps[-1] = _key(labels, 0, source), _key(labels, 1, target)
    state[_SIZE] = state[_SIZE + 1] = 1
    state[_WORK] = state[_WORK + 1] = 0


@inline
def _expand(lists: Lists, labels: Int32s, meeting: Meeting, side: int, far_end: int) -> bool:
    """Expand the first node of one side. True means that a path exists."""
    heaps, marks, neighbours, state = meeting
    ours, theirs = state[_STAMP] + side, state[_STAMP] + 1 - side
    # The other side's first node: what lies past it has no way left to the far end.
    barrier = heaps[side - 1]
    node = _pop(heaps, state, side)
    for skip in range(0, degree(lists, node), len(neighbours)):
        count = read_list(lists, node, skip, len(neighbours), neighbours, 0)
        for place in range(count):
            prefetch(labels, i64(neighbours[place]) * labels.shape[1])
            prefetch(marks, neighbours[place])
        for place in range(count):
            found = i64(neighbours[place])
            if marks[u32(found)] == theirs:
                return True
            if marks[u32(found)] == ours:
                continue
            marks[u32(found)] = ours
            verdict = judge(labels, far_end if side else found, found if side else far_end)
            if verdict == YES:
                return True
            key = _key(labels, side, found)
            if verdict == OPEN and _gap(key, barrier) >= 2:
                _push(heaps, state, side, key)
    return False


@inline
def _push(heaps: Int64s, state: Int64s, side: int, key: int) -> None:
    flip = -side  # place ^ flip counts from the end of the array on the backward side
    place = state[_SIZE + side]
    state[_SIZE + side] += 1
    while place and heaps[(place - 1 >> 1) ^ flip] > key:
        heaps[place ^ flip] = heaps[(place - 1 >> 1) ^ flip]
        place = place - 1 >> 1
    heaps[place ^ flip] = key


@inline
def _pop(heaps: Int64s, state: Int64s, side: int) -> int:
    flip = -side
    state[_SIZE + side] -= 1
    size, place, child = state[_SIZE + side], 0, 1
    first, key = heaps[flip], heaps[size ^ flip]
    while child < size:
        child += child + 1 < size and heaps[(child + 1) ^ flip] < heaps[child ^ flip]
        if heaps[child ^ flip] > key:
            break
        heaps[place ^ flip] = heaps[child ^ flip]
        place, child = child, 2 * child + 1
    heaps[place ^ flip] = key
    return target_of(first)

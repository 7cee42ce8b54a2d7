"""List simple paths or cycles, shortest first, by iterative deepening (Korf, 1985).

A round lists the walks of one length, and finds a lower bound on each start's next length. As in
Johnson (1975), a cycle is searched from its least node, among greater nodes. A step is taken only
if the goal is near enough, by a breadth-first search backwards from it.

Those hops may lead through the path itself, and so into a dead end of exponential size. After too
much work in vain, hops are counted again without the path, which bounds the time between two walks
by a polynomial (Rizzi, Sacomoto and Sagot, 2014). Memory does not grow with the walks.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.edges.index.pages import Lists, degree, read_list
from epdfs_duckdb.edges.store import CHUNK_ROWS
from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, i64, inline, jit, u32
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.runtime.process.progress import Progress

NEVER = 1 << 40  # more hops, or more work, than there can be
TURN = 1 << 18  # nodes and edges between two returns to Python
OWN_START = -1  # as a goal: each start is its own goal, and the least node of its cycles
_PATIENCE = 1 << 16  # work in vain that is always allowed
_DOUBT = 3  # after this many rounds in vain, a bound on the next length is checked

# Entries of a search's state. Other searches that use `deepen` share the first four.
AT = 0  # the place of the present start in Round.starts
DEPTH = 1  # the steps on the path, or -1 between two starts
NEXT = 2  # a lower bound on the start's next length
LISTED = 3  # whether the start has given a walk in this round
_WASTE = 4  # the work since the goal was last reached
_BASE = 5  # the depth at which the hops were counted again, or -1
_STRAIGHT = 6  # down to this depth, each step since the hops were counted came nearer the goal

_FOUND, _BEYOND, _WORK = range(3)  # entries of _Hops.state
_ON_PATH, _PROBED = 1, 2  # values of _Search.marks


class Round(NamedTuple):
    starts: Int32s
    due: Int32s  # for each start: no walk that is still to be listed is shorter. 0: there is none
    tries: Bytes  # for each start: the rounds in a row that gave nothing
    length: int
    longest: int


class _Hops(NamedTuple):
    """A backward search from the goal, which may have stopped early."""

    hops: Int32s  # node -> its hops to the goal, or 0 if it was not found
    queue: Int32s
    state: Int64s  # the size of `queue`, a lower bound for the nodes not found, and the work done


class _Search(NamedTuple):
    path: Int32s  # depth -> node
    tried: Int32s  # depth -> how many of that node's targets have been tried
    marks: Bytes
    first: _Hops  # counted with only the start on the path
    again: _Hops  # counted with the path down to _BASE
    probed: Int32s
    targets: Int32s  # a part of a list of the path's last node
    others: Int32s  # a part of any other list
    state: Int64s


def deepen(
    starts: Int32s,
    longest: int,
    state: Int64s,
    take_turn: Callable[[Round], NDArray[Any]],
    progress: Progress,
) -> Iterator[NDArray[Any]]:
    """Run rounds of rising length, and yield what their turns find."""
    due, tries = np.ones(len(starts), np.int32), np.zeros(len(starts), np.uint8)
    while len(starts) and longest:
        this = Round(starts, due, tries, int(due.min()), longest)
        state[AT], state[DEPTH] = 0, -1
        while state[AT] < len(starts):
            progress.advance(int(state[AT]), len(starts), f"starts tried for length {this.length}")
            if len(found := take_turn(this)):
                yield found
        starts, tries, due = starts[due > 0], tries[due > 0], due[due > 0]


@inline
def effort_for(tries: int) -> int:
    """How far a backward search goes beyond need. It grows, so a long ring takes few rounds."""
    return 4 << (i64(tries) >> 1)


@inline
def finish_start(this: Round, state: Int64s) -> None:
    at = state[AT]
    this.due[at] = state[NEXT] if state[NEXT] <= this.longest else 0
    this.tries[at] = 0 if state[LISTED] else min(this.tries[at] + 1, 76)
    state[AT] += 1


def list_walks(
    outgoing: EdgeIndex, incoming: EdgeIndex, starts: Int32s, goal: int, longest: int
) -> Iterator[Int32s]:
    """Yield tables with the nodes of one walk in each row. Walks of one length come sorted.

    There is one start, unless the goal is `OWN_START`.
    """
    nodes = outgoing.nodes
    search = _Search(
        path=zeros(nodes),
        tried=zeros(nodes),
        marks=zeros(nodes, np.uint8),
        first=_Hops(zeros(nodes), zeros(nodes), zeros(3, np.int64)),
        again=_Hops(zeros(nodes), zeros(nodes), zeros(3, np.int64)),
        probed=zeros(nodes),
        targets=zeros(64),
        others=zeros(1024),
        state=zeros(7, np.int64),
    )
    out = zeros(CHUNK_ROWS + nodes + 1)

    def take_turn(this: Round) -> Int32s:
        filled = _take_turn(outgoing.lists, incoming.lists, search, this, goal, out)
        outgoing.settle()
        incoming.settle()
        return out[:filled].reshape(-1, this.length + 1).copy()

    return deepen(starts, min(longest, nodes), search.state, take_turn, outgoing.workspace.progress)


class _Aim(NamedTuple):
    goal: int
    lowest: int  # the least node that a walk may pass
    effort: int


@jit
def _take_turn(
    outgoing: Lists, incoming: Lists, search: _Search, this: Round, goal: int, out: Int32s
) -> int:
    """Returns how many entries of `out` it has filled."""
    path, tried, marks, first, _, _, targets, _, state = search
    length, work, filled = this.length, 0, 0
    while state[AT] < len(this.starts) and work < TURN and filled < CHUNK_ROWS:
        work += 1
        if this.due[state[AT]] != length:
            state[AT] += 1
            continue
        start, tries, depth = i64(this.starts[state[AT]]), this.tries[state[AT]], state[DEPTH]
        aim = _Aim(start, start, effort_for(tries)) if goal == OWN_START else _Aim(goal, 0, NEVER)
        if depth < 0:
            path[0], tried[0], marks[start], marks[aim.goal] = start, 0, _ON_PATH, _ON_PATH
            if goal == OWN_START or length == 1:  # a single start keeps its hops for all rounds
                radius = max(length >> 1, 1)
                work += _count_hops(incoming, search, first, aim, radius, this.longest - 1)
            state[DEPTH] = state[LISTED] = state[_WASTE] = state[_STRAIGHT] = depth = 0
            state[NEXT], state[_BASE] = this.longest + 1, -1
        count = read_list(outgoing, path[depth], tried[depth], len(targets), targets, 0)
        if not count:
            marks[u32(path[depth])], state[DEPTH] = 0, depth - 1
            state[_STRAIGHT] = min(state[_STRAIGHT], depth - 1)
            if state[_BASE] == depth:
                state[_BASE] = state[_STRAIGHT] = -1
            if not depth:
                finish_start(this, state)
        for node in targets[:count]:
            tried[depth] += 1
            state[_WASTE] += 1
            work += 1
            if node == aim.goal:
                state[_WASTE] = 0
                if depth + 1 == length:
                    filled = _emit(search, depth, aim.goal, out, filled)
                    break
                continue
            if node < aim.lowest or marks[u32(node)]:
                continue
            total = depth + 1 + _bound(search, node)
            if total >= state[NEXT]:
                continue
            fits = total <= length
            wary = state[_WASTE] > _PATIENCE + 4 * first.state[_WORK] if fits else tries >= _DOUBT
            if wary and not _goes_straight(search, node):
                trapped, spent = _is_trapped(outgoing, search, aim, node)
                work += spent
                if trapped:
                    continue
                if fits or depth > max(state[_BASE], 0):
                    radius, most = length - depth - 1 if fits else 0, this.longest - depth - 1
                    work += _count_hops(incoming, search, search.again, aim, radius, most)
                    state[_BASE] = state[_STRAIGHT] = depth
                    total = depth + 1 + _bound(search, node)
            if total > length:
                state[NEXT] = min(state[NEXT], total)
            elif depth + 2 == length and state[NEXT] == length + 1:  # its list can tell no more
                path[depth + 1], state[_WASTE] = node, 0
                filled = _emit(search, depth + 1, aim.goal, out, filled)
            else:
                state[_STRAIGHT] += _goes_straight(search, node)
                path[depth + 1], tried[depth + 1], marks[u32(node)] = node, 0, _ON_PATH
                state[DEPTH] += 1
                break
            if work >= TURN or filled >= CHUNK_ROWS:
                break
    return filled


@inline
def _emit(search: _Search, depth: int, goal: int, out: Int32s, filled: int) -> int:
    for step in range(depth + 1):
        out[filled + step] = search.path[step]
    out[filled + depth + 1], search.state[LISTED] = goal, 1
    return filled + depth + 2


@inline
def _bound(search: _Search, node: int) -> int:
    """A lower bound on the hops from `node` to the goal that avoid the path."""
    first, again = search.first, search.again
    bound = i64(first.hops[u32(node)]) or first.state[_BEYOND]
    if search.state[_BASE] >= 0:
        bound = max(bound, i64(again.hops[u32(node)]) or again.state[_BEYOND])
    return bound


@inline
def _goes_straight(search: _Search, node: int) -> bool:
    """Whether the bound is surely exact, because all nodes on the path are farther away."""
    state = search.state
    hops = search.again.hops if state[_BASE] >= 0 else search.first.hops
    depth, own = state[DEPTH], hops[u32(node)]
    nearer = depth == max(state[_BASE], 0) or own < hops[u32(search.path[depth])]
    return bool(state[_STRAIGHT] == depth and own > 0 and nearer)


@jit
def _count_hops(
    incoming: Lists, search: _Search, into: _Hops, aim: _Aim, radius: int, most: int
) -> int:
    """Search to `radius` hops, and on to `most` while the effort lasts. Returns the work."""
    hops, queue, state = into
    for node in queue[: state[_FOUND]]:
        hops[u32(node)] = 0
    queue[0], head, tail, work, beyond = aim.goal, 0, 1, 0, NEVER
    while head < tail and hops[u32(queue[head])] < most:
        node = queue[head]
        level, edges = hops[u32(node)], degree(incoming, node)
        if level >= radius and work + edges > aim.effort:
            beyond = level + 1
            break
        head, work = head + 1, work + 1 + edges
        for skip in range(0, edges, len(search.others)):
            count = read_list(incoming, node, skip, len(search.others), search.others, 0)
            for source in search.others[:count]:
                if source >= aim.lowest and not (search.marks[u32(source)] or hops[u32(source)]):
                    hops[u32(source)], queue[tail] = level + 1, source
                    tail += 1
    state[_FOUND], state[_BEYOND], state[_WORK] = tail, beyond, work
    return work


@jit
def _is_trapped(outgoing: Lists, search: _Search, aim: _Aim, node: int) -> tuple[bool, int]:
    """Whether a short search shows that all ways from `node` end at the path; and its work."""
    marks, queue, others = search.marks, search.probed, search.others
    queue[0], marks[u32(node)], head, tail, work, trapped = node, _PROBED, 0, 1, 0, True
    allowed = min(aim.effort, search.first.state[_WORK] + _PATIENCE)
    while head < tail and trapped:
        edges = degree(outgoing, queue[head])
        work += 1 + edges
        trapped = work <= allowed
        for skip in range(0, edges if trapped else 0, len(others)):
            for target in others[: read_list(outgoing, queue[head], skip, len(others), others, 0)]:
                trapped &= target != aim.goal
                is_new = target >= aim.lowest and not marks[u32(target)]
                if is_new and _bound(search, target) < NEVER:
                    marks[u32(target)], queue[tail] = _PROBED, target
                    tail += 1
        head += 1
    for each in queue[:tail]:
        marks[u32(each)] = 0
    return trapped, work

"""List simple paths or cycles, shortest first, by iterative deepening (Korf, 1985).

A round lists the walks of one length, and finds a lower bound on each start's next length. As in
Johnson (1975), a cycle is searched from its least node, among greater nodes. A step is taken only
if the goal is near enough, by a breadth-first search backwards from it.

Those hops may lead through the path itself, and so into a dead end of exponential size. After too
much work in vain, hops are counted again without the path, which bounds the time between two walks
by a polynomial (Rizzi, Sacomoto and Sagot, 2014). Memory does not grow with the walks.

A hub lies on the walks of many starts. Where few nodes can still reach the goal, those are looked
up in its list, which is then not read whole.
"""

from collections.abc import Callable, Iterator
from math import sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.algorithms.breadth_first import NO_NODES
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
_HUB = 128  # a node with more targets than this is a hub

# Entries of a search's state. Other searches that use `deepen` share the first four.
AT = 0  # the place of the present start in Round.starts
DEPTH = 1  # the steps on the path, or -1 between two starts
NEXT = 2  # a lower bound on the start's next length
LISTED = 3  # whether the start has given a walk in this round
_WASTE = 4  # the work since the goal was last reached
_BASE = 5  # the depth at which the hops were counted again, or -1
_STRAIGHT = 6  # down to this depth, each step since the hops were counted came nearer the goal

# Entries of _Hops.state.
_FOUND = 0  # the size of the queue
_HEAD = 1  # the place there of the next node to expand
_BEYOND = 2  # a lower bound on the hops of the nodes not found, or 0 while the search is under way
_WORK = 3
_RADIUS, _MOST = 4, 5  # it goes to the first of these hops, and on to the second while effort lasts

_ON_PATH, _SKIPPING, _PROBED = 1, 2, 3  # values of _Search.marks. The second is a hub on the path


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
    state: Int64s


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
    shortest: int,
    longest: int,
    state: Int64s,
    take_turn: Callable[[Round], NDArray[Any]],
    progress: Progress,
) -> Iterator[NDArray[Any]]:
    """Run rounds of rising length, and yield what their turns find."""
    if shortest > longest:
        return
    due, tries = np.full(len(starts), shortest, np.int32), np.zeros(len(starts), np.uint8)
    while len(starts):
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
    outgoing: EdgeIndex,
    incoming: EdgeIndex,
    starts: Int32s,
    goal: int,
    longest: int,
    shortest: int = 1,
    avoid: Int32s = NO_NODES,
) -> Iterator[Int32s]:
    """Yield tables with the nodes of one walk in each row. Walks of one length come sorted.

    There is one start, unless the goal is `OWN_START`. Neither end is among those to `avoid`.
    """
    nodes = outgoing.nodes
    search = _Search(
        path=zeros(nodes),
        tried=zeros(nodes),
        marks=zeros(nodes, np.uint8),
        first=_Hops(zeros(nodes), zeros(nodes), zeros(6, np.int64)),
        again=_Hops(zeros(nodes), zeros(nodes), zeros(6, np.int64)),
        probed=zeros(min(nodes, TURN) + 1),
        targets=zeros(64),
        others=zeros(1024),
        state=zeros(7, np.int64),
    )
    search.marks[avoid] = _ON_PATH
    search.first.state[_BEYOND] = search.again.state[_BEYOND] = NEVER
    out = zeros(CHUNK_ROWS + nodes + 1)

    def take_turn(this: Round) -> Int32s:
        filled = _take_turn(outgoing.lists, incoming.lists, search, this, goal, out)
        outgoing.settle()
        incoming.settle()
        return out[:filled].reshape(-1, this.length + 1).copy()

    progress = outgoing.workspace.progress
    return deepen(starts, shortest, min(longest, nodes), search.state, take_turn, progress)


class _Aim(NamedTuple):
    goal: int
    lowest: int  # the least node that a walk may pass
    effort: int


@jit
def _take_turn(
    outgoing: Lists, incoming: Lists, search: _Search, this: Round, goal: int, out: Int32s
) -> int:
    """Returns how many entries of `out` it has filled."""
    path, tried, marks, first, again, _, targets, _, state = search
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
            if goal == OWN_START or not first.state[_FOUND]:  # a single start keeps its hops
                _begin_count(first, aim, max(length >> 1, 1), this.longest - 1)
            state[DEPTH] = state[LISTED] = state[_WASTE] = state[_STRAIGHT] = depth = 0
            state[NEXT], state[_BASE] = this.longest + 1, -1
            if goal == OWN_START and length > 3:
                few, spent = _probe(outgoing, search, aim, start, length - 2, _HUB // 4)
                work += spent
                if few:  # the way out is narrow, so the way back need not pass through a hub
                    first.state[_RADIUS] = 1
        if not (first.state[_BEYOND] and again.state[_BEYOND]):
            work += _count_hops(incoming, search, again if first.state[_BEYOND] else first, aim)
            continue
        is_new_hub = not tried[depth] and degree(outgoing, path[depth]) > _HUB
        if is_new_hub or marks[u32(path[depth])] == _SKIPPING:
            work += _skip_ahead(outgoing, incoming, search, aim, this.longest - depth - 1)
        piece = 1 if marks[u32(path[depth])] == _SKIPPING else len(targets)
        count = read_list(outgoing, path[depth], tried[depth], piece, targets, 0)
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
                allowed = min(aim.effort, first.state[_WORK] + _PATIENCE, TURN)
                trapped, spent = _probe(outgoing, search, aim, i64(node), NEVER, allowed)
                work += spent
                if trapped:
                    continue
                if fits or depth > max(state[_BASE], 0):
                    radius = length - depth - 1 if fits else 0
                    _begin_count(again, aim, radius, this.longest - depth - 1)
                    state[_BASE] = state[_STRAIGHT] = depth
                    tried[depth] -= 1  # the node is tried again once the count is done
                    break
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


@inline
def _begin_count(into: _Hops, aim: _Aim, radius: int, most: int) -> None:
    hops, queue, state = into
    for node in queue[: state[_FOUND]]:
        hops[u32(node)] = 0
    queue[0], state[_FOUND], state[_RADIUS], state[_MOST] = aim.goal, 1, radius, most
    state[_HEAD] = state[_BEYOND] = state[_WORK] = 0


@jit
def _count_hops(incoming: Lists, search: _Search, into: _Hops, aim: _Aim) -> int:
    """Go on with a backward search for at most one turn. Returns the work."""
    hops, queue, state = into
    head, tail, work, beyond = state[_HEAD], state[_FOUND], 0, NEVER
    while head < tail and hops[u32(queue[head])] < state[_MOST]:
        node = queue[head]
        level, edges = hops[u32(node)], degree(incoming, node)
        if work >= TURN:
            beyond = 0
            break
        if level >= state[_RADIUS] and state[_WORK] + work + edges > aim.effort:
            beyond = level + 1
            break
        head, work = head + 1, work + 1 + edges
        for skip in range(0, edges, len(search.others)):
            count = read_list(incoming, node, skip, len(search.others), search.others, 0)
            for source in search.others[:count]:
                if source >= aim.lowest and not (search.marks[u32(source)] or hops[u32(source)]):
                    hops[u32(source)], queue[tail] = level + 1, source
                    tail += 1
    state[_HEAD], state[_FOUND], state[_BEYOND] = head, tail, beyond
    state[_WORK] += work
    return work


@jit
def _probe(
    lists: Lists, search: _Search, aim: _Aim, node: int, most: int, allowed: int
) -> tuple[int, int]:
    """Put into `probed` what `node` reaches beside the path, in at most `most` hops.

    Returns their number and the work. The number is 0 if more work is needed than is `allowed`, or
    if the search comes to the goal from another node.
    """
    marks, queue, others = search.marks, search.probed, search.others
    own, head, tail, level_end, work, is_whole = marks[node], 0, 1, 1, 0, True
    queue[0], marks[node] = node, _PROBED
    while head < tail and is_whole and most:
        edges = degree(lists, queue[head])
        is_whole = work + edges < allowed
        work += 1 + edges * is_whole
        for skip in range(0, edges * is_whole, len(others)):
            for other in others[: read_list(lists, queue[head], skip, len(others), others, 0)]:
                is_whole &= other != aim.goal or node == aim.goal
                is_new = other >= aim.lowest and not marks[u32(other)]
                if is_new and _bound(search, other) < NEVER:
                    marks[u32(other)], queue[tail] = _PROBED, other
                    tail += 1
        head += 1
        if head == level_end:
            most, level_end = most - 1, tail
    for each in queue[:tail]:
        marks[u32(each)] = 0
    marks[node] = own
    return tail * is_whole, work


@jit
def _skip_ahead(outgoing: Lists, incoming: Lists, search: _Search, aim: _Aim, most: int) -> int:
    """Pass over the targets of the path's last node that cannot reach the goal in `most` hops.

    A probe finds fewer nodes than its work, and runs again for each. So it is allowed the root of
    the work that reading the list would be. Returns the work.
    """
    depth = search.state[DEPTH]
    hub, at = search.path[depth], i64(search.tried[depth])
    edges = degree(outgoing, hub)
    found, work = _probe(incoming, search, aim, aim.goal, most, 2 * int(sqrt(edges)))
    search.marks[u32(hub)] = _SKIPPING if found else _ON_PATH
    best = edges if found else _seek(outgoing, hub, at, edges, aim.lowest, search.others)
    for node in search.probed[:found]:
        place = _seek(outgoing, hub, at, best, node, search.others)
        if place < best and read_list(outgoing, hub, place, 1, search.others, 0):
            best = place if search.others[0] == node else best
    search.tried[depth] = best
    return work + 32 * found


@inline
def _seek(lists: Lists, node: int, low: int, high: int, wanted: int, buffer: Int32s) -> int:
    """The first place from `low` to `high` in a node's list whose target is not below `wanted`."""
    middle = low  # tried first, as most nodes that are sought have been passed already
    while low < high:
        read_list(lists, node, middle, 1, buffer, 0)
        low, high = (middle + 1, high) if buffer[0] < wanted else (low, middle)
        middle = (low + high) >> 1
    return low

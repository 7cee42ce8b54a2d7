"""List the simple cycles of rows whose times strictly rise (after Kumar and Calders, 2018).

Rounds deepen as in `simple_paths`. For each first row, a backward search inside the window gives
each node the latest time at which one can leave it, and a bound on its hops. A node that was left
in vain is closed for later arrivals with no more hops, until a fruitful node leaves the path.

A search through a given node starts there, wherever the cycle's earliest row is. So it may go back
in time once, from the latest row to the earliest. Rows before that are lap 0, and the rest lap 1.
Tables of `_Reach` and `_Closed` are indexed by node + lap * nodes.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.algorithms.simple_paths import (
    AT,
    DEPTH,
    LISTED,
    NEVER,
    NEXT,
    TURN,
    Round,
    deepen,
    effort_for,
    finish_start,
)
from epdfs_duckdb.edges.store import CHUNK_ROWS
from epdfs_duckdb.edges.valued_rows import RowLists
from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, i64, inline, jit, u32
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.runtime.process.progress import Progress

# Entries of the state, after those that `deepen` uses.
_FRUITFUL = 4  # down to this depth, the nodes of the path have led to a cycle
_CLOSING = 5  # marks the entries of _Closed that hold now
_REACHING = 6  # marks those of _Reach
_BEYOND = 7  # a lower bound on the hops of what _Reach does not cover
_TAIL = 8  # how many entries _Reach.queue has taken
_HEAD, _LEVEL, _LEVEL_END, _WORK = range(9, 13)  # of a backward search that awaits its next turn


class _Rules(NamedTuple):
    window: Any
    end_of_time: Any
    laps: int


class _Reach(NamedTuple):
    mark: Int64s
    hops: Int32s
    latest: NDArray[Any]  # an arrival must come before this time
    next_row: Int64s  # of the rows that enter the node, the first that has not been followed
    queued: Bytes
    queue: Int64s  # a ring


class _Closed(NamedTuple):
    mark: Int64s
    since: NDArray[Any]
    hops: Int32s


class _Search(NamedTuple):
    path: Int32s  # depth -> node
    next_row: Int64s  # depth -> the row after the one by which the path leaves that node
    lap: Bytes  # depth -> the lap of that row
    on_path: Bytes
    reach: _Reach
    closed: _Closed
    state: Int64s


def list_timed_cycles(
    leaving: RowLists,
    entering: RowLists,
    through: int | None,
    window: float | None,
    longest: int,
    progress: Progress,
    shortest: int = 1,
) -> Iterator[Int64s]:
    """Yield tables with one cycle in each row: its places in `leaving`, from the earliest on."""
    nodes, kind = len(leaving.start) - 1, leaving.value.dtype
    end = np.inf if kind.kind == "f" else np.iinfo(kind).max
    window = end if window is None else min(window, end)
    rules = _Rules(kind.type(window), kind.type(end), 1 if through is None else 2)
    size = rules.laps * nodes
    reach_types = ("int64", "int32", kind, "int64", "uint8", "int64")
    search = _Search(
        path=zeros(nodes),
        next_row=zeros(nodes, np.int64),
        lap=zeros(nodes, np.uint8),
        on_path=zeros(nodes, np.uint8),
        reach=_Reach._make(zeros(size, each) for each in reach_types),
        closed=_Closed(zeros(size, np.int64), zeros(size, kind), zeros(size)),
        state=zeros(_WORK + 1, np.int64),
    )
    starts = np.flatnonzero(np.diff(leaving.start)) if through is None else np.array([through])
    out = zeros(CHUNK_ROWS + nodes, np.int64)

    def take_turn(this: Round) -> Int64s:
        rows = out[: _take_turn(leaving, entering, search, this, rules, out)]
        rows = rows.reshape(-1, this.length)
        earliest = leaving.value[rows].argmin(axis=1, keepdims=True)
        return np.take_along_axis(rows, (earliest + np.arange(this.length)) % this.length, axis=1)

    starts = starts.astype(np.int32)
    return deepen(starts, shortest, min(longest, nodes), search.state, take_turn, progress)


@jit
def _take_turn(
    leaving: RowLists, entering: RowLists, search: _Search, this: Round, rules: _Rules, out: Int64s
) -> int:
    """Returns how many entries of `out` it has filled."""
    path, next_row, lap, on_path, _, closed, state = search
    start, others, time = leaving.start, leaving.other, leaving.value
    length, work, filled = this.length, 0, 0
    while state[AT] < len(this.starts) and work < TURN and filled < CHUNK_ROWS:
        work += 1
        if this.due[state[AT]] != length:
            state[AT] += 1
            continue
        if state[DEPTH] < 0:
            path[0] = this.starts[state[AT]]
            next_row[0], on_path[path[0]] = start[path[0]], 1
            state[DEPTH] = state[LISTED] = state[_FRUITFUL] = 0
            state[NEXT] = this.longest + 1
        depth = state[DEPTH]
        row = next_row[depth]
        is_over = row == start[path[depth] + 1]
        if depth and not is_over:
            first = time[next_row[0] - 1]
            is_over = time[row] >= first if lap[depth] else time[row] - first > rules.window
        if is_over:
            _end_lap(leaving, search, this, rules)
            continue
        next_row[depth] += 1
        node, left = others[row], length - depth - 1
        if node == path[0]:
            state[_FRUITFUL] = depth
            if not left:
                for step in range(length):
                    out[filled + step] = next_row[step] - 1
                filled, state[LISTED] = filled + length, 1
            continue
        if on_path[u32(node)]:
            continue
        if not left:
            state[NEXT] = length + 1
            continue
        if not depth:
            work += _search_back(entering, search, this, rules, node, time[row])
            if state[_WORK]:  # the row is tried again, and the backward search then goes on
                next_row[0] -= 1
                continue
            state[_CLOSING] += 1
        entry = node + i64(lap[depth]) * len(path)
        is_closed = closed.mark[entry] == state[_CLOSING] and closed.hops[entry] >= left
        if is_closed and closed.since[entry] <= time[row]:
            continue
        bound = _bound(search, entry, time[row])
        if bound > left:
            state[NEXT] = min(state[NEXT], depth + 1 + bound)
            continue
        path[depth + 1], lap[depth + 1], on_path[u32(node)] = node, lap[depth], 1
        next_row[depth + 1] = _first_after(leaving, node, time[row])
        state[DEPTH] += 1
    return filled


@inline
def _end_lap(leaving: RowLists, search: _Search, this: Round, rules: _Rules) -> None:
    """The path's last node has no more rows in this lap. Begin the next lap, or step back."""
    path, next_row, lap, on_path, _, closed, state = search
    depth = state[DEPTH]
    node = path[depth]
    if depth:
        arrival = leaving.value[next_row[depth - 1] - 1]
        if lap[depth] + 1 < rules.laps:
            lap[depth], next_row[depth] = 1, _first_within(leaving, node, arrival, rules.window)
            return
        if state[_FRUITFUL] == depth:
            state[_FRUITFUL] -= 1
            state[_CLOSING] += 1
        else:
            entry = node + i64(lap[depth - 1]) * len(path)
            closed.mark[entry], closed.since[entry] = state[_CLOSING], arrival
            closed.hops[entry] = this.length - depth
    else:
        finish_start(this, state)
    on_path[u32(node)], state[DEPTH] = 0, depth - 1


@inline
def _bound(search: _Search, entry: int, arrival: Any) -> int:
    """A lower bound on the hops that close the cycle."""
    reach, state = search.reach, search.state
    in_time = reach.mark[entry] == state[_REACHING] and arrival < reach.latest[entry]
    return i64(reach.hops[entry] if in_time else state[_BEYOND])


@jit
def _search_back(
    entering: RowLists, search: _Search, this: Round, rules: _Rules, second: int, first: Any
) -> int:
    """Fill `reach` for a first row that leads to `second` at the time `first`. Returns the work.

    It goes at least half of the way, in as many turns as that takes. The window of a cycle with two
    laps is checked loosely here.
    """
    reach, state, goal, nodes = search.reach, search.state, search.path[0], len(search.path)
    if not state[_WORK]:
        state[_REACHING] += 1
        state[_TAIL], state[_BEYOND] = 0, NEVER
        _offer(search, goal, rules.end_of_time, 0)
        if rules.laps > 1:
            _offer(search, goal + nodes, first, 0)
        state[_HEAD], state[_LEVEL], state[_LEVEL_END] = 0, 0, state[_TAIL]
    radius, effort = this.length >> 1, effort_for(this.tries[state[AT]])
    head, level, level_end = state[_HEAD], state[_LEVEL], state[_LEVEL_END]
    before, work, state[_WORK] = state[_WORK], 0, 0
    while head < state[_TAIL]:
        if work >= TURN:
            state[_HEAD], state[_LEVEL], state[_LEVEL_END] = head, level, level_end
            state[_WORK] = before + work
            break
        if head == level_end:
            level, level_end = level + 1, state[_TAIL]
        if level >= this.longest - 1:
            break
        if level >= radius and before + work > effort:
            state[_BEYOND] = level + 1
            break
        entry = reach.queue[head % len(reach.queue)]
        head, work, reach.queued[entry] = head + 1, work + 1, 0
        wrapped = entry >= nodes
        node, row = entry - wrapped * nodes, reach.next_row[entry]
        if node == second:
            continue
        if row < 0 and wrapped:
            row = _first_within(entering, node, first, rules.window)
        elif row < 0:
            row = _first_after(entering, node, first)
        while row < entering.start[node + 1] and entering.value[row] < reach.latest[entry]:
            source, time = entering.other[row], entering.value[row]
            if not wrapped and time - first > rules.window:
                break
            if source != goal:
                _offer(search, source + wrapped * nodes, time, level + 1)
                if wrapped:
                    _offer(search, source, rules.end_of_time, level + 1)
            row, work = row + 1, work + 1
        reach.next_row[entry] = row
    return work


@jit
def _offer(search: _Search, entry: int, time: Any, hops: int) -> None:
    """Note that the goal can be reached by leaving at `time`."""
    reach, state = search.reach, search.state
    if reach.mark[entry] != state[_REACHING]:
        reach.mark[entry], reach.hops[entry] = state[_REACHING], hops
        reach.next_row[entry], reach.queued[entry] = -1, 0
    elif time <= reach.latest[entry]:
        return
    reach.latest[entry] = time
    if not reach.queued[entry]:
        reach.queue[state[_TAIL] % len(reach.queue)], reach.queued[entry] = entry, 1
        state[_TAIL] += 1


@inline
def _first_after(rows: RowLists, node: int, time: Any) -> int:
    low, high = rows.start[node], rows.start[node + 1]
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if rows.value[middle] > time else (middle + 1, high)
    return i64(low)


@inline
def _first_within(rows: RowLists, node: int, time: Any, window: Any) -> int:
    """The node's first row that lies at most `window` before `time`."""
    low, high = rows.start[node], rows.start[node + 1]
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if time - rows.value[middle] <= window else (middle + 1, high)
    return i64(low)

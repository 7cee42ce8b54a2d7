"""Breadth-first search (Moore, 1959) over an index by source, in 12 bytes a node and no scan.

Each level is visited in the order of its codes. So a wide level reads the index in file order, and
a node's parent is the least node of the level before that has an edge to it, whatever the order of
the rows.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epdfs_duckdb.edges.answers import numbered
from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.edges.index.pages import Lists, degree, read_list
from epdfs_duckdb.edges.store import EdgeStore, Sweep
from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, jit, u32
from epdfs_duckdb.runtime.process.memory import zeros

SMALLEST_CACHE = 1 << 23  # edges; the 32 MB that a sort has just given back
_TURN = 1 << 16  # nodes and edges between two returns to Python, which then sees Ctrl-C
_NARROW = 48  # the kernel sorts a level up to this wide, and numpy a wider one

# Entries of Visit.state.
_HEAD = 0  # the place in `queue` of the next node to expand
_TAIL = 1  # the number of nodes in `queue`
_LEVELS = 2  # the number of entries in `ends`


class Visit(NamedTuple):
    queue: Int32s  # the nodes found, level by level
    ends: Int32s  # level -> the place in `queue` where it ends
    parent: Int32s  # node -> its parent plus one, or 0 if not found
    state: Int64s

    def levels(self) -> tuple[Int32s, Int32s]:
        """`queue` and `ends`, cut to the complete levels."""
        ends = self.ends[: self.state[_LEVELS]]
        return self.queue[: ends[-1]], ends


class Walks(NamedTuple):
    """Steps, walk after walk."""

    source: Int32s
    target: Int32s
    ends: Int32s  # walk -> the place where it ends

    def steps(self) -> Iterator[tuple[Int32s, Int32s, Int32s, Int32s]]:
        """Chunks of each step's walk, its number in that walk, its source and its target."""
        begins = np.concatenate([np.zeros(1, np.int32), self.ends])
        for rows, places in numbered(len(self.source)):
            walk = np.searchsorted(self.ends, places, "right").astype(np.int32)
            yield walk, places - begins[walk], self.source[rows], self.target[rows]


NO_WALKS = Walks(*(np.empty(0, np.int32) for _ in Walks._fields))


def search(
    index: EdgeIndex,
    starts: Int32s,
    *,
    max_hops: int | None = None,
    goal: int | None = None,
    returning: bool = False,
) -> Visit:
    """Search from sorted, distinct `starts`, and stop soon after `goal` is found.

    With `returning`, a start counts as found only once an edge leads back to it.
    """
    nodes = index.nodes
    index.resize_cache(max(SMALLEST_CACHE, nodes))
    room = nodes + (len(starts) if returning else 0) + 1
    state = np.array([0, len(starts), 1], np.int64)
    visit = Visit(zeros(room), zeros(nodes + 2), zeros(nodes), state)
    visit.queue[: len(starts)], visit.ends[0] = starts, len(starts)
    if not returning:
        visit.parent[starts] = starts + 1
    last = nodes + 1 if max_hops is None else min(max_hops, nodes + 1)
    targets, progress = np.empty(1024, np.int32), index.workspace.progress
    with progress.phase("Searching"):
        while state[_HEAD] < state[_TAIL] and state[_LEVELS] <= last:
            if goal is not None and visit.parent[goal]:
                break
            if _expand(index.lists, visit, last, targets):
                visit.queue[state[_HEAD] : state[_TAIL]].sort()
            index.settle()
            progress.advance(min(int(state[_TAIL]), nodes), nodes, "nodes reached")
    return visit


def shortest_walk(index: EdgeIndex, start: int, goal: int) -> Walks:
    """The shortest walk of one step or more, if there is any."""
    starts, goals = np.array([start], np.int32), np.array([goal], np.int32)
    visit = search(index, starts, goal=goal, returning=start == goal)
    return trace(visit, starts, goals) if visit.parent[goal] else NO_WALKS


def trace(visit: Visit, starts: Int32s, goals: Int32s) -> Walks:
    """The walk from each start to its goal, which was found from it. This uses up `visit`."""
    lengths = np.empty(len(starts), np.int32)
    target = visit.queue[_climb(visit.parent, starts, goals, visit.queue, lengths) :]
    source = visit.parent[target]
    source -= 1
    return Walks(source, target, np.cumsum(lengths, dtype=np.int32))


def scan_levels(store: EdgeStore, starts: Int32s, max_hops: int) -> tuple[Int32s, Int32s]:
    """What `Visit.levels` would give, for one scan a hop and no index."""
    levels, found = [starts], zeros(store.nodes, np.uint8)
    found[starts] = 1
    with store.workspace.progress.phase("Searching"):
        for _ in range(max_hops):
            before = found.copy()
            store.fold(Sweep(_one_hop, (before,), (found,)))
            level = np.flatnonzero(found > before).astype(np.int32)
            if not len(level):
                break
            levels.append(level)
    return np.concatenate(levels), np.cumsum(list(map(len, levels)), dtype=np.int32)


@jit
def _one_hop(source: Int32s, target: Int32s, keys: Int64s, before: Bytes, found: Bytes) -> int:
    for edge in range(len(source)):
        if before[u32(source[edge])]:
            found[u32(target[edge])] = 1
    return 0


@jit
def _expand(lists: Lists, visit: Visit, last: int, targets: Int32s) -> bool:
    """Take one turn, up to level `last`. True means that a new level waits to be sorted."""
    queue, ends, parent, state = visit
    head, tail, levels = state[_HEAD], state[_TAIL], state[_LEVELS]
    work, wide = 0, False
    while head < tail and levels <= last and work < _TURN and not wide:
        node = queue[head]
        head += 1
        edges = degree(lists, node)
        work += 1 + edges
        for skip in range(0, edges, len(targets)):
            count = read_list(lists, node, skip, len(targets), targets, 0)
            for place in range(count):
                target = u32(targets[place])
                if not parent[target]:
                    parent[target] = node + 1
                    queue[tail] = target
                    tail += 1
        if head == ends[levels - 1] and head < tail:
            ends[levels] = tail
            levels += 1
            wide = tail - head > _NARROW
            if not wide:
                _insertion_sort(queue, head, tail)
    state[_HEAD], state[_TAIL], state[_LEVELS] = head, tail, levels
    return wide


@jit
def _insertion_sort(values: Int32s, low: int, high: int) -> None:
    for unsorted in range(low + 1, high):
        value, place = values[unsorted], unsorted
        while place > low and values[place - 1] > value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value


@jit
def _climb(parent: Int32s, starts: Int32s, goals: Int32s, out: Int32s, lengths: Int32s) -> int:
    """Fill `out` from its end with the targets of the walks' steps; return where they begin."""
    place = len(out)
    for walk in range(len(starts) - 1, -1, -1):
        node, end = goals[walk], place
        while place == end or node != starts[walk]:
            place -= 1
            out[place] = node
            node = parent[node] - 1
        lengths[walk] = end - place
    return place

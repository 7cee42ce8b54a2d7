"""Breadth-first search (Moore, 1959) over an index by source, in 12 bytes a node and no scan.

Each level is visited in the order of its codes. So a wide level reads the index in file order, and
a node's parent is the least node of the level before that has an edge to it, whatever the order of
the rows.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epdfs_duckdb.edges.answers import numbered, slices
from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.edges.index.pages import Lists, degree, prefetch_list, prefetch_targets, read_list
from epdfs_duckdb.edges.index.writing import build_index
from epdfs_duckdb.edges.store import CHUNK_ROWS, EdgeStore, Sweep
from epdfs_duckdb.kernels.bits import has_bit
from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, inline, jit, u32
from epdfs_duckdb.kernels.keys import pack
from epdfs_duckdb.runtime.process.memory import zeros

SMALLEST_CACHE = 1 << 23  # edges; the 32 MB that a sort has just given back
_TURN = 1 << 16  # nodes and edges between two returns to Python, which then sees Ctrl-C
_NARROW = 256  # the kernel sorts a level up to this wide, and numpy a wider one

# Entries of Visit.state.
_HEAD = 0  # the place in `queue` of the next node to expand
_TAIL = 1  # the number of nodes in `queue`
_LEVELS = 2  # the number of entries in `ends`
_BEGUN = 3  # of searches from each of many starts: how many have begun,
_GIVEN, _LEVEL = 4, 5  # and the place in `queue` and the level of the next row to give


class Visit(NamedTuple):
    queue: Int32s  # the nodes found, level by level
    ends: Int32s  # level -> the place in `queue` where it ends
    parent: Int32s  # node -> its parent plus one, 0 if not found, or -1 if it is avoided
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


NO_NODES = np.empty(0, np.int32)
NO_WALKS = Walks(NO_NODES, NO_NODES, NO_NODES)


def search(
    index: EdgeIndex,
    starts: Int32s,
    *,
    max_hops: int | None = None,
    goal: int | None = None,
    returning: bool = False,
    avoid: Int32s = NO_NODES,
) -> Visit:
    """Search from sorted, distinct `starts`, and stop soon after `goal` is found.

    With `returning`, a start counts as found only once an edge leads back to it.
    """
    nodes, visit = index.nodes, _new_visit(index, avoid, len(starts) if returning else 0)
    state = visit.state
    state[_TAIL], state[_LEVELS] = len(starts), 1
    visit.queue[: len(starts)], visit.ends[0] = starts, len(starts)
    if not returning:
        visit.parent[starts] = starts + 1
    last = nodes + 1 if max_hops is None else min(max_hops, nodes + 1)
    targets, progress = np.empty(1024, np.int32), index.workspace.progress
    with progress.phase("Searching"):
        while state[_HEAD] < state[_TAIL] and state[_LEVELS] <= last:
            if goal is not None and visit.parent[goal]:
                break
            if _expand(index.lists, visit, last, targets)[1]:
                visit.queue[state[_HEAD] : state[_TAIL]].sort()
            index.settle()
            progress.advance(min(int(state[_TAIL]), nodes), nodes, "nodes reached")
    return visit


def search_each(
    index: EdgeIndex, starts: Int32s, max_hops: int | None, avoid: Int32s
) -> Iterator[Int32s]:
    """Search from each start alone. Yields tables of four rows: start, node, hops and parent."""
    visit, targets = _new_visit(index, avoid), np.empty(1024, np.int32)
    last = index.nodes + 1 if max_hops is None else min(max_hops, index.nodes + 1)
    state, out, filled = visit.state, np.empty((4, CHUNK_ROWS), np.int32), 0
    while state[_BEGUN] < len(starts) or state[_GIVEN] < state[_TAIL]:
        filled, is_wide = _expand_each(index.lists, visit, last, targets, starts, out, filled)
        if is_wide:
            visit.queue[state[_HEAD] : state[_TAIL]].sort()
        index.settle()
        index.workspace.progress.advance(int(state[_BEGUN]), len(starts), "starts searched")
        if filled == CHUNK_ROWS:
            yield out
            out, filled = np.empty_like(out), 0
    yield out[:, :filled]


def with_hops(found: Int32s, ends: Int32s) -> Iterator[tuple[Int32s, Int32s]]:
    """Chunks of what `Visit.levels` gives, with the level of each node."""
    level = 0
    for rows in slices(len(found)):
        hops = np.empty(rows.stop - rows.start, np.int32)
        level = _fill_hops(ends, level, rows.start, hops)
        yield found[rows], hops


def _new_visit(index: EdgeIndex, avoid: Int32s, spare: int = 0) -> Visit:
    nodes = index.nodes
    index.resize_cache(max(SMALLEST_CACHE, nodes))
    visit = Visit(zeros(nodes + spare + 1), zeros(nodes + 2), zeros(nodes), zeros(6, np.int64))
    visit.parent[avoid] = -1
    return visit


def shortest_walk(index: EdgeIndex, start: int, goal: int, avoid: Int32s = NO_NODES) -> Walks:
    """The shortest walk of one step or more, if there is any."""
    starts, goals = np.array([start], np.int32), np.array([goal], np.int32)
    visit = search(index, starts, goal=goal, returning=start == goal, avoid=avoid)
    return trace(visit.parent, visit.queue, starts, goals) if visit.parent[goal] else NO_WALKS


def trace(parent: Int32s, room: Int32s, starts: Int32s, goals: Int32s) -> Walks:
    """The walk from each start to its goal. `parent` is as in `Visit`, and `room` is used up."""
    lengths = np.empty(len(starts), np.int32)
    target = room[_climb(parent, starts, goals, room, lengths) :]
    source = parent[target]
    source -= 1
    return Walks(source, target, np.cumsum(lengths, dtype=np.int32))


def scan_levels(
    store: EdgeStore, starts: Int32s, max_hops: int, avoid: Int32s, enough: float = math.inf
) -> tuple[Int32s, Int32s]:
    """What `Visit.levels` would give, for one scan a hop and no index.

    It stops early after a hop that brings the nodes found to `enough`.
    """
    levels, seen = [starts], zeros(store.nodes, np.uint8)
    seen[starts] = seen[avoid] = 1
    with store.workspace.progress.phase("Searching"):
        while len(levels) <= max_hops and not seen.all():
            before = seen.copy()
            store.fold(Sweep(_one_hop, (_bits_of(levels[-1], store.nodes),), (seen,)))
            if not len(level := np.flatnonzero(seen > before).astype(np.int32)):
                break
            levels.append(level)
            if sum(map(len, levels)) >= enough:
                break
    return np.concatenate(levels), np.cumsum(list(map(len, levels)), dtype=np.int32)


def more_levels(
    store: EdgeStore, levels: tuple[Int32s, Int32s], max_hops: int | None, avoid: Int32s
) -> tuple[Int32s, Int32s]:
    """Go on from two levels or more, over an index of just the edges to the other nodes."""
    found, ends = levels
    seen = _bits_of(np.concatenate([found, avoid]), store.nodes)
    index = build_index(store, Sweep(_to_unseen, (seen,), repeats=False))
    left = None if max_hops is None else max_hops - (len(ends) - 1)
    more, more_ends = search(index, found[ends[-2] :], max_hops=left).levels()
    index.discard()
    return np.concatenate([found[: ends[-2]], more]), np.append(ends[:-1], more_ends + ends[-2])


def _bits_of(nodes: Int32s, count: int) -> Bytes:
    marks = zeros(count, np.uint8)
    marks[nodes] = 1
    return np.packbits(marks, bitorder="little")


@jit
def _fill_hops(ends: Int32s, level: int, first: int, hops: Int32s) -> int:
    done = 0
    while done < len(hops):
        level += first + done == ends[level]
        stop = min(ends[level] - first, len(hops))
        for place in range(done, stop):
            hops[u32(place)] = level
        done = stop
    return level


@jit
def _one_hop(source: Int32s, target: Int32s, keys: Int64s, level: Bytes, seen: Bytes) -> int:
    count = 0
    for edge in range(len(source)):  # `keys` is room to gather the targets without a branch
        keys[u32(count)] = target[edge]
        count += has_bit(level, source[edge])
    for place in range(count):
        seen[u32(keys[place])] = 1
    return 0


@jit
def _to_unseen(source: Int32s, target: Int32s, keys: Int64s, seen: Bytes) -> int:
    count = 0
    for edge in range(len(source)):
        keys[u32(count)] = pack(source[edge], target[edge])
        count += not has_bit(seen, target[edge])
    return count


@inline
def _sort_distinct(nodes: Int32s, room: Int32s) -> None:
    """Count the lesser nodes of each. That takes many steps, but whole vectors and no branch."""
    for at in range(len(nodes)):
        room[at] = nodes[at]
    for at in range(len(nodes)):
        node, lesser = room[at], np.int32(0)
        for other in range(len(nodes)):
            lesser = np.int32(lesser + np.int32(room[other] < node))
        nodes[u32(lesser)] = node


@jit
def _expand(lists: Lists, visit: Visit, last: int, targets: Int32s) -> tuple[int, bool]:
    """Take one turn, up to level `last`. Returns the work, and whether a level is to be sorted."""
    queue, ends, parent, state = visit
    head, tail, levels = state[_HEAD], state[_TAIL], state[_LEVELS]
    work, wide = 0, False
    while head < tail and levels <= last and work < _TURN and not wide:
        prefetch_list(lists, queue[u32(min(head + 16, tail - 1))])
        prefetch_targets(lists, queue[u32(min(head + 8, tail - 1))])
        node = queue[u32(head)]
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
                _sort_distinct(queue[head:tail], targets)
    state[_HEAD], state[_TAIL], state[_LEVELS] = head, tail, levels
    return work, wide


@jit
def _expand_each(
    lists: Lists, visit: Visit, last: int, targets: Int32s, starts: Int32s, out: Int32s, filled: int
) -> tuple[int, bool]:
    """Take one turn, and fill `out` further. Giving a row clears its node for the next start."""
    queue, ends, parent, state = visit
    work, wide = 0, False
    while work < _TURN and filled < CHUNK_ROWS and not wide:
        if state[_GIVEN] == state[_TAIL]:
            if state[_BEGUN] == len(starts):
                break
            queue[0], ends[0] = starts[state[_BEGUN]], 1
            parent[queue[0]] = queue[0] + 1
            state[_HEAD] = state[_GIVEN] = state[_LEVEL] = 0
            state[_TAIL] = state[_LEVELS] = 1
            state[_BEGUN] += 1
        if state[_HEAD] < state[_TAIL] and state[_LEVELS] <= last:
            spent, wide = _expand(lists, visit, last, targets)
            work += spent
            continue
        level, stop = state[_LEVEL], min(state[_TAIL], state[_GIVEN] + CHUNK_ROWS - filled)
        for place in range(state[_GIVEN], stop):
            level += place == ends[level]
            node = queue[place]
            out[0, filled], out[1, filled], out[2, filled] = queue[0], node, level
            out[3, filled], parent[u32(node)] = parent[u32(node)] - 1 if place else -1, 0
            filled += 1
        state[_GIVEN], state[_LEVEL] = stop, level
    return filled, wide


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

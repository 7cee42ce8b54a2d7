"""A small feedback arc set: the edges that run backwards in a good order of the nodes.

The first order is the greedy one of Eades, Lin and Smyth (1993). Passes of sifting then move each
node to the place among its neighbours where the fewest of its edges run backwards (Brandenburg and
Hanauer, 2011). Ties go by code, so the result depends on the graph alone.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from epdfs_duckdb.edges.answers import slices
from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.edges.index.pages import Lists, read_list
from epdfs_duckdb.kernels.jit import Int32s, Int64s, i64, inline, jit, prefetch, u32
from epdfs_duckdb.kernels.shell_sort import shell_sort
from epdfs_duckdb.runtime.process.memory import zeros

TURN = 1 << 20  # nodes and edges between two returns to Python
GAP = 1 << 29  # between the places of two nodes, before a pass puts others between them
_SIFTED_EDGES = 30_000_000  # a graph gets as many passes as add up to this,
_FEWEST_PASSES, _MOST_PASSES = 2, 32  # within these bounds
_IDLE_PASSES = 4  # a pass that gains nothing still moves nodes, which may help the next

_OUT, _IN, _BEFORE, _AFTER = range(4)  # columns of _Greedy.nodes
_NONE, _PLACED = -1, -2  # in the column _BEFORE
_ENDS = 0  # the bucket of the sources and sinks
_FRONT, _BACK, _TOP = range(3)  # entries of _Greedy.state


class _Greedy(NamedTuple):
    """Buckets are doubly linked lists of the nodes that have no place yet."""

    nodes: Int32s  # a row for each: its edges to and from such nodes, and its links in its bucket
    first: Int32s  # bucket -> its first node. The middle bucket has as many edges out as in
    place: Int64s
    state: Int64s  # the next free place at either end, and the highest bucket that may be in use


def backward_edges(outgoing: EdgeIndex, incoming: EdgeIndex) -> Iterator[tuple[Int32s, Int32s]]:
    """Order the nodes now. Then stream the edges that do not run forwards, in rising order."""
    widest = max(
        (
            int(index.degrees(rows).max())
            for index in (outgoing, incoming)
            for rows in slices(index.nodes)
        ),
        default=0,
    )
    neighbours = zeros(2 * widest)
    place = _greedy_places(outgoing, incoming, neighbours)
    events = zeros(len(neighbours), np.int64)

    def move(node: int) -> tuple[int, int]:
        moved = _move(outgoing.lists, incoming.lists, place, node, neighbours, events)
        outgoing.settle()
        incoming.settle()
        return moved

    sift(outgoing, place, move)
    return running_backwards(outgoing, place)


def running_backwards(outgoing: EdgeIndex, place: Int64s) -> Iterator[tuple[Int32s, Int32s]]:
    for source, target in outgoing.scan():
        backward = place.take(source) >= place.take(target)
        yield source[backward], target[backward]


def _greedy_places(outgoing: EdgeIndex, incoming: EdgeIndex, neighbours: Int32s) -> Int64s:
    count, buckets = outgoing.nodes, len(neighbours) + 3
    state = np.array([0, count - 1, buckets - 1], np.int64)
    first = np.full(buckets, _NONE, np.int32)
    greedy = _Greedy(zeros(4 * count).reshape(count, 4), first, zeros(count, np.int64), state)
    for source, target in outgoing.scan():
        _count_edges(source, target, greedy.nodes)
    _fill_buckets(greedy)
    while (left := int(state[_BACK] - state[_FRONT]) + 1) > 0:
        outgoing.workspace.progress.advance(count - left, count, "nodes placed")
        _place_nodes(outgoing.lists, incoming.lists, greedy, neighbours)
        outgoing.settle()
        incoming.settle()
    return greedy.place


def sift(outgoing: EdgeIndex, place: Int64s, move: Callable[[int], tuple[int, int]]) -> None:
    """Run the passes. `move` takes a turn from a node on, and returns the next and the gain."""
    passes = min(max(_SIFTED_EDGES // max(outgoing.edges, 1), _FEWEST_PASSES), _MOST_PASSES)
    count, idle = len(place), 0
    for number in range(passes):
        if number:  # nodes that share a place have no edge between them
            place[place.argsort(kind="stable")] = np.arange(count, dtype=np.int32)
        place *= GAP
        node, idle = 0, idle + 1
        while node < count:
            outgoing.workspace.progress.advance(number * count + node, passes * count, "moves")
            node, gain = move(node)
            idle = 0 if gain else idle
        if idle == _IDLE_PASSES:
            break


@jit
def _count_edges(source: Int32s, target: Int32s, nodes: Int32s) -> None:
    for edge in range(len(source)):
        counts = source[edge] != target[edge]
        nodes[u32(source[edge]), _OUT] += counts
        nodes[u32(target[edge]), _IN] += counts


@jit
def _fill_buckets(greedy: _Greedy) -> None:
    for node in range(len(greedy.place) - 1, -1, -1):
        _link(greedy, node)


@inline
def _bucket(greedy: _Greedy, node: int) -> int:
    leaving, entering = greedy.nodes[u32(node), _OUT], greedy.nodes[u32(node), _IN]
    return len(greedy.first) // 2 + leaving - entering if leaving and entering else _ENDS


@inline
def _link(greedy: _Greedy, node: int) -> None:
    nodes, first, _, state = greedy
    bucket = _bucket(greedy, node)
    nodes[u32(node), _BEFORE], nodes[u32(node), _AFTER] = _NONE, first[bucket]
    if first[bucket] != _NONE:
        nodes[u32(first[bucket]), _BEFORE] = node
    first[bucket], state[_TOP] = node, max(state[_TOP], bucket)


@inline
def _unlink(greedy: _Greedy, node: int) -> None:
    nodes = greedy.nodes
    before, after = nodes[u32(node), _BEFORE], nodes[u32(node), _AFTER]
    if before == _NONE:
        greedy.first[_bucket(greedy, node)] = after
    else:
        nodes[u32(before), _AFTER] = after
    if after != _NONE:
        nodes[u32(after), _BEFORE] = before


@jit
def _place_nodes(outgoing: Lists, incoming: Lists, greedy: _Greedy, neighbours: Int32s) -> None:
    """Sinks go to the back. Sources go to the front, and else the node with most net edges out."""
    nodes, first, place, state = greedy
    cells, work = nodes.reshape(-1), 0
    while state[_FRONT] <= state[_BACK] and work < TURN:
        while first[_ENDS] == _NONE and first[state[_TOP]] == _NONE:
            state[_TOP] -= 1
        node = i64(first[_ENDS if first[_ENDS] != _NONE else state[_TOP]])
        _unlink(greedy, node)
        nodes[node, _BEFORE] = _PLACED
        end = _FRONT if nodes[node, _OUT] else _BACK
        place[node] = state[end]
        state[end] += 1 if end == _FRONT else -1
        # A list whose nodes all have their places is not read.
        leaving = (
            read_list(outgoing, node, 0, len(neighbours), neighbours, 0) if end == _FRONT else 0
        )
        count = leaving
        if nodes[node, _IN]:
            count += read_list(incoming, node, 0, len(neighbours), neighbours, leaving)
        for other in neighbours[:count]:
            prefetch(cells, 4 * i64(other))
        for other in neighbours[:count]:
            prefetch(cells, 4 * i64(nodes[u32(other), _BEFORE]))
            prefetch(cells, 4 * i64(nodes[u32(other), _AFTER]))
        for at in range(count):
            other = neighbours[at]
            if nodes[u32(other), _BEFORE] != _PLACED:
                _unlink(greedy, other)
                nodes[u32(other), _IN if at < leaving else _OUT] -= 1
                _link(greedy, other)
        work += 1 + count


@jit
def _move(
    outgoing: Lists, incoming: Lists, place: Int64s, node: int, neighbours: Int32s, events: Int64s
) -> tuple[int, int]:
    """Sift the nodes from `node` on, for one turn. Returns the next, and the edges gained."""
    work = gain = 0
    while node < len(place) and work < TURN:
        leaving = read_list(outgoing, node, 0, len(neighbours), neighbours, 0)
        total = leaving + read_list(incoming, node, 0, len(neighbours), neighbours, leaving)
        for other in neighbours[:total]:
            prefetch(place, other)
        # An event is twice a neighbour's place, plus 1 for a target. Costs are relative to that of
        # a place before all neighbours: passing a target adds 1, and passing a source takes 1 off.
        count = present = least = 0
        for at in range(total):
            if neighbours[at] != node:
                other = place[u32(neighbours[at])]
                events[count] = 2 * other + (at < leaving)
                present += (other < place[node]) * (1 if at < leaving else -1)
                least -= at >= leaving
                count += 1
        if present > least:
            shell_sort(events[:count])
            place[node], cost = _best_place(events, count, place[node], present)
            gain += present - cost
        node, work = node + 1, work + 1 + total
    return node, gain


@inline
def _best_place(events: Int64s, count: int, own: int, present: int) -> tuple[int, int]:
    """Of equally good gaps it takes the farthest, so that the search does not stand still."""
    best, lowest, cost = own, present, 0
    for gap in range(count + 1):
        low = events[gap - 1] >> 1 if gap else (events[0] >> 1) - GAP
        high = events[gap] >> 1 if gap < count else low + GAP
        middle = (low + high) >> 1
        if middle > low and (
            cost < lowest or (cost == lowest and abs(middle - own) > abs(best - own))
        ):
            best, lowest = middle, cost
        if gap < count:
            cost += 2 * (events[gap] & 1) - 1
    return best, lowest

"""A light feedback arc set: `feedback_arcs`, with weights in place of counts.

Two greedy orders are made and sifted. One takes the node with the most net weight out, which suits
dense graphs. The other takes the node with the least weight in, which opens a plain ring at its
lightest edge. Each strong component keeps the order that cuts less of it. Weights are positive
integers, so no sum depends on the order of the rows.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epdfs_duckdb.algorithms.feedback_arcs import GAP, TURN, running_backwards, sift
from epdfs_duckdb.algorithms.heap import Heap, new_heap, offer, pop
from epdfs_duckdb.edges.answers import slices
from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.edges.index.weighted import WeightedIndex, WeightedLists, read_row
from epdfs_duckdb.kernels.jit import Int32s, Int64s, i64, inline, jit, u32
from epdfs_duckdb.runtime.process.memory import zeros

_FIRST = -(1 << 62)  # the key of sources and sinks
_OUT, _IN = range(2)


class _Order(NamedTuple):
    sides: tuple[WeightedLists, WeightedLists]  # the edges that leave, and that enter, each node
    heap: Heap
    sums: Int64s  # node and side -> the weight of those edges whose other end has no place yet
    place: Int64s


def light_backward_edges(
    inside: EdgeIndex, outgoing: WeightedIndex, incoming: WeightedIndex, component: Int32s
) -> Iterator[tuple[Int32s, Int32s]]:
    """The three indexes hold the edges inside components; the last two leave out self-loops."""
    nodes, progress = inside.nodes, inside.workspace.progress
    heap, sums = new_heap(nodes, "int64"), zeros(2 * nodes, np.int64).reshape(nodes, 2)
    excess = zeros(int(component.max(initial=-1)) + 1, np.int64)  # of the first order's cut

    def arrange(by_net_weight: bool) -> Int64s:
        order = _Order((outgoing.lists, incoming.lists), heap, sums, zeros(nodes, np.int64))
        node, free = 0, np.array([0, nodes - 1], np.int64)
        while node < nodes:
            progress.advance(node, nodes, "nodes weighed")
            node = _weigh(order, by_net_weight, node)
        while heap.size[0]:
            progress.advance(nodes - int(heap.size[0]), nodes, "nodes placed")
            _place_nodes(order, by_net_weight, free)
        sift(inside, order.place, lambda node: _move(order, node))
        node = 0
        while node < nodes:
            progress.advance(node, nodes, "nodes weighed")
            node = _add_cut(order, component, 1 if by_net_weight else -1, excess, node)
        return order.place

    place, other = arrange(True), arrange(False)
    outgoing.settle()
    incoming.settle()
    for rows in slices(nodes):
        np.copyto(place[rows], other[rows], where=excess.take(component[rows]) > 0)
    return running_backwards(inside, place)


@inline
def _key(sums: Int64s, node: int, by_net_weight: bool) -> int:
    leaving, entering = sums[u32(node), _OUT], sums[u32(node), _IN]
    return i64(entering - leaving * by_net_weight if leaving and entering else _FIRST)


@inline
def _edges(order: _Order, node: int) -> int:
    leaving, entering = order.sides[_OUT].start, order.sides[_IN].start
    return i64(leaving[node + 1] - leaving[node] + entering[node + 1] - entering[node])


@jit
def _weigh(order: _Order, by_net_weight: bool, node: int) -> int:
    """Put the nodes from `node` on into the heap, for one turn. Returns the next."""
    work = 0
    while node < len(order.place) and work < TURN:
        for side, lists in enumerate(order.sides):
            order.sums[node, side] = 0
            for row in range(lists.start[node], lists.start[node + 1]):
                order.sums[node, side] += read_row(lists, node, row)[1]
        edges = _edges(order, node)
        if edges:
            offer(order.heap, node, _key(order.sums, node, by_net_weight))
        node, work = node + 1, work + 1 + edges
    return node


@jit
def _place_nodes(order: _Order, by_net_weight: bool, free: Int64s) -> None:
    """Sinks go to the back, and all others to the front. `free` has the next place at either."""
    sides, heap, sums, place = order
    work = 0
    while heap.size[0] and work < TURN:
        node = pop(heap)
        end = 0 if sums[node, _OUT] else 1
        place[node] = free[end]
        free[end] += 1 - 2 * end
        for side, lists in enumerate(sides):
            for row in range(lists.start[node], lists.start[node + 1] if sums[node, side] else 0):
                other, weight = read_row(lists, node, row)
                if heap.place[u32(other)]:
                    sums[u32(other), 1 - side] -= weight
                    offer(heap, other, _key(sums, other, by_net_weight))
        work += 1 + _edges(order, node)


@jit
def _move(order: _Order, node: int) -> tuple[int, int]:
    """Sift the nodes from `node` on, for one turn. Returns the next, and the weight gained.

    The heap sorts a node's neighbours by place, and `sums` has what it costs to pass each.
    """
    sides, heap, sums, place = order
    work = gain = 0
    while node < len(place) and work < TURN:
        own, present = place[node], 0
        for side, lists in enumerate(sides):
            for row in range(lists.start[node], lists.start[node + 1]):
                other, weight = read_row(lists, node, row)
                change = weight if side == _OUT else -weight
                sums[other, 0] = change + (sums[other, 0] if heap.place[other] else 0)
                offer(heap, other, place[other])
                present += change * (place[other] < own)
        if heap.size[0]:
            place[node], cost = _best_place(heap, sums, own, present)
            gain += present - cost
        node, work = node + 1, work + 1 + _edges(order, node)
    return node, gain


@inline
def _best_place(heap: Heap, sums: Int64s, own: int, present: int) -> tuple[int, int]:
    """Empties the heap. Of equally good gaps it takes the farthest, as `feedback_arcs` does."""
    best, lowest, cost, low = own, present, 0, heap.keys[1] - GAP
    for left in range(heap.size[0], -1, -1):
        high = heap.keys[1] if left else low + GAP
        middle = (low + high) >> 1
        is_farther = abs(middle - own) > abs(best - own)
        if middle > low and (cost < lowest or (cost == lowest and is_farther)):
            best, lowest = middle, cost
        if left:
            low, cost = high, cost + sums[pop(heap), 0]
    return best, lowest


@jit
def _add_cut(order: _Order, component: Int32s, sign: int, excess: Int64s, node: int) -> int:
    """Add up the edges that run backwards from `node` on, for one turn. Returns the next."""
    lists, place, work = order.sides[_OUT], order.place, 0
    while node < len(place) and work < TURN:
        for row in range(lists.start[node], lists.start[node + 1]):
            other, weight = read_row(lists, node, row)
            excess[u32(component[node])] += sign * weight * (place[u32(other)] <= place[node])
        node, work = node + 1, work + 1 + _edges(order, node)
    return node

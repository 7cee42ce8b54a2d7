"""The lowest common ancestors of two nodes in an acyclic graph, found as Git finds merge bases.

A search climbs from both nodes, and paints each node with the sides that it reaches. It takes the
nodes in reverse topological order, so a node's paint is final when its turn comes. A node with both
colours is an answer unless it is *stale*, which is to say above another answer. The search ends
once one side has only stale nodes left.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from epdfs_duckdb.algorithms.bit_queue import BitQueue, bit_queue, pop, push
from epdfs_duckdb.algorithms.components import Components
from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.edges.index.pages import Lists, read_list
from epdfs_duckdb.edges.store import CHUNK_ROWS
from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, inline, jit, u32
from epdfs_duckdb.kernels.keys import pack, unpack_keys
from epdfs_duckdb.runtime.process.memory import zeros

_LEFT, _RIGHT, _BOTH, _STALE = 1, 2, 3, 4
_TURN = 1 << 20  # nodes and edges between two returns to Python


class _Search(NamedTuple):
    """The queue gives the least first, so it and `paint` count the nodes from the last."""

    paint: Bytes
    painted: Int64s  # paint -> how many waiting nodes have it
    queue: BitQueue
    parents: Int32s  # room for one node's list


def lowest_ancestors(
    parents: EdgeIndex, components: Components, pairs: Iterable[tuple[Int32s, Int32s]]
) -> Iterator[tuple[Int32s, Int32s, Int32s]]:
    """Each pair with each of its answers, in rising order. The index goes by component numbers."""
    nodes, (number, code, _, _) = parents.nodes, components
    search = _Search(zeros(nodes, np.uint8), np.zeros(8, np.int64), bit_queue(nodes), zeros(nodes))
    found = zeros(nodes + CHUNK_ROWS, np.int64)
    for source, target in pairs:
        done, left, right = 0, number.take(source), number.take(target)
        while done < len(source):
            done, count = _take_turn(parents.lists, search, left, right, done, code, found)
            parents.settle()
            parents.workspace.progress.advance(done, len(source), "pairs answered")
            pair, ancestor = unpack_keys(np.sort(found[:count]))
            yield source.take(pair), target.take(pair), ancestor


@jit
def _take_turn(
    lists: Lists,
    search: _Search,
    left: Int32s,
    right: Int32s,
    pair: int,
    code: Int32s,
    found: Int64s,
) -> tuple[int, int]:
    """Answer the pairs from `pair` on. Returns the next pair, and the number of keys in `found`."""
    paint, painted, queue, parents = search
    last, count, work = len(paint) - 1, 0, 0
    while pair < len(left) and work < _TURN and count < CHUNK_ROWS:
        _paint(search, last - left[pair], _LEFT)
        _paint(search, last - right[pair], _RIGHT)
        node = pop(queue, last - max(left[pair], right[pair]))
        while node >= 0:
            goes_on = painted[_BOTH] > 0 or (painted[_LEFT] > 0 and painted[_RIGHT] > 0)
            own, paint[u32(node)] = paint[u32(node)], 0
            painted[own] -= 1
            if own == _BOTH:
                found[count] = pack(pair, code[last - node])
                count += 1
            if goes_on:  # else the queue is only being emptied
                edges = read_list(lists, last - node, 0, len(parents), parents, 0)
                for place in range(edges):
                    _paint(search, last - parents[place], own | _STALE * (own == _BOTH))
                work += 1 + edges
            node = pop(queue, node)
        pair += 1
    return pair, count


@inline
def _paint(search: _Search, node: int, colours: int) -> None:
    before = search.paint[u32(node)]
    search.paint[u32(node)] = before | colours
    search.painted[before] -= 1
    search.painted[before | colours] += 1
    push(search.queue, node)

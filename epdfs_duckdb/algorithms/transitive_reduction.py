"""The edges of an acyclic graph that a longer path implies (Aho, Garey and Ullman, 1972).

Nodes are numbered in a topological order. A node's level is the longest path into it, so only an
edge that skips a level is in doubt. One search settles such edges for 64 sources, with a bit for
each (as in Then and others, 2014), and a source leaves the search once its edges are settled.
Sources with the same last target go together, since they tend to reach the same nodes. The worst
case is O(nm / 64) time. It takes 32 bytes a node.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epdfs_duckdb.algorithms.bit_queue import BitQueue, bit_queue, lowest_bit, pop, push
from epdfs_duckdb.algorithms.components import Components
from epdfs_duckdb.algorithms.topological_sweep import extend_longest
from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.edges.index.pages import Lists, degree, read_list
from epdfs_duckdb.edges.index.writing import index_keys
from epdfs_duckdb.edges.sorting.keys import sort_keys
from epdfs_duckdb.edges.store import CHUNK_ROWS, EdgeStore, Sweep
from epdfs_duckdb.kernels.jit import Int32s, Int64s, i64, inline, jit, u32
from epdfs_duckdb.kernels.keys import count_pairs, pack, pack_keys, unpack_keys
from epdfs_duckdb.runtime.process.memory import zeros

_WIDTH = 64
_TURN = 1 << 20  # nodes and edges between two returns to Python


class _Search(NamedTuple):
    level: Int32s
    near: Int64s  # node -> the sources that have an edge to it
    far: Int64s  # node -> the sources that have a longer path to it
    queue: BitQueue  # the nodes that have been found and not yet expanded
    found: Int32s  # the nodes whose entries are not 0
    sources: Int32s  # bit -> node
    doubts: Int32s  # bit -> how many of its edges are not settled
    targets: Int32s  # room for one node's list


def implied_edges(
    store: EdgeStore, components: Components, condensation: EdgeIndex
) -> Iterator[tuple[Int32s, Int32s]]:
    """Stream, in order, the distinct edges between components that a longer route also joins."""
    sizes = condensation.nodes, condensation.edges, store.workspace
    implied = index_keys(sort_keys(_implied_keys(condensation), *sizes), *sizes)
    keys = store.sort(Sweep(_select_between, (components.number,), repeats=False))

    def chunks() -> Iterator[tuple[Int32s, Int32s]]:
        for source, target, _ in count_pairs(keys):
            listed = np.empty(len(source), np.int32)
            _look_up(implied.lists, components.number[source], components.number[target], listed)
            implied.settle()
            yield source[listed > 0], target[listed > 0]
        implied.discard()

    return chunks()


def _implied_keys(index: EdgeIndex) -> Iterator[Int64s]:
    nodes = index.nodes
    level = zeros(nodes)
    for source, target in index.scan():
        extend_longest(level, source, target, None)
    doubted = _sources_in_doubt(index, level)
    search = _Search(
        level,
        zeros(nodes, np.int64),
        zeros(nodes, np.int64),
        bit_queue(nodes),
        *(zeros(length) for length in (nodes, _WIDTH, _WIDTH, nodes)),
    )
    done, out = 0, zeros(nodes + 2 * CHUNK_ROWS, np.int64)
    while done < len(doubted):
        done, count = _take_turn(index.lists, search, doubted, done, out)
        index.settle()
        index.workspace.progress.advance(done, len(doubted), "components searched")
        yield out[:count].copy()


def _sources_in_doubt(index: EdgeIndex, level: Int32s) -> Int32s:
    """In the order of their last targets."""
    last = zeros(index.nodes)
    for source, target in index.scan():
        skips = level.take(target) > level.take(source) + 1
        np.maximum.at(last, source[skips], target[skips])
    keys = pack_keys(last[last > 0], np.flatnonzero(last))
    keys.sort()
    return unpack_keys(keys)[1]


@jit
def _take_turn(
    lists: Lists, search: _Search, doubted: Int32s, done: int, out: Int64s
) -> tuple[int, int]:
    """Search from the sources in `doubted[done:]`. Returns the new `done` and the keys' number."""
    level, near, far, (waiting, busy), found, sources, doubts, targets = search
    count = work = 0
    while done < len(doubted) and work < _TURN and count < CHUNK_ROWS:
        width = edges = size = top = 0
        while done < len(doubted) and width < _WIDTH and edges < CHUNK_ROWS:
            node = doubted[done]
            sources[width], doubts[width] = node, 0
            for target in targets[: read_list(lists, node, 0, len(targets), targets, 0)]:
                size = _find(search, target, size)
                near[u32(target)] |= 1 << width
                if level[u32(target)] > level[node] + 1:
                    doubts[width] += 1
                    top = max(top, level[u32(target)])
            done, width, edges = done + 1, width + 1, edges + degree(lists, node)
        size, spent = _spread(lists, search, width, top, size)
        work += edges + spent
        for bit in range(width):
            for target in targets[: read_list(lists, sources[bit], 0, len(targets), targets, 0)]:
                out[count] = pack(sources[bit], target)
                count += far[u32(target)] >> bit & 1
        for each in found[:size]:
            near[u32(each)] = far[u32(each)] = waiting[u32(each) >> 6] = busy[u32(each) >> 12] = 0
    return done, count


@jit
def _spread(lists: Lists, search: _Search, width: int, top: int, size: int) -> tuple[int, int]:
    """Expand nodes in order, up to level `top`. Returns the new size of `found`, and the work."""
    level, near, far, queue, _, sources, _, targets = search
    live = -1 if width == _WIDTH else (1 << width) - 1
    node, work = len(level), 0
    for source in sources[:width]:
        node = min(node, i64(source))
    while live:  # an edge in doubt keeps its target waiting
        node, work = pop(queue, node), work + 1
        live = _settle(search, node, near[node] & ~far[node], live)
        bits = (near[node] | far[node]) & live
        if bits and level[node] < top:
            work += degree(lists, node)
            for target in targets[: read_list(lists, node, 0, len(targets), targets, 0)]:
                head = u32(target)
                if level[head] <= top:
                    size = _find(search, target, size)
                    live = _settle(search, target, bits & near[head] & ~far[head], live)
                    far[head] |= bits
    return size, work


@inline
def _find(search: _Search, node: int, size: int) -> int:
    if search.near[u32(node)] | search.far[u32(node)]:
        return size
    search.found[size] = node
    push(search.queue, node)
    return size + 1


@inline
def _settle(search: _Search, node: int, bits: int, live: int) -> int:
    """The edges from the sources in `bits` to `node` are settled. Returns the sources left."""
    while bits:
        bit = lowest_bit(bits)
        bits ^= 1 << bit
        if search.level[u32(node)] > search.level[search.sources[bit]] + 1:
            search.doubts[bit] -= 1
            if not search.doubts[bit]:
                live &= ~(1 << bit)
    return live


@jit
def _select_between(source: Int32s, target: Int32s, keys: Int64s, number: Int32s) -> int:
    for edge in range(len(source)):
        keys[edge] = number[u32(source[edge])] != number[u32(target[edge])]
    kept = 0
    for edge in range(len(source)):
        is_between = keys[edge]
        keys[u32(kept)] = pack(source[edge], target[edge])
        kept += is_between
    return kept


@jit
def _look_up(lists: Lists, source: Int32s, target: Int32s, listed: Int32s) -> None:
    """Set `listed` to 1 for the edges that the index holds, and to 0 for the others."""
    for edge in range(len(source)):
        low, high = 0, degree(lists, source[edge])
        while low < high:
            middle = (low + high) >> 1
            read_list(lists, source[edge], middle, 1, listed, edge)
            if listed[edge] == target[edge]:
                break
            low, high = (middle + 1, high) if listed[edge] < target[edge] else (low, middle)
        listed[edge] = low < high

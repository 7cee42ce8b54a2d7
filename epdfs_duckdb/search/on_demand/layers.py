"""A depth-first forest of a graph with few cycles, from an index that is read in order.

A search from the sources would read such a graph's lists at random. But if no edge enters a set of
nodes from outside, a depth-first forest of that set can be extended to further nodes without
moving any: each hangs, as the last child, from the one of its in-neighbours that finishes first.
That in-neighbour is its anchor. So the strong components are taken in topological order, in layers
of at most one batch. The edges inside a layer are copied out, and searched from its anchors.
The trees that this gives are merged into the postorder.

The postorder starts with some stand-ins, from which the roots hang: one for each start, then one
for the sources, then one for all other nodes.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.algorithms.pearce import close_components
from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.edges.index.pages import Lists, degree
from epdfs_duckdb.edges.index.writing import hold_index, write_index
from epdfs_duckdb.edges.store import Edges
from epdfs_duckdb.kernels.gather import AHEAD, gather
from epdfs_duckdb.kernels.jit import Int32s, Int64s, jit, lower_to, prefetch, u32
from epdfs_duckdb.kernels.keys import pack, pack_keys, unpack_keys
from epdfs_duckdb.kernels.numbering import number_members, tabulate
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.runtime.process.progress import Progress
from epdfs_duckdb.search.on_demand.frontier import HEIGHT, USED, Frontier, Walker

_BUCKETS = 1 << 12  # components are grouped into so many buckets, and a layer is a run of buckets
_NODES_IN_A_BATCH = 6  # a layer's node takes 28 bytes, so it counts as this many edges of a batch
_CYCLIC_SHARE = 8  # a component of over n / 8 nodes is left to the ordinary search
# Bytes a node that these steps hold, beyond what the ordinary search does.
_COMPONENT_BYTES, _LAYER_BYTES = 6, 13


class _Placed(NamedTuple):
    """The forest so far, by postorder."""

    node: Int32s
    depth: Int32s


def search_layers(
    frontier: Frontier, index: EdgeIndex, roots: tuple[int, int], spare: int, progress: Progress
) -> Iterator[int]:
    """Yield the number of nodes placed after each layer. At the end the frontier has the forest.

    `roots` counts the starts and the sources, which lead the frontier. The index has its sinks
    first, and may use `spare` bytes. If a component is too large, nothing is done.
    """
    nodes, walker = frontier.nodes, frontier.walker
    index.resize_cache((spare - _COMPONENT_BYTES * nodes) // 4)
    closed = close_components(index.lists, nodes, progress, index, ahead=True)
    index.resize_cache(0)
    if (layer := _cut_layers(closed, index.lists, frontier.batch)) is None:
        return
    del closed
    starts, sources = roots
    leading, count = walker.stack[: walker.cursor[HEIGHT]][::-1], starts + 2
    anchor = zeros(nodes)
    anchor.fill(starts + 1)
    anchor[leading[starts : starts + sources]], anchor[leading[:starts]] = starts, range(starts)
    placed = _Placed(zeros(nodes + count), zeros(nodes + count))
    placed.depth[:count] = -1
    for number in range(int(layer.max()) + 1):
        members = np.flatnonzero(layer == number).astype(np.int32)
        inner = _inner_index(index, members, layer == number, spare - _LAYER_BYTES * nodes)
        order, up = _search_layer(frontier, inner, anchor[members])
        del inner
        gather(members, order, order)
        moved = walker.stack if count <= len(walker.stack) else zeros(count)
        _merge(placed, count, order, up, anchor, moved, np.empty((3, len(order)), np.int32))
        _renumber(anchor, moved, layer, number)
        for _ in index.map_lists(partial(_lower_anchors, anchor, anchor[members]), members):
            pass
        count += len(members)
        yield count - starts - 2
    del anchor, layer
    order, up = zeros(nodes), zeros(nodes)
    _to_preorder(placed, order, up, walker.stack)
    frontier.adopt(order, up)


def _cut_layers(closed: Int32s, lists: Lists, batch: int) -> NDArray[np.uint16] | None:
    """Node -> its layer. No edge leads to an earlier one."""
    shift = max(int(closed.max()).bit_length() - _BUCKETS.bit_length() + 1, 0)
    loads = np.zeros((_BUCKETS, 2), np.int64)
    _weigh(closed, shift, lists, loads)
    if loads[:, 0].max() > max(len(closed) // _CYCLIC_SHARE, batch // _NODES_IN_A_BATCH, 1):
        return None
    layers, number, members, edges = np.zeros(_BUCKETS, np.uint16), 0, 0, 0
    for bucket in np.flatnonzero(loads[:, 0])[::-1].tolist():
        more_members, more_edges = loads[bucket].tolist()
        if (
            members
            and max(_NODES_IN_A_BATCH * (members + more_members), edges + more_edges) > batch
        ):
            number, members, edges = number + 1, 0, 0
        layers[bucket], members, edges = number, members + more_members, edges + more_edges
    return layers[np.right_shift(closed, shift, out=closed)]


def _inner_index(
    index: EdgeIndex, members: Int32s, is_member: NDArray[np.bool_], spare: int
) -> EdgeIndex:
    """The edges between the members, which go by their places. It takes up to `spare` bytes."""
    marks = np.packbits(is_member, bitorder="little")
    table = zeros(len(marks) // 4 + 1, np.uint64)
    tabulate(np.pad(marks, (0, 4 * len(table) - len(marks))).view(np.uint32), table)

    def inner_keys(edges: Edges) -> Int64s:
        places, _ = number_members(edges.target, 0, table)
        keys = np.empty(len(places), np.int64)
        return keys[: _keep_inner(edges.source, places, keys)]

    start = index.lists.start
    most = int((start[members + 1] - start[members]).sum())
    build = hold_index if 4 * most <= spare else write_index
    inner = build(index.map_lists(inner_keys, members), len(members), most, index.workspace)
    inner.use_memory(spare)
    return inner


def _search_layer(frontier: Frontier, inner: EdgeIndex, anchors: Int32s) -> tuple[Int32s, Int32s]:
    """A depth-first forest of a layer, whose roots are tried in the order of their anchors."""
    count = len(anchors)
    keys = pack_keys(anchors, np.arange(count, dtype=np.int32))
    keys.sort()
    walker = Walker.of(count, frontier.batch, frontier.walker.stack)
    walker.stack[:count], walker.cursor[HEIGHT] = unpack_keys(keys)[1][::-1], count
    del keys
    (order, up), done = np.empty((2, count), np.int32), 0
    while not walker.is_done:
        for nodes, parents in walker.take_batch(inner.lists, frontier.batch):
            order[done : done + len(nodes)], up[done : done + len(nodes)] = nodes, parents
            done += len(nodes)
        frontier.largest_batch = max(frontier.largest_batch, int(walker.cursor[USED]))
        inner.settle()
    inner.discard()
    return order, up


def _lower_anchors(anchor: Int32s, places: Int32s, edges: Edges) -> None:
    """Let each member anchor its targets, unless they have an anchor that finishes sooner."""
    _lower(anchor, places, *edges)


@jit
def _weigh(closed: Int32s, shift: int, lists: Lists, loads: Int64s) -> None:
    for node in range(len(closed)):
        loads[u32(closed[node] >> shift), 0] += 1
        loads[u32(closed[node] >> shift), 1] += degree(lists, node)


@jit
def _keep_inner(source: Int32s, target: Int32s, keys: Int64s) -> int:
    kept = 0
    for edge in range(len(source)):
        keys[u32(kept)] = pack(source[edge], target[edge])
        kept += target[edge] >= 0
    return kept


@jit
def _merge(
    placed: _Placed,
    count: int,
    order: Int32s,
    up: Int32s,
    anchor: Int32s,
    moved: Int32s,
    spare: Int32s,
) -> None:
    """Put each tree of a layer just before its anchor in the postorder of `count` nodes.

    `moved` gets the new places of those, and `anchor` the places of the layer's nodes.
    """
    size, depth, rank_at = spare[0], spare[1], spare[2]
    for rank in range(len(order)):
        size[rank], depth[rank] = 1, depth[u32(up[rank])] + 1 if up[rank] >= 0 else 0
    for rank in range(len(order) - 1, -1, -1):
        rank_at[u32(rank + size[rank] - 1 - depth[rank])] = rank
        if up[rank] >= 0:
            size[u32(up[rank])] += size[rank]
    old, base = count - 1, 0
    for own in range(len(order) - 1, -1, -1):
        prefetch(anchor, order[u32(rank_at[u32(max(own - AHEAD, 0))])])
        rank = u32(rank_at[own])
        if up[rank] < 0:
            while old >= anchor[u32(order[rank])]:
                place = moved[u32(old)] = old + own + 1
                placed.node[u32(place)] = placed.node[u32(old)]
                placed.depth[u32(place)] = placed.depth[u32(old)]
                base = placed.depth[u32(old)] + 1
                old -= 1
        place = anchor[u32(order[rank])] = old + own + 1
        placed.node[u32(place)], placed.depth[u32(place)] = order[rank], base + depth[rank]
    for place in range(old + 1):
        moved[place] = place


@jit
def _renumber(anchor: Int32s, moved: Int32s, layer: NDArray[np.uint16], number: int) -> None:
    for node in range(len(anchor)):
        if layer[node] > number:
            prefetch(moved, anchor[u32(min(node + AHEAD, len(anchor) - 1))])
            anchor[node] = moved[u32(anchor[node])]


@jit
def _lower(anchor: Int32s, places: Int32s, members: Int32s, targets: Int32s) -> None:
    for edge in range(len(targets)):
        prefetch(anchor, targets[u32(min(edge + AHEAD, len(targets) - 1))])
        lower_to(anchor, targets[edge], places[u32(members[edge])])


@jit
def _to_preorder(placed: _Placed, order: Int32s, up: Int32s, table: Int32s) -> None:
    """Fill `order` and `up`. `table` is scratch space, with an entry a depth and one more."""
    for depth in range(len(order) + 1):
        table[depth] = 0
    post = 0
    for place in range(len(placed.node)):
        depth = placed.depth[place]
        if depth >= 0:
            below = table[u32(depth + 1)]
            table[u32(depth + 1)] = 0
            table[u32(depth)] += below + 1
            rank = u32(post - below + depth)
            order[rank], up[rank] = placed.node[place], depth
            post += 1
    table[0] = -1
    for rank in range(len(order)):
        depth = u32(up[rank])
        up[rank], table[depth + 1] = table[depth], rank

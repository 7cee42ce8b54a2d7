"""The S-Graph of a cut tree, and its strong components.

A cross edge between the subtrees of two siblings gives an S-edge between those siblings. Only
distinct S-edges are held, at most a batch of them. If there are more, neighbouring siblings share
a node of the S-Graph, in blocks that double until it fits. That can only join components, which
leaves a division valid.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from epdfs_duckdb.edges.store import Edges
from epdfs_duckdb.kernels.jit import Int32s, Int64s, i64, jit, u32
from epdfs_duckdb.kernels.keys import pack, pack_keys, source_of, target_of
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.search.baselines.cut_tree import CutTree, siblings_above
from epdfs_duckdb.tree.arrays import NONE


class SGraph(NamedTuple):
    keys: Int64s  # distinct and rising
    block: Int32s  # member -> the first member of its block, which stands for it
    leaving: Int64s  # member -> the number of the graph's edges whose source it owns


def build_s_graph(cut: CutTree, chunks: Iterable[Edges], capacity: int) -> SGraph:
    members = len(cut.rank)
    keys, block = zeros(capacity + 1, np.int64), np.arange(members, dtype=np.int32)
    graph = SGraph(keys, block, zeros(members, np.int64))
    held, width = 0, 1
    for source, target in chunks:
        while len(source):
            taken, held = _add_s_edges(cut, graph, held, source, target)
            source, target = source[taken:], target[taken:]
            if held == len(keys):
                while (held := _drop_repeats(keys[:held])) > capacity // 2:
                    width *= 2
                    _widen_blocks(cut, graph, held, width)
    return graph._replace(keys=keys[: _drop_repeats(keys[:held])])


def components(graph: SGraph, pinned: bool) -> Int32s:
    """Member -> its strong component. No S-edge leads to a component with a higher number.

    Numbers rise from one family to the next. With `pinned`, member 0 is in the first component,
    which takes in all that it reaches.
    """
    nodes = len(graph.block)
    start = np.searchsorted(graph.keys, pack_keys(np.arange(nodes + 1), 0))
    component, lowest = np.full(nodes, NONE, np.int32), zeros(nodes)
    _tarjan(graph.keys, start[:-1].copy(), start[1:], component, lowest, zeros(nodes), zeros(nodes))
    if pinned:
        component = np.maximum(component - component[0], 0)
    return component[graph.block]


def _drop_repeats(keys: Int64s) -> int:
    keys.sort()
    return _compact(keys)


@jit
def _compact(keys: Int64s) -> int:
    kept, previous = 0, -1
    for key in keys:
        keys[kept] = key
        kept += key != previous and source_of(key) != target_of(key)
        previous = key
    return kept


@jit
def _widen_blocks(cut: CutTree, graph: SGraph, held: int, width: int) -> None:
    keys, block, eldest = graph.keys, graph.block, 0
    for member in range(len(block)):
        if cut.parent[member] != cut.parent[eldest]:
            eldest = member
        block[member] = member - (member - eldest) % width
    for row in range(held):
        keys[row] = pack(block[source_of(keys[row])], block[target_of(keys[row])])


@jit
def _add_s_edges(
    cut: CutTree, graph: SGraph, held: int, source: Int32s, target: Int32s
) -> tuple[int, int]:
    """Take edges until `keys` is full. Return how many, and the number of keys."""
    keys, block, leaving = graph
    for edge in range(len(source)):
        tail, head = i64(cut.owner[u32(source[edge])]), i64(cut.owner[u32(target[edge])])
        if min(tail, head) == NONE:
            continue
        leaving[u32(tail)] += 1
        tail, head = siblings_above(cut, tail, head)
        if tail != NONE:
            keys[held] = pack(block[u32(tail)], block[u32(head)])
            held += 1
            if held == len(keys):
                return edge + 1, held
    return len(source), held


@jit
def _tarjan(
    keys: Int64s,
    place: Int64s,
    stop: Int64s,
    component: Int32s,
    lowest: Int32s,
    path: Int32s,
    waiting: Int32s,
) -> None:
    """A node's index is its place in `waiting`, plus one; `path` holds such places."""
    found = 0
    for root in range(len(component)):
        if lowest[root]:
            continue
        waiting[0], path[0], lowest[root] = root, 0, 1
        depth = count = 1
        while depth:
            own = path[depth - 1]
            node = waiting[own]
            if place[node] < stop[node]:
                target = target_of(keys[place[node]])
                if not lowest[target]:  # the edge is looked at again on the way back
                    waiting[count], path[depth], lowest[target] = target, count, count + 1
                    depth, count = depth + 1, count + 1
                    continue
                if component[target] == NONE:
                    lowest[node] = min(lowest[node], lowest[target])
                place[node] += 1
                continue
            depth -= 1
            if lowest[node] == own + 1:
                for member in range(own, count):
                    component[waiting[member]] = found
                found, count = found + 1, i64(own)

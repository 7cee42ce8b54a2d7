"""What a search for strong components still has to look at, after a change.

Nodes that are known to share a component become one. A node that no edge enters is a component of
its own, which closes last. One scan keeps the edges between the others, which are often few.
"""

from collections.abc import Generator

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.algorithms.contraction import close_by_contraction
from epdfs_duckdb.algorithms.union_find import count_members
from epdfs_duckdb.edges.duck import DuckStore
from epdfs_duckdb.edges.ids.mapping import RangeIds
from epdfs_duckdb.edges.spooling import EdgeSpool
from epdfs_duckdb.edges.store import Edges
from epdfs_duckdb.kernels.gather import gather
from epdfs_duckdb.kernels.jit import Bytes, Int32s, jit, u32
from epdfs_duckdb.runtime.process.ahead import ahead
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.stored.known_components import STRONG, WEAK, known_components
from epdfs_duckdb.stored.segments import BY_SOURCE, BY_TARGET, looked_up
from epdfs_duckdb.stored.snapshot import Snapshot

_SHRINKING = 0.9  # if more of the nodes than this are left, the whole graph is as quick to search


class _Rows(EdgeSpool):
    ids: RangeIds
    loops = 0

    def chunks(self) -> Generator[Edges, None, None]:
        return self.scan()


class _Store(DuckStore):
    _may_change = False

    def __init__(self, graph: Snapshot, rows: _Rows, both_ways: bool) -> None:
        self.workspace = graph.workspace
        self._take(rows, False, both_ways)


def close_from_known(
    graph: Snapshot, reverse: bool, both_ways: bool, batch_edges: int
) -> tuple[Int32s, NDArray[np.bool_]] | None:
    """What `close_by_contraction` would give, unless too little is known."""
    if (known := known_components(graph, WEAK if both_ways else STRONG)) is None:
        return None
    sides = (BY_SOURCE, BY_TARGET) if both_ways else (BY_SOURCE if reverse else BY_TARGET,)
    groups = _label(label := known.least, _have_edges(graph, sides))
    if groups > _SHRINKING * len(label):
        return None
    rows, loops = _Rows(graph.workspace), zeros(groups + 1, np.bool_)
    rows.ids = RangeIds("INTEGER", 0, groups)
    try:
        for edges in _between(graph, label, loops, reverse):
            rows.append(edges)
        closed = close_by_contraction(_Store(graph, rows, both_ways), batch_edges)[0]
    finally:
        rows.close()
    is_looped = loops.take(label) if loops.any() else zeros(len(label), np.bool_)
    _spread(closed, closed.max(initial=-1) + 1, label)
    return label, is_looped


def _have_edges(graph: Snapshot, sides: tuple[str, ...]) -> NDArray[np.bool_]:
    found = zeros(len(graph.ids), np.bool_)
    for segment in graph.segments:
        flags = np.logical_or.reduce([segment.has_edges(side) for side in sides])
        codes = segment.codes()
        found[np.flatnonzero(flags) if codes is None else codes[flags]] = True
    return found


def _between(
    graph: Snapshot, label: Int32s, loops: NDArray[np.bool_], reverse: bool
) -> Generator[Edges, None, None]:
    """The edges between groups. Most others are told by two bits a node, which stay in cache."""
    workspace, done = graph.workspace, 0
    size = count_members(label, len(loops))[:-1]
    giant = int(size.argmax()) if size.max(initial=0) > 1 else -1
    for segment in graph.segments:
        own = label if (codes := segment.codes()) is None else looked_up(label, codes)
        del codes
        bits = [np.packbits(own == each, bitorder="little") for each in (len(loops) - 1, giant)]
        for edges in ahead(segment.scan(None), workspace.threads):
            source, target = edges[::-1] if reverse else edges
            ends = np.empty((2, len(source)), np.int32)
            yield Edges(
                *ends[:, : _keep_between(source, target, bits[0], bits[1], own, loops, ends)]
            )
            workspace.progress.advance(done := done + len(source), graph.rows, "edges read")


@jit
def _label(least: Int32s, is_entered: NDArray[np.bool_]) -> int:
    """Number the entered groups in place, and count them. That count labels the other nodes."""
    groups = 0
    for node in range(len(least)):
        groups += (least[node] == node) & is_entered[node]
    count = 0
    for node in range(len(least)):
        first = least[node]
        least[node] = count if is_entered[node] else groups
        least[node] = least[u32(first)]
        count += (first == node) & is_entered[node]
    return groups


@jit
def _keep_between(
    source: Int32s,
    target: Int32s,
    unentered: Bytes,
    giant: Bytes,
    label: Int32s,
    loops: NDArray[np.bool_],
    ends: Int32s,
) -> int:
    tails, heads, count, kept = ends[0], ends[1], 0, 0
    for edge in range(len(source)):
        tail, head = source[edge], target[edge]
        idle = unentered[u32(tail >> 3)] >> (tail & 7)
        inside = giant[u32(tail >> 3)] >> (tail & 7) & giant[u32(head >> 3)] >> (head & 7)
        heads[edge] = ~(idle | inside) & 1
    for edge in range(len(source)):
        is_kept = heads[edge]
        tails[u32(count)], heads[u32(count)] = source[edge], target[edge]
        count += is_kept
    gather(label, tails[:count], tails)
    gather(label, heads[:count], heads)
    for edge in range(count):
        tail, head = tails[edge], heads[edge]
        if tail == head:
            loops[u32(tail)] = True
        else:
            tails[u32(kept)], heads[u32(kept)] = tail, head
            kept += 1
    return kept


@jit
def _spread(closed: Int32s, count: int, label: Int32s) -> None:
    """Give each node its group's place among the `count` that closed, or a new one after them."""
    for node in range(len(label)):
        is_alone = label[node] == len(closed)
        label[node] = count if is_alone else closed[u32(label[node])]
        count += is_alone

"""The spine: the forest's leftmost path, whose ranks are 0, 1, 2 and so on.

A search walks the whole spine before it takes any edge of a batch, so an edge into the spine moves
nothing. An edge out of it is left to the anchors. The initial round therefore fills its batches
with the other edges alone, which makes the spine grow in far fewer batches.

Any path from a root can begin a depth-first search, so the spine is fixed with no second round.
"""

from collections.abc import Iterable, Iterator
from contextlib import closing

import numpy as np

from epdfs_duckdb.edges.store import Edges, EdgeStore
from epdfs_duckdb.kernels.bits import bitmap, has_bit, set_bit
from epdfs_duckdb.kernels.jit import Bytes, Int32s, jit, u32
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.tree.engine import Tree

BLOCK = 1 << 15  # edges that are filtered at once
_FEW_BATCHES = 3  # sorting this many batches of edges costs less than one more restructuring
_MOST_HOPS = 6  # scans that may go into finding a path from a source to the spine
_LOST_SHARE = 64  # a path that joins the spine within its first 1/64 is good enough


class Spine:
    """One bit for each node that is on the spine."""

    def __init__(self, nodes: int) -> None:
        self._marks = bitmap(nodes)
        self._seen = self._off = 0  # edges since the last `follow`
        self.is_long = False

    def follow(self, tree: Tree) -> None:
        self._marks.fill(0)
        length = spine_length(tree.ranks.up)
        _mark(tree.ranks.order[:length], self._marks)
        self.is_long = is_long(length, tree.nodes)
        self._seen = self._off = 0

    def edges_off(self, chunks: Iterable[Edges], edges: int, batch: int) -> Iterator[Edges]:
        """Yield the edges with no end on a long spine, from chunks that `blocks` has cut.

        Stops once their share suggests that only a few batches of all `edges` are like that.
        """
        for source, target in chunks:
            kept, count = Edges(source, target), len(source)
            if self.is_long:  # or else too few edges touch it to pay for the lookups
                kept = Edges(np.empty_like(source), np.empty_like(target))
                count = _keep_unmarked(self._marks, source, target, kept)
            self._seen += len(source)
            self._off += count
            yield Edges(kept.source[:count], kept.target[:count])
            if self._seen >= batch and self._off * edges <= _FEW_BATCHES * batch * self._seen:
                return


def blocks(chunks: Iterable[Edges]) -> Iterator[Edges]:
    """Cut at fixed rows, so that the forest does not depend on how a scan cuts its chunks."""
    held = Edges(np.empty(0, np.int32), np.empty(0, np.int32))
    for source, target in chunks:
        if len(held.source):
            source, target = np.append(held.source, source), np.append(held.target, target)
            source.flags.writeable = target.flags.writeable = False
        whole = len(source) - len(source) % BLOCK
        for low in range(0, whole, BLOCK):
            yield Edges(source[low : low + BLOCK], target[low : low + BLOCK])
        held = Edges(source[whole:], target[whole:])
    yield held


def is_long(spine: int, nodes: int) -> bool:
    return spine > nodes // 256


def from_a_source(store: EdgeStore, tree: Tree) -> int:
    """Let the spine begin at a source, if any leads to it. Returns its new length.

    Each scan goes one hop further from the sources. If they are still on their way after a few,
    the spine is given up, as its first node might be a root that a source reaches.
    """
    order, rank, length = tree.ranks.order, tree.ranks.rank, spine_length(tree.ranks.up)
    reached, parent = ~store.entered(), zeros(tree.nodes)  # a parent is stored plus one
    if (
        has_bit(reached, order[0])
        or not np.unpackbits(reached, count=tree.nodes, bitorder="little").any()
    ):
        return length
    for _ in range(_MOST_HOPS):
        first = length
        with closing(store.scan()) as chunks:
            for source, target in blocks(chunks):
                first = min(first, _one_hop(source, target, reached, parent, rank))
                if first < length // _LOST_SHARE:
                    break
        if first < length:
            break
        before, reached = reached, reached | np.packbits(parent > 0, bitorder="little")
        if np.array_equal(before, reached):
            return length
    else:
        return 0
    path = [int(parent[order[first]]) - 1]
    while parent[path[0]]:
        path.insert(0, int(parent[path[0]]) - 1)
    rest, spine = np.ones(tree.nodes, np.bool_), len(path) + length - first
    rest[first:length] = rest[rank[path]] = False
    np.concatenate([np.array(path, np.int32), order[first:length], order[rest]], out=parent)
    tree.line_up(parent, spine)
    return spine


@jit
def _one_hop(source: Int32s, target: Int32s, reached: Bytes, parent: Int32s, rank: Int32s) -> int:
    """Give a parent to each new target of a reached node. Returns the least rank among them."""
    least = len(rank)
    for edge in range(len(source)):
        if has_bit(reached, source[edge]) and not has_bit(reached, target[edge]):
            parent[u32(target[edge])] = source[edge] + 1
            least = min(least, rank[u32(target[edge])])
    return least


@jit
def spine_length(up: Int32s) -> int:
    length = 1
    while length < len(up) and up[length] == length - 1:
        length += 1
    return length


@jit
def _mark(nodes: Int32s, marks: Bytes) -> None:
    for row in range(len(nodes)):
        set_bit(marks, nodes[row])


@jit
def _keep_unmarked(marks: Bytes, source: Int32s, target: Int32s, kept: Edges) -> int:
    for edge in range(len(source)):  # apart from the loop below, so that cache misses overlap
        tail, head = source[edge], target[edge]
        marked = marks[u32(tail >> 3)] >> (tail & 7) | marks[u32(head >> 3)] >> (head & 7)
        kept.source[edge] = (marked & 1 == 0) & (tail != head)
    count = 0
    for edge in range(len(source)):
        keep = kept.source[edge]
        kept.source[u32(count)], kept.target[u32(count)] = source[edge], target[edge]
        count += keep
    return count

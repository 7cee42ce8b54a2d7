"""The spine: the forest's leftmost path, whose ranks are 0, 1, 2 and so on.

A search walks the whole spine before it takes any edge of a batch, so an edge into the spine moves
nothing. An edge out of it is left to the anchors. The initial round therefore fills its batches
with the other edges alone, which makes the spine grow in far fewer batches.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from epdfs_duckdb.kernels.jit import Bytes, Int32s, jit, u32
from epdfs_duckdb.runtime.memory import zeros
from epdfs_duckdb.storage.store import Edges
from epdfs_duckdb.tree.engine import Tree

BLOCK = 1 << 15  # edges that are filtered at once


class Spine:
    """One bit for each node that is on the spine."""

    def __init__(self, nodes: int) -> None:
        self._marks = zeros(nodes // 8 + 1, np.uint8)
        self._seen = self._off = 0  # edges since the last `follow`
        self.is_long = False

    def follow(self, tree: Tree) -> None:
        self._marks.fill(0)
        length = spine_length(tree.ranks.up)
        _mark(tree.ranks.order[:length], self._marks)
        self.is_long = length > tree.nodes // 256
        self._seen = self._off = 0

    def edges_off(self, chunks: Iterable[Edges], edges: int, few: int) -> Iterator[Edges]:
        """Filter `blocks`, and stop once it looks as if only `few` of all `edges` would pass."""
        for source, target in chunks:
            kept = Edges(np.empty_like(source), np.empty_like(target))
            count = _keep_unmarked(self._marks, source, target, kept)
            self._seen += len(source)
            self._off += count
            yield Edges(kept.source[:count], kept.target[:count])
            if self._seen >= few and self._off * edges <= few * self._seen:
                return


def blocks(chunks: Iterable[Edges]) -> Iterator[Edges]:
    """Cut at fixed rows, so that the forest does not depend on how a scan cuts its chunks."""
    source = target = np.empty(0, np.int32)
    for chunk in chunks:
        source, target = np.append(source, chunk.source), np.append(target, chunk.target)
        while len(source) >= BLOCK:
            yield Edges(source[:BLOCK], target[:BLOCK])
            source, target = source[BLOCK:], target[BLOCK:]
    yield Edges(source, target)


@jit
def spine_length(up: Int32s) -> int:
    length = 1
    while length < len(up) and up[length] == length - 1:
        length += 1
    return length


@jit
def _mark(nodes: Int32s, marks: Bytes) -> None:
    for row in range(len(nodes)):
        marks[u32(nodes[row] >> 3)] |= 1 << (nodes[row] & 7)


@jit
def _keep_unmarked(marks: Bytes, source: Int32s, target: Int32s, kept: Edges) -> int:
    for edge in range(len(source)):  # a loop of its own, as `gather` explains
        tail, head = source[edge], target[edge]
        marked = marks[u32(tail >> 3)] >> (tail & 7) | marks[u32(head >> 3)] >> (head & 7)
        kept.source[edge] = (marked & 1 == 0) & (tail != head)
    count = 0
    for edge in range(len(source)):
        keep = kept.source[edge]
        kept.source[u32(count)], kept.target[u32(count)] = source[edge], target[edge]
        count += keep
    return count

"""The shape of a forest without its ids: each node's depth and subtree size, by preorder number.

That is 8 bytes a node. It answers in microseconds what would cost DuckDB a scan at every click:
the ancestor at a given depth is the last node up to here that is no deeper, and the least depth
of each block of nodes lets that search skip whole blocks.
"""

from bisect import bisect_left
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.forests.rows import ForestRows

FOREST = -1  # stands for the parent of the roots
_BLOCK = 2048


class Profile(NamedTuple):
    """Bin k covers the preorder numbers bounds[k]:bounds[k + 1], at depths low[k] to high[k]."""

    bounds: NDArray[np.int64]
    low: NDArray[np.int32]
    high: NDArray[np.int32]


class Shape:
    """Nodes are preorder numbers here."""

    def __init__(self, rows: ForestRows) -> None:
        self.depth, self.size = rows.numbers("depth"), rows.numbers("subtree_size")
        self.nodes = len(self.depth)
        self._block_depth = np.minimum.reduceat(self.depth, np.arange(0, self.nodes, _BLOCK))

    def profile(self, lo: int, hi: int, bins: int) -> Profile:
        """Summarise the depths of the nodes lo:hi in at most `bins` bins of nearly equal size."""
        bins = min(bins, hi - lo)
        bounds = lo + np.arange(bins + 1) * (hi - lo) // max(bins, 1)
        depth, starts = self.depth[:hi], bounds[:-1]
        return Profile(
            bounds, np.minimum.reduceat(depth, starts), np.maximum.reduceat(depth, starts)
        )

    def deepest(self, lo: int, hi: int) -> int:
        """The first of the deepest nodes in lo:hi."""
        return lo + int(self.depth[lo:hi].argmax())

    def peaks(self, lo: int, hi: int, count: int) -> list[int]:
        """The deepest node in each of at most `count` equal stretches of lo:hi."""
        bounds = self.profile(lo, hi, count).bounds.tolist()
        return [self.deepest(*stretch) for stretch in pairwise(bounds)]

    def _is_child(self, parent: int) -> NDArray[np.bool_]:
        if parent == FOREST:
            return self.depth == 0
        return self.depth[parent + 1 : parent + self.size[parent]] == self.depth[parent] + 1

    def child_count(self, parent: int) -> int:
        """The number of children of a node, or of trees."""
        return int(np.count_nonzero(self._is_child(parent)))

    def largest_children(self, parent: int, start: int, stop: int) -> list[int]:
        """A slice of the children ordered by falling subtree size, and then by preorder."""
        children = np.flatnonzero(self._is_child(parent)) + (parent + 1)
        keys = children - (self.size[children].astype(np.int64) << 32)
        if stop < len(keys):
            keys.partition(stop)
        return (np.sort(keys[:stop])[start:] & 0xFFFFFFFF).tolist()

    def chain_end(self, top: int) -> int:
        """Go down from a node for as long as each node has exactly one child."""

        def leaves_chain(steps: int) -> bool:
            below = top + steps
            on_path = self.depth[below] - self.depth[top] == steps
            return not (on_path and self.size[top] - self.size[below] == steps)

        return top + bisect_left(range(self.size[top]), True, key=leaves_chain) - 1

    def ancestor(self, node: int, depth: int) -> int:
        """The ancestor of a node at a depth from 0 to its own."""
        start = node - node % _BLOCK
        found = np.flatnonzero(self.depth[start : node + 1] <= depth)
        if not len(found):
            start = _BLOCK * int(np.flatnonzero(self._block_depth[: node // _BLOCK] <= depth)[-1])
            found = np.flatnonzero(self.depth[start : start + _BLOCK] <= depth)
        return start + int(found[-1])

    def with_forks(self, nodes: Iterable[int]) -> list[int]:
        """Sort a few nodes, and add their roots and every node where paths to them part."""
        closed = set(nodes)
        for before, node in pairwise([FOREST, *sorted(closed)]):
            # The shallowest node after `before` is a child of their common ancestor, or a root.
            shallowest = int(self.depth[before + 1 : node + 1].min())
            closed.add(self.ancestor(node, max(shallowest - 1, 0)))
        return sorted(closed)

"""A finished forest in preorder, as every analysis reads it."""

from collections.abc import Sequence
from functools import cached_property

from epdfs_duckdb.kernels.jit import Int32s, jit, u32
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.tree.arrays import Ranks
from epdfs_duckdb.tree.restructure import count_sizes


class RankedForest:
    """Nodes are codes. The subtree at rank r is order[r : r + size[r]]."""

    def __init__(self, order: Int32s, up: Int32s, size: Int32s) -> None:
        self.order = order  # rank -> node
        self.up = up  # rank -> the parent's rank, or -1
        self.size = size  # rank -> nodes in the subtree

    @classmethod
    def of_parents(cls, order: Int32s, up: Int32s) -> "RankedForest":
        size = zeros(len(up))
        count_sizes(Ranks(order, order, up, size), 0)
        return cls(order, up, size)

    def __len__(self) -> int:
        return len(self.order)

    @cached_property
    def rank(self) -> Int32s:
        """Node -> rank."""
        return inverse(self.order)

    def begins_with(self, starts: Sequence[int]) -> bool:
        """Whether each of `starts` is the next root, unless an earlier tree holds it."""
        end = 0
        for rank in self.rank[list(starts)].tolist():
            if rank > end:
                return False
            end += int(self.size[rank]) if rank == end else 0
        return True

    def depths(self) -> Int32s:
        """Rank -> depth. The postorder of rank r is r + size[r] - 1 - depth[r]."""
        depth = zeros(len(self))
        _count_depths(self.up, depth)
        return depth


def inverse(order: Int32s) -> Int32s:
    """The inverse of a permutation."""
    rank = zeros(len(order))
    _invert(order, rank)
    return rank


@jit
def _invert(order: Int32s, rank: Int32s) -> None:
    for place in range(len(order)):
        rank[u32(order[place])] = place


@jit
def _count_depths(up: Int32s, depth: Int32s) -> None:
    for rank in range(len(up)):
        if up[rank] >= 0:
            depth[rank] = depth[u32(up[rank])] + 1

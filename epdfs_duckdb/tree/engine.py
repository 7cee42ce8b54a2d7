"""The spanning forest that the drivers reshape, one batch at a time, into a depth-first one."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.tree import bucket
from epdfs_duckdb.tree.arrays import NEXT, NONE, Batch, Ranks, Walk
from epdfs_duckdb.tree.forest import RankedForest
from epdfs_duckdb.tree.rearrange import rearrange
from epdfs_duckdb.tree.restructure import adopt, advance, count_sizes, number_nodes

STRIDE = 1 << 20  # ranks a kernel call gives, so that signals get through between calls
Pairs = Iterable[tuple[Int32s, Int32s]]


class Tree:
    """Starts as one root for each node, `starts` first. Ranks below `fixed` never move again.

    16 bytes a node for the forest; while batches run, 12 more and 4 for each edge of `capacity`.
    """

    def __init__(self, nodes: int, capacity: int, starts: Sequence[int] = ()) -> None:
        self.nodes = nodes
        self.capacity = capacity
        self.fixed = 0
        self.pinned = bool(starts)  # whether the node at rank `fixed` must stay there
        self.largest_batch = 0
        self._ranks = Ranks(zeros(nodes), zeros(nodes), zeros(nodes), zeros(nodes))
        self._stale = nodes  # `rank` is out of date from this rank on
        self._offered = self._staged = 0
        self._ranks.up.fill(NONE)
        self._ranks.size.fill(1)
        self.relabel()
        for rank, start in enumerate(starts):
            ranks = [rank, self._ranks.rank[start]]
            self._ranks.order[ranks] = self._ranks.order[ranks[::-1]]
            self._ranks.rank[self._ranks.order[ranks]] = ranks

    @property
    def ranks(self) -> Ranks:
        """The forest's arrays, with `rank` up to date."""
        if self._stale < self.nodes:
            number_nodes(self._ranks, self._stale)
            self._stale = self.nodes
        return self._ranks

    @cached_property
    def batch(self) -> Batch:
        return Batch(zeros(self.nodes + 1), zeros(self.capacity))

    @cached_property
    def walk(self) -> Walk:
        seen = zeros(self.nodes // 8 + 1, np.uint8)
        return Walk(zeros(self.nodes), zeros(self.nodes), seen, np.zeros(5, np.int64))

    @cached_property
    def _staging(self) -> tuple[Int32s, Int32s]:
        if self.capacity <= self.nodes:  # these are idle until the edges are in their buckets
            return self.walk.origin, self.walk.up
        return zeros(self.capacity), zeros(self.capacity)

    def release(self) -> None:
        """Free what only batches need. It comes back on demand."""
        for name in ("batch", "walk", "_staging"):
            self.__dict__.pop(name, None)

    def abandon(self) -> None:
        """Free the forest too, for a driver that goes on without it."""
        self.release()
        del self._ranks

    def fix(self, rank: int) -> None:
        """Promise that no forward cross edge leaves a rank below `rank`."""
        self.fixed = max(self.fixed, rank)
        self.pinned = True

    def relabel(self) -> None:
        """Name each node by its present rank."""
        for low in range(0, self.nodes, STRIDE):
            labels = np.arange(low, min(low + STRIDE, self.nodes), dtype=np.int32)
            self._ranks.order[low : low + STRIDE] = self._ranks.rank[low : low + STRIDE] = labels
        self._stale = self.nodes

    def line_up(self, order: Int32s, spine: int = 0) -> None:
        """Become a path through the first `spine` nodes of `order`, and a root for each other."""
        self.release()
        self._ranks.order[:], self._stale = order, 0
        self._ranks.up.fill(NONE)
        self._ranks.up[:spine] = np.arange(-1, spine - 1, dtype=np.int32)
        count_sizes(self._ranks, 0)

    def parts(self) -> dict[str, Any]:
        """The forest, as a checkpoint keeps it."""
        return {"order": self._ranks.order, "up": self._ranks.up}

    @property
    def room(self) -> int:
        """How many more edges `add` takes before the next `restructure`."""
        return self.capacity - self._offered

    def add(self, source: Int32s, target: Int32s) -> None:
        """Put at most `room` edges between nodes into the batch."""
        if len(source) > self.room:
            raise ValueError("the batch is full")
        sources, targets = (array[self._staged :] for array in self._staging)
        rank, fixed = self.ranks.rank, self.fixed
        source, target = _read_only(source, target)
        self._staged += bucket.rank_edges(rank, fixed, source, target, sources, targets)
        self._offered += len(source)

    @property
    def staged(self) -> tuple[Int32s, Int32s]:
        """The ranks of the added edges that could move a node."""
        return self._staging[0][: self._staged], self._staging[1][: self._staged]

    def restructure(self) -> int:
        """Search the forest and the added edges. Return the first rank that changed."""
        edges, offered = self.staged, self._offered
        self._offered = self._staged = 0
        return self.restructure_with(lambda: [edges], offered)

    def restructure_with(self, ranked_edges: Callable[[], Pairs], count: int) -> int:
        """The same for `count` edges between ranks, which are read twice and never held."""
        batch = self.batch
        batch.first[self.fixed :] = 0
        for sources, _ in ranked_edges():
            bucket.count_sources(batch.first, *_read_only(sources))
        bucket.open_lists(batch.first, self.fixed)
        for sources, targets in ranked_edges():
            bucket.place_targets(batch, *_read_only(sources, targets))
        bucket.close_lists(batch, self.fixed)
        self.begin_walk()
        return self.finish_walk(count)

    def begin_walk(self) -> None:
        """Start a search, for a caller that fills `batch` itself."""
        self.walk.seen[self.fixed // 8 :] = 0
        self.walk.cursor[:] = self.fixed, self.fixed, NONE, 0, self.fixed

    def finish_walk(self, edges: int) -> int:
        """End the search with the `edges` in the batch. Return the first rank that changed."""
        self.largest_batch = max(self.largest_batch, edges)
        while (given := int(self.walk.cursor[NEXT])) < self.nodes:
            advance(self._ranks, self.batch, self.walk, min(given + STRIDE, self.nodes), False)
        changed = adopt(self._ranks, self.walk)
        count_sizes(self._ranks, self.fixed)
        self._stale = min(self._stale, changed)
        return changed

    def rearrange(self) -> int:
        """Move large unfixed subtrees to the left. Return the first rank that changed."""
        if self.fixed == self.nodes:
            return self.nodes
        changed = rearrange(self._ranks, self.walk, self.batch.first, self.fixed, self.pinned)
        self._stale = min(self._stale, changed)
        return changed

    def finish(self) -> RankedForest:
        """Hand the arrays over to the result."""
        self.release()
        if self.fixed:
            count_sizes(self._ranks, 0)
        return RankedForest(self._ranks.order, self._ranks.up, self._ranks.size)


def _read_only(*arrays: Int32s) -> list[Int32s]:
    """Views of one kind, as numba compiles a kernel again for each kind of array."""
    views = [array.view() for array in arrays]
    for view in views:
        view.flags.writeable = False
    return views

"""The spanning forest that the drivers reshape, one batch at a time, into a depth-first one."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from epdfs_duckdb.kernels.jit import Int32s, Int64s
from epdfs_duckdb.runtime.process.ahead import side_by_side
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.tree import bucket
from epdfs_duckdb.tree.arrays import MILESTONE_BITS, NEXT, NONE, Batch, Ranks, Walk
from epdfs_duckdb.tree.forest import RankedForest
from epdfs_duckdb.tree.rearrange import rearrange
from epdfs_duckdb.tree.restructure import (
    adopt_order,
    adopt_parents,
    advance,
    count_sizes,
    first_moved,
    number_nodes,
)

STRIDE = 1 << 20  # a kernel returns after so many ranks, so that Python sees Ctrl-C
_PLACED_AT_ONCE = 1 << 14
_FEW_NODES = 1 << 17  # a smaller forest gains nothing from a second thread


class Tree:
    """Starts as one root for each node, `starts` first. Ranks below `fixed` never move again.

    The forest takes 16 bytes a node. While batches run, it takes 12 more, and 4 for each edge of
    `capacity`. With n edges in a batch that makes 32, or 28 after `drop_staging`.
    """

    def __init__(
        self, nodes: int, capacity: int, starts: Sequence[int] = (), threads: int = 1
    ) -> None:
        self.threads = threads if nodes > _FEW_NODES else 1
        self.nodes = nodes
        self.capacity = capacity
        self.fixed = 0
        self.pinned = bool(starts)  # whether the node at rank `fixed` must stay there
        self.largest_batch = 0
        self._starts = starts
        self._stale = nodes  # `rank` is out of date from this rank on
        self._offered = self._staged = 0
        self._lends_rank = False  # see `drop_staging`

    @cached_property
    def _ranks(self) -> Ranks:
        """Made on first use, as some plans do without them."""
        ranks = Ranks(*(zeros(self.nodes) for _ in Ranks._fields))
        ranks.up.fill(NONE)
        ranks.size.fill(1)
        _label(ranks)
        for rank, start in enumerate(self._starts):
            pair = [rank, ranks.rank[start]]
            ranks.order[pair] = ranks.order[pair[::-1]]
            ranks.rank[ranks.order[pair]] = pair
        return ranks

    @property
    def ranks(self) -> Ranks:
        """The forest's arrays, with `rank` up to date."""
        if self._stale < self.nodes:
            order, rank, start = self._ranks.order, self._ranks.rank, self._stale
            if self._lends_rank:
                rank.fill(NONE)
                start = self.fixed
            middle = (start + self.nodes) // 2
            side_by_side(
                lambda: number_nodes(self._ranks._replace(order=order[:middle]), start),
                lambda: number_nodes(self._ranks, middle),
                self.threads,
            )
            self._stale = self.nodes
        return self._ranks

    @cached_property
    def batch(self) -> Batch:
        milestones = zeros((self.nodes >> MILESTONE_BITS) + 2)
        return Batch(zeros(self.nodes + 1), zeros(self.capacity), milestones)

    @cached_property
    def walk(self) -> Walk:
        seen = zeros(self.nodes // 8 + 1, np.uint8)
        up = self._ranks.rank if self._lends_rank else zeros(self.nodes)
        return Walk(zeros(self.nodes), up, seen, np.zeros(5, np.int64))

    @cached_property
    def _staging(self) -> tuple[Int32s, Int32s]:
        if self.capacity <= self.nodes:  # the search does not need these until the batch is built
            return self.walk.origin, self.walk.up
        return zeros(self.capacity), zeros(self.capacity)

    def release(self) -> None:
        """Free the arrays that only batches need. The next batch allocates them again."""
        for name in ("batch", "walk", "_staging"):
            self.__dict__.pop(name, None)

    def drop_staging(self) -> None:
        """Save 4 bytes a node, for a caller that from now on fills batches with whole lists.

        `add` must not be called again. Only the filling of a batch reads `rank`, so a search may
        borrow that array. Afterwards it gives NONE for the nodes that were fixed.
        """
        self.release()
        self._lends_rank = True

    def abandon(self) -> None:
        """Free the forest too, for a driver that goes on without it."""
        self.release()
        self.__dict__.pop("_ranks", None)

    def fix(self, rank: int) -> None:
        """Promise that no forward cross edge leaves a rank below `rank`."""
        self.fixed = max(self.fixed, rank)
        self.pinned = True

    def relabel(self) -> None:
        """Name each node by its present rank."""
        _label(self._ranks)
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
        count = bucket.rank_edges(rank, fixed, source, target, sources, targets)
        if not self._offered:
            self.batch.first[fixed:] = 0
        bucket.count_sources(self.batch.first, sources[:count])
        self._staged += count
        self._offered += len(source)

    @property
    def staged(self) -> tuple[Int32s, Int32s]:
        """The ranks of the added edges that could move a node."""
        return self._staging[0][: self._staged], self._staging[1][: self._staged]

    def restructure(self) -> int:
        """Search the forest and the added edges. Return the first rank that changed."""
        batch, (sources, targets), offered = self.batch, self.staged, self._offered
        self._offered = self._staged = 0
        if not offered:
            batch.first[self.fixed :] = 0
        bucket.open_lists(batch.first, self.fixed)
        middle, rows = (self.fixed + self.nodes) // 2, np.empty((2, _PLACED_AT_ONCE), np.int32)
        side_by_side(
            lambda: bucket.place_targets(batch, sources, targets, 0, middle, rows[0]),
            lambda: bucket.place_targets(batch, sources, targets, middle, self.nodes, rows[1]),
            self.threads,
        )
        batch.milestones[:-1] = batch.first[:: 1 << MILESTONE_BITS]
        bucket.close_lists(batch, self.fixed)
        self.begin_walk()
        return self.finish_walk(offered)

    def take_lists(
        self, chunks: Iterable[tuple[Int32s, Int32s]], keep: Callable[[Int64s], None] | None = None
    ) -> Iterator[int]:
        """Restructure by edges that come grouped by source, and leave out those of fixed nodes.

        Yields the first rank that each batch changed. `keep` gets the keys of the edges taken.
        """
        used = 0
        self.batch.first[self.fixed :] = NONE
        for source, target in chunks:
            while len(source):
                keys = np.empty(min(len(source), self.capacity - used), np.int64)
                read, added = bucket.append_lists(
                    self.batch, self.ranks.rank, self.fixed, source, target, keys, used
                )
                source, target, used = source[read:], target[read:], used + added
                if keep:
                    keep(keys[:added])
                if used == self.capacity:
                    self.begin_walk()
                    yield self.finish_walk(used)
                    self.batch.first[self.fixed :], used = NONE, 0
        if used:
            self.begin_walk()
            yield self.finish_walk(used)

    def begin_walk(self) -> None:
        """Start a search, for a caller that fills `batch` itself."""
        self.walk.seen[self.fixed // 8 :] = 0
        self.walk.cursor[:] = self.fixed, self.fixed, NONE, 0, self.fixed

    def finish_walk(self, edges: int) -> int:
        """End the search with the `edges` in the batch. Return the first rank that changed."""
        self.largest_batch = max(self.largest_batch, edges)
        while (given := int(self.walk.cursor[NEXT])) < self.nodes:
            advance(self._ranks, self.batch, self.walk, min(given + STRIDE, self.nodes), False)
        ranks, walk, changed = self._ranks, self.walk, first_moved(self.walk.origin, self.fixed)
        side_by_side(
            lambda: adopt_order(ranks, walk, changed),
            lambda: adopt_parents(ranks, walk),
            self.threads,
        )
        return self._moved_from(changed)

    def rearrange(self) -> int:
        """Move large unfixed subtrees to the left. Return the first rank that changed."""
        if self.fixed == self.nodes:
            return self.nodes
        changed = rearrange(
            self._ranks, self.walk, self.batch.first, self.fixed, self.pinned, self.threads
        )
        return self._moved_from(changed)

    def finish(self) -> RankedForest:
        """Hand the arrays over to the result."""
        self.release()
        if self.fixed:
            count_sizes(self._ranks, 0)
        return RankedForest(self._ranks.order, self._ranks.up, self._ranks.size)

    def _moved_from(self, changed: int) -> int:
        self._stale = 0 if self._lends_rank else min(self._stale, changed)
        return changed


def _label(ranks: Ranks) -> None:
    for low in range(0, len(ranks.order), STRIDE):
        labels = np.arange(low, min(low + STRIDE, len(ranks.order)), dtype=np.int32)
        ranks.order[low : low + STRIDE] = ranks.rank[low : low + STRIDE] = labels


def _read_only(*arrays: Int32s) -> list[Int32s]:
    """Views of one kind, as numba compiles a kernel again for each kind of array."""
    views = [array.view() for array in arrays]
    for view in views:
        view.flags.writeable = False
    return views

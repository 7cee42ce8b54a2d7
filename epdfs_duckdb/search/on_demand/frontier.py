"""The spanning forest while `ep` iterates: a fixed prefix, and the other nodes hanging from it.

Every unfixed node is a leaf. It hangs from the deepest fixed node that is known to have an edge to
it, or from nothing. That lets the unfixed part be a pending stack, whose marks name the parents.
An iteration obtains a batch of edges on demand, list by list as the search meets their sources. It
fixes every node that it reaches, and ends by folding the batch into the forest.

Fixed ranks never move and the search never reads them, so they may go to scratch files. What stays
in memory is then 4 bytes for each node and 4 for each edge of a batch.
"""

import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from epdfs_duckdb.algorithms import pending
from epdfs_duckdb.algorithms.pending import STEP, fold
from epdfs_duckdb.edges.index.pages import (
    Lists,
    degree,
    expect_list,
    prefetch_list,
    prefetch_targets,
    read_list,
)
from epdfs_duckdb.edges.store import CHUNK_ROWS
from epdfs_duckdb.kernels.bits import bitmap, has_bit, set_bit
from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, i64, jit
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.tree.forest import RankedForest

_AMPLE_BATCH = 1 << 20  # a batch larger than both this and n would gain nothing

# Entries of Walker.cursor.
HEIGHT = 0  # of the stack
PARENT = 1  # the rank from which the highest entries hang, or -1
FIXED = 2  # ranks given
USED = 3  # edges in the batch
_NODE, _REST = 4, 5  # the node that was fixed last, and how many of its targets are still unread
_FULL = 6  # not 0 once the batch can take no more


class Walker(NamedTuple):
    """A search under way. On the stack, the mark -2 - p says that the entries below hang from p."""

    stack: Int32s
    seen: Bytes
    targets: Int32s
    cursor: Int64s

    @classmethod
    def of(cls, nodes: int, batch_edges: int, stack: Int32s | None = None) -> "Walker":
        """It may borrow the `stack` of a walker with at least as many nodes."""
        cursor = np.array([0, -1, 0, 0, 0, 0, 0], np.int64)
        stack = zeros(nodes + batch_edges + 2) if stack is None else stack
        return cls(stack, bitmap(nodes), zeros(STEP), cursor)

    @property
    def is_done(self) -> bool:
        return not (self.cursor[HEIGHT] or self.cursor[_REST])

    def take_batch(self, lists: Lists, batch_edges: int) -> Iterator[tuple[Int32s, Int32s]]:
        """One iteration. Yields the node and the parent's rank of each rank that it fixes."""
        cursor = self.cursor
        cursor[USED] = cursor[_FULL] = 0
        while not (cursor[_FULL] or self.is_done):
            order, up = np.empty((2, min(CHUNK_ROWS, len(self.stack))), np.int32)
            count = _advance(lists, self, order, up, batch_edges, pending.TURN)
            yield order[:count], up[:count]
        cursor[HEIGHT] = fold(self.stack, cursor[HEIGHT], self.seen.copy())


class Frontier:
    """Starts from a spanning forest in preorder, whose first `fixed` ranks are final.

    The index must have the edges between the other nodes, those of the forest among them.
    """

    pinned = True

    def __init__(
        self,
        order: Int32s,
        up: Int32s,
        fixed: int,
        capacity: int,
        workspace: Workspace,
        spills: bool,
    ) -> None:
        """Fixed ranks go to files if it `spills`. Otherwise they overwrite `order` and `up`."""
        self.nodes, self.capacity, self.largest_batch = len(order), capacity, 0
        self.batch = min(capacity, max(self.nodes, _AMPLE_BATCH))
        self.walker = Walker.of(self.nodes, self.batch)
        self._workspace = workspace
        _hang(self.walker, order, up, fixed)
        self._arrays = None if spills else (order, up)
        self._files = [workspace.scratch.path(role) for role in ("order", "up") if spills]
        self._keep(0, order[:fixed], up[:fixed])

    @property
    def fixed(self) -> int:
        return int(self.walker.cursor[FIXED])

    @property
    def is_whole(self) -> bool:
        """False while a list that is longer than a batch has been read only in part."""
        return not self.walker.cursor[_REST]

    def iterate(self, lists: Lists) -> None:
        for order, up in self.walker.take_batch(lists, self.batch):
            self._keep(self.fixed - len(order), order, up)
            self._workspace.progress.advance(self.fixed, self.nodes, "nodes fixed")
        self.largest_batch = max(self.largest_batch, int(self.walker.cursor[USED]))

    def parts(self) -> dict[str, Any]:
        """The whole forest as `order` and `up`, for a checkpoint."""
        if self._arrays is not None:
            rank = self.fixed
            for order, up in self._unfixed():
                self._keep(rank, order, up)
                rank += len(order)
            return dict(zip(("order", "up"), self._arrays, strict=True))
        copies = {role: self._workspace.scratch.path(role) for role in ("order", "up")}
        for file, copy in zip(self._files, copies.values(), strict=True):
            shutil.copyfile(file, copy)
        for arrays in self._unfixed():
            self._append(copies.values(), arrays)
        return copies

    def adopt(self, order: Int32s, up: Int32s) -> None:
        """End with a depth-first forest that was found in another way."""
        self.walker.cursor[[FIXED, HEIGHT]], self._arrays = (self.nodes, 0), (order, up)

    def finish(self) -> RankedForest:
        del self.walker
        if self._arrays is None:
            self._arrays = zeros(self.nodes), zeros(self.nodes)
            self._workspace.scratch.measure()
            for array, path in zip(self._arrays, self._files, strict=True):
                with path.open("rb") as file:
                    self._workspace.counters.bytes_read += file.readinto(array.data)
        for path in self._files:
            path.unlink()
        return RankedForest.of_parents(*self._arrays)

    def _unfixed(self) -> Iterator[tuple[Int32s, Int32s]]:
        """The unfixed nodes in preorder, and their parents' ranks."""
        height, parent = self.walker.cursor[[HEIGHT, PARENT]].tolist()
        for stop in range(height, 0, -CHUNK_ROWS):
            entries = self.walker.stack[max(stop - CHUNK_ROWS, 0) : stop][::-1]
            parents = np.append(parent, -2 - entries[entries < 0]).astype(np.int32)
            yield entries[entries >= 0], parents[np.cumsum(entries < 0)][entries >= 0]
            parent = parents[-1]

    def _keep(self, rank: int, order: Int32s, up: Int32s) -> None:
        if self._arrays is None:
            self._append(self._files, (order, up))
        else:
            self._arrays[0][rank : rank + len(order)] = order
            self._arrays[1][rank : rank + len(up)] = up

    def _append(self, files: Iterable[Path], arrays: Iterable[Int32s]) -> None:
        for path, array in zip(files, arrays, strict=True):
            with path.open("ab") as file:
                self._workspace.counters.bytes_written += file.write(array.data)


@jit
def _hang(walker: Walker, order: Int32s, up: Int32s, fixed: int) -> None:
    """Put the unfixed nodes of a forest on the stack, each below the mark of its parent.

    A node whose parent is unfixed will be reached through the index, so it gets no parent here.
    """
    stack, seen, _, cursor = walker
    for rank in range(fixed):
        set_bit(seen, order[rank])
    height, parent = 0, -1
    for rank in range(fixed, len(order)):
        if up[rank] >= fixed:
            stack[np.uint64(height)] = order[rank]
            height += 1
    for rank in range(len(order) - 1, fixed - 1, -1):
        if up[rank] < fixed:
            if up[rank] != parent:
                stack[np.uint64(height)] = -2 - parent
                height, parent = height + 1, up[rank]
            stack[np.uint64(height)] = order[rank]
            height += 1
    cursor[HEIGHT], cursor[PARENT], cursor[FIXED] = height, parent, fixed


@jit
def _advance(lists: Lists, walker: Walker, order: Int32s, up: Int32s, batch: int, work: int) -> int:
    """Search on until the batch or `order` is full. Returns how many ranks it has fixed."""
    stack, seen, targets, cursor = walker
    height, parent, room = cursor[HEIGHT], cursor[PARENT], batch - cursor[USED]
    node, rest, first, count = cursor[_NODE], cursor[_REST], cursor[FIXED], 0
    while work > 0:
        work -= 1
        if rest:
            if not room:
                cursor[_FULL] = 1
                break
            taken = min(rest, STEP, room)
            rest -= taken
            work -= taken
            read_list(lists, node, rest, taken, targets, 0)
            for place in range(taken - 1, -1, -1):  # so that the first is tried first
                target = targets[place]
                if not has_bit(seen, target):
                    prefetch_list(lists, target)
                    if parent != first + count - 1:
                        if height and stack[np.uint64(height - 1)] >= 0:
                            stack[np.uint64(height)] = -2 - parent
                            height += 1
                        parent = first + count - 1
                    stack[np.uint64(height)] = target
                    height, room = height + 1, room - 1
        elif height and count < len(order):
            height -= 1
            entry = i64(stack[np.uint64(height)])
            prefetch_list(lists, stack[np.uint64(max(height - 8, 0))])
            prefetch_targets(lists, max(stack[np.uint64(max(height - 2, 0))], 0))
            if entry < 0:
                parent = -2 - entry
            elif not has_bit(seen, entry):
                expect_list(lists, entry)
                if degree(lists, entry) > room and room < batch:  # leave it for the next batch
                    height, cursor[_FULL] = height + 1, 1
                    break
                set_bit(seen, entry)
                order[count], up[count] = entry, parent
                node, rest, count = entry, degree(lists, entry), count + 1
        else:
            break
    cursor[HEIGHT], cursor[PARENT], cursor[USED] = height, parent, batch - room
    cursor[_NODE], cursor[_REST], cursor[FIXED] = node, rest, first + count
    return count

"""One search under way: its tree, its limits and the record of its steps."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.edges.index.writing import write_index
from epdfs_duckdb.edges.store import Edges, EdgeStore
from epdfs_duckdb.kernels.gather import gather
from epdfs_duckdb.kernels.jit import Int32s, Int64s
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.search.choose import Plan
from epdfs_duckdb.search.stages import STAGES, Step
from epdfs_duckdb.tree.engine import Tree
from epdfs_duckdb.tree.forest import RankedForest


class SpanningForest(Protocol):
    """A forest on its way to being depth-first: a `Tree`, or the default search's `Frontier`."""

    nodes: int
    capacity: int  # of a batch
    largest_batch: int
    pinned: bool

    @property
    def fixed(self) -> int: ...
    def parts(self) -> dict[str, Any]: ...
    def finish(self) -> RankedForest: ...


@dataclass
class Memo:
    """The drivers' variables that a checkpoint must keep."""

    batches: int = 0  # how many the default's initial round has taken
    spine: int = 0  # the length of the spine that the same round found
    sources: int = 0  # the roots that no edge enters, which come right after the starts
    unchanged: int = 0  # the leading ranks that the paper's initial round has not moved so far
    fixed_at_indexing: int = 0  # how many ranks were fixed when the index was written (F1)


class Search:
    """What a driver works on. It ends when `forest.fixed` is the number of nodes."""

    def __init__(
        self,
        store: EdgeStore,
        plan: Plan,
        batch_edges: int,
        settings: Settings,
        starts: Sequence[int] = (),
    ) -> None:
        self.store, self.plan, self.settings, self.starts = store, plan, settings, starts
        self.forest: SpanningForest = Tree(
            store.nodes, batch_edges, starts, store.workspace.threads
        )
        self.workspace, self.progress = store.workspace, store.workspace.progress
        self.save: Callable[[Search, Edges | None], None] = lambda *_: None  # writes a checkpoint
        self.history: list[Step] = []
        self.iterations = 0
        self.index: EdgeIndex | None = None
        self.index_bytes = 0  # of the largest index
        self.codes: Path | None = None  # the file that `park_codes` has written
        self.stage = STAGES[0]
        self.memo = Memo()
        self.row = 0  # edges that this stage's scan has given out
        self.waiting: Edges | None = None  # edges that were read but in no batch at the checkpoint
        self._totals = self._read_totals()

    @property
    def tree(self) -> Tree:
        """The forest, in the form that any batch can restructure."""
        assert isinstance(self.forest, Tree)
        return self.forest

    def step(self, phase: str, work: Callable[["Search"], None], then: str) -> None:
        """Do the work that leads to the stage `then`, unless it was done before a resume."""
        if self.before(then):
            with self.progress.phase(phase):
                if self.uses(phase.lower()):
                    work(self)
                self.record(phase.lower())
                self.reach(then)

    def uses(self, part: str) -> bool:
        """False for a part of the algorithm that an experiment has switched off."""
        if part == "rearrangement" and len(self.starts) > 1:  # it would reorder the starts
            return False
        return part not in self.settings.without

    def before(self, stage: str) -> bool:
        """False if a checkpoint has taken the search to this stage, or past it."""
        return STAGES.index(self.stage) < STAGES.index(stage)

    def reach(self, stage: str) -> None:
        """End a stage."""
        self.stage, self.row = stage, 0
        self.checkpoint(ends_stage=True)

    def checkpoint(self, waiting: Edges | None = None, ends_stage: bool = False) -> None:
        """Save the search if there is a work folder, and saves are within their share of time."""
        if self.workspace.checkpoints.due(8 * self.forest.nodes, ends_stage):
            self.save(self, waiting)

    def scan(
        self, cut: Callable[[Iterator[Edges]], Iterator[Edges]] = iter
    ) -> Generator[Edges, None, None]:
        """The store's edges from `row` on, in the pieces that `cut` makes of them."""
        with closing(self.store.scan()) as chunks:
            for edges in cut(_skip(chunks, self.row)):
                self.row += len(edges.source)
                yield edges

    def batches(self, chunks: Iterable[Edges], of_scan: bool = False) -> Iterator[None]:
        """Fill the tree's batch from `chunks`, and yield each time that it is ready.

        Pass `of_scan` if the chunks come from `scan`. A checkpoint can then be saved after a batch.
        """
        tree = self.tree
        if of_scan and self.waiting is not None:
            chunks, self.waiting = chain([self.waiting], chunks), None
        for source, target in chunks:
            while len(source):
                room = tree.room
                tree.add(source[:room], target[:room])
                source, target = source[room:], target[room:]
                if not tree.room:
                    stopping.check()
                    yield
                    if of_scan:
                        self.checkpoint(Edges(source, target))
        if tree.room < tree.capacity:
            yield

    def rearrange(self) -> int:
        """Rearrangement. Returns the first rank that changed."""
        return self.tree.rearrange() if self.uses("rearrangement") else self.forest.nodes

    def park_codes(self, codes: Int32s) -> None:
        """Save each rank's code to a file, because the index names nodes by their present ranks."""
        self.codes = self.workspace.scratch.path("codes.int32")
        self.codes.write_bytes(codes.data)
        self.workspace.counters.bytes_written += 4 * self.forest.nodes
        self.workspace.scratch.measure()

    def write_index(self, keys: Iterable[Int64s]) -> None:
        """Compress sorted keys into the index that the iterations read."""
        self.index = write_index(keys, self.store.nodes, self.store.edges, self.workspace)
        self.index_bytes = self.index.size

    def record(self, phase: str, fixed: int | None = None) -> None:
        fixed = self.forest.fixed if fixed is None else fixed
        if self.index is not None:
            self.index.settle()
        totals = self._read_totals()
        edges, read, written, seconds = np.subtract(totals, self._totals).tolist()
        step = Step(phase, fixed, int(edges), int(read), int(written), seconds)
        self.history.append(step)
        self._totals = totals
        self.progress.advance(fixed, self.forest.nodes, "nodes fixed")

    def end_iteration(self, fixed: int | None = None) -> None:
        self.iterations += 1
        self.record("iteration", fixed)

    def finish(self) -> RankedForest:
        """Free the scratch files, and return the forest over the store's codes."""
        if self.index is not None:
            self.index.discard()
            self.index = None
        forest = self.forest.finish()
        if self.codes is not None:
            codes = np.fromfile(self.codes, np.int32)
            gather(codes, forest.order, forest.order)
            self.workspace.counters.bytes_read += codes.nbytes
            self.codes.unlink()
        return forest

    def _read_totals(self) -> tuple[int, int, int, float]:
        counters = self.workspace.counters
        return counters.edges_read, counters.bytes_read, counters.bytes_written, time.perf_counter()


def _skip(chunks: Iterable[Edges], rows: int) -> Iterator[Edges]:
    for source, target in chunks:
        if rows < len(source):
            yield Edges(source[rows:], target[rows:])
        rows = max(rows - len(source), 0)

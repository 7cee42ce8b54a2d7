"""One search under way: its tree, its limits and the record of its steps."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path

import numpy as np

from epdfs_duckdb.errors import LimitError
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.search import checkpoint
from epdfs_duckdb.search.stages import STAGES, Step
from epdfs_duckdb.storage.index import EdgeIndex
from epdfs_duckdb.storage.store import Edges, EdgeStore
from epdfs_duckdb.tree.engine import STRIDE, Tree
from epdfs_duckdb.tree.forest import RankedForest


class Search:
    """What a driver works on. It ends when `tree.fixed` is the number of nodes."""

    def __init__(
        self, store: EdgeStore, tree: Tree, settings: Settings, start: int | None = None
    ) -> None:
        self.store, self.tree, self.settings, self.start = store, tree, settings, start
        self.workspace, self.progress = store.workspace, store.workspace.progress
        self.history: list[Step] = []
        self.iterations = 0
        self.index: EdgeIndex | None = None
        self.index_bytes = 0  # of the largest index
        self.codes: Path | None = None  # see `relabel`
        self.stage = STAGES[0]
        self.memo: dict[str, int] = {}  # a driver's variables that a checkpoint must keep
        self.row = 0  # edges that this stage's scan has given out
        self.waiting: Edges | None = None  # those that a checkpoint found in no batch yet
        self._started = time.perf_counter()
        self._totals = self._read_totals()

    def uses(self, part: str) -> bool:
        return part not in self.settings.without

    def before(self, stage: str) -> bool:
        """False if a checkpoint has taken the search to this stage, or past it."""
        return STAGES.index(self.stage) < STAGES.index(stage)

    def reach(self, stage: str) -> None:
        """End a stage."""
        self.stage, self.row = stage, 0
        self.checkpoint(ends_stage=True)

    def checkpoint(self, waiting: Edges | None = None, ends_stage: bool = False) -> None:
        """Save the search, if there is a work folder and the time is well spent."""
        if self.workspace.checkpoints.due(8 * self.tree.nodes, ends_stage):
            checkpoint.save(self, waiting)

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

        `of_scan` says that they come from `scan`, piece by piece, which allows checkpoints.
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
                    self.check_time()
                    yield
                    if of_scan:
                        self.checkpoint(Edges(source, target))
        if tree.room < tree.capacity:
            yield

    def rearrange(self) -> int:
        """Rearrangement. Returns the first rank that changed."""
        return self.tree.rearrange() if self.uses("rearrangement") else self.tree.nodes

    def relabel(self) -> None:
        """Name nodes by their ranks from now on, as an index does. Their codes wait on disk."""
        self.codes = self.workspace.scratch.path("codes.int32")
        self.codes.write_bytes(self.tree.ranks.order.data)
        self.workspace.counters.bytes_written += 4 * self.tree.nodes
        self.workspace.scratch.measure()
        self.tree.relabel()

    def record(self, phase: str) -> None:
        totals = self._read_totals()
        edges, read, written, seconds = np.subtract(totals, self._totals).tolist()
        step = Step(phase, self.tree.fixed, int(edges), int(read), int(written), seconds)
        self.history.append(step)
        self._totals = totals
        self.progress.advance(self.tree.fixed, self.tree.nodes, "nodes fixed")

    def end_iteration(self) -> None:
        self.iterations += 1
        self.record("iteration")
        if self.tree.fixed < self.tree.nodes:
            self.check_time()

    def check_time(self) -> None:
        limit = self.settings.time_limit
        if limit is not None and time.perf_counter() - self._started > limit:
            other = "" if self.settings.algorithm == "ep" else ", or use --algorithm ep"
            raise LimitError(
                f"The time limit of {limit:g} s is up, with {self.tree.fixed:,} of "
                f"{self.tree.nodes:,} nodes fixed.\nRaise --time-limit{other}."
            )

    def finish(self) -> RankedForest:
        """Free the scratch files, and return the forest over the store's codes."""
        if self.index is not None:
            self.index.discard()
            self.index = None
        forest = self.tree.finish()
        if self.codes is not None:
            codes = np.fromfile(self.codes, np.int32)
            for low in range(0, len(forest), STRIDE):
                forest.order[low : low + STRIDE] = codes.take(forest.order[low : low + STRIDE])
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

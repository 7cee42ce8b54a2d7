"""The boundary between the edges and everything that computes on them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xxhash
from numpy.typing import NDArray

from epdfs_duckdb.edges.ids.mapping import Ids
from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, jit, u32
from epdfs_duckdb.runtime.process.ahead import in_parallel
from epdfs_duckdb.runtime.workspace import Workspace

Result = TypeVar("Result")

CHUNK_ROWS = 1 << 17  # rows that travel together between a reader and a kernel
_CHUNK_BYTES = 4 << 20


def rows_in_a_chunk(row_bytes: float) -> int:
    """Fewer than usual if they are wide."""
    return max(min(int(_CHUNK_BYTES / max(row_bytes, 1)), CHUNK_ROWS), 1)


class Edges(NamedTuple):
    """Read-only codes of some edges' endpoints, each in range(nodes)."""

    source: Int32s
    target: Int32s


class Sweep(NamedTuple):
    """Work that is independent for each edge, so that a store may run it anywhere.

    `kernel(source, target, keys, *tables, *maxima)` is a module-level kernel. It writes at most
    one int64 key for each edge and returns their number. It only reads `tables`, which are
    arrays and numbers. It only raises entries of `maxima`, so partial results merge by maximum.
    Threads share those arrays, so it does that with `raise_to`, or by storing a constant.
    """

    kernel: Callable[..., int]
    tables: tuple[Any, ...] = ()
    maxima: tuple[NDArray[Any], ...] = ()
    repeats: bool = True  # False: the reader skips equal keys, so a sort may drop them
    keeps_sources: bool = False  # whether each key starts with its edge's source

    def apply(self, edges: Edges) -> Int64s:
        keys = np.empty(len(edges.source), np.int64)
        return keys[: self.kernel(*edges, keys, *self.tables, *self.maxima)]


class EdgeStore(ABC):
    """A graph's edges as codes. Codes count from 0, in the order of the ids."""

    ids: Ids
    edges: int  # with duplicates and self-loops; an undirected row counts in both directions
    workspace: Workspace
    scans_cheaply = False  # whether a scan takes a small fraction of the time of a sort
    _identity: tuple[int, str] | None = None

    @property
    def nodes(self) -> int:
        return len(self.ids)

    @abstractmethod
    def scan(self) -> Generator[Edges, None, None]:
        """Stream every edge, in the same order each time, in chunks of no fixed size."""

    def map(self, work: Callable[[Edges], Result]) -> Generator[Result, None, None]:
        """Stream what `work` makes of each chunk of a scan. Several threads may call it at once."""
        return in_parallel(work, self.scan(), self.workspace.threads)

    @abstractmethod
    def fingerprint(self) -> str:
        """A digest of the ids and the edges, whatever the order of the rows."""

    def identity(self) -> str:
        """A digest of the ids and of the edges in their order. Checkpoints are keyed by it."""
        if self._identity is None or self._identity[0] != self.edges:  # a copy may have more
            sources, targets = xxhash.xxh3_128(self.ids.digest()), xxhash.xxh3_128()
            for source, target in self.scan():
                sources.update(np.ascontiguousarray(source).data)
                targets.update(np.ascontiguousarray(target).data)
            self._identity = self.edges, sources.hexdigest() + targets.hexdigest()
        return self._identity[1]

    def undirected(self) -> "EdgeStore":
        """The same ids with every edge both ways. It is this store itself, if that has them."""
        raise NotImplementedError

    def entered(self) -> Bytes:
        """One bit for each node that an edge from another node enters. The rest are the sources."""
        marks = np.zeros(self.nodes, np.uint8)
        self.fold(Sweep(_mark_entered, (), (marks,)))
        return np.packbits(marks, bitorder="little")

    def select(self, sweep: Sweep) -> Iterator[Int64s]:
        """Stream a sweep's keys in row order. Its maxima are complete when the stream ends."""
        return self.map(sweep.apply)

    def fold(self, sweep: Sweep) -> None:
        """Run a sweep for its maxima alone."""
        for _ in self.select(sweep):
            pass

    @abstractmethod
    def sort(self, sweep: Sweep) -> Iterator[Int64s]:
        """Run a sweep, so that its maxima are complete; then stream its keys in rising order.

        With `keeps_sources`, the maxima may be complete only when the stream ends.
        Each half of a key must be below `nodes`. Equal keys all stay if the sweep has `repeats`.
        The chunks are read-only and not empty.
        """

    def is_grouped(self, sweep: Sweep) -> bool:
        """Whether the sweep's keys come in the order of their sources, so a sort needs no file."""
        return False

    def order_by(self, sweep: Sweep) -> Iterator[Int64s]:
        """Like `sort`, but the store's query engine compares the keys, however few they are."""
        return self.sort(sweep)


@jit
def _mark_entered(source: Int32s, target: Int32s, keys: Int64s, marks: Bytes) -> int:
    for edge in range(len(source)):
        if source[edge] != target[edge]:
            marks[u32(target[edge])] = 1
    return 0

"""Mark rows of a stored graph, so that a change removes them or a question leaves them out."""

from collections.abc import Generator, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.edges.store import CHUNK_ROWS, Edges
from epdfs_duckdb.kernels.jit import Int64s
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.runtime.process.ahead import ahead
from epdfs_duckdb.stored.segments import find_pairs, pair_keys
from epdfs_duckdb.stored.snapshot import Snapshot

_FEWEST_PAIRS = 1 << 20  # that one scan looks for, or one for each node if that is more


class RowMarks:
    """A flag for each row of a stored graph, in scratch space. All are clear at first."""

    def __init__(self, graph: Snapshot) -> None:
        self.graph, self.count = graph, 0
        self.has_whole_pairs = True  # no unmarked row is parallel to a marked one
        self._path = graph.workspace.scratch.path("marks")
        with self._path.open("wb") as file:
            file.truncate(graph.rows)

    def read(self, first: int, rows: int) -> NDArray[np.bool_]:
        return np.fromfile(self._path, np.bool_, rows, offset=first)

    def add(self, first: int, flags: NDArray[np.bool_]) -> None:
        stopping.check()
        if flags.any():
            before = self.read(first, len(flags))
            self.count += int(np.count_nonzero(flags & ~before))
            with self._path.open("r+b") as file:
                file.seek(first)
                file.write((flags | before).data)

    def among(self, first: int, rows: int) -> int:
        """How many of these rows are marked."""
        return sum(map(len, self._places(first, rows)))

    def select(
        self, chunks: Iterable[Edges], marked: bool, first: int = 0
    ) -> Generator[Edges, None, None]:
        """The marked rows, or the others, of a stream that begins at the row `first`."""
        for place, edges in _placed(chunks, first):
            if (chosen := self.read(place, len(edges.source)) == marked).all():
                yield edges
            elif chosen.any():
                yield Edges(edges.source[chosen], edges.target[chosen])

    def add_nodes(self, nodes: NDArray[np.bool_]) -> None:
        """Mark the rows that have an end among the nodes."""
        for place, (source, target) in _placed(self.graph.chunks()):
            self.add(place, nodes.take(source) | nodes.take(target))

    def add_pairs(self, pairs: Iterable[Edges]) -> int:
        """Mark the rows between the pairs, and count the pairs that have none.

        A negative code stands for an id that is no node.
        """
        held: list[Int64s] = []
        size = unmatched = 0
        for source, target in pairs:
            known = (source >= 0) & (target >= 0)
            held.append(pair_keys(source[known], target[known], self.graph.is_undirected))
            size, unmatched = size + len(held[-1]), unmatched + len(known) - len(held[-1])
            if size >= max(len(self.graph.ids), _FEWEST_PAIRS):
                unmatched += self._add_keys(np.concatenate(held))
                held, size = [], 0
        return unmatched + (self._add_keys(np.concatenate(held)) if size else 0)

    def _add_keys(self, keys: Int64s) -> int:
        keys.sort()
        found, first = np.zeros(len(keys), np.bool_), 0
        chunks = ahead(self.graph.chunks(), self.graph.workspace.threads)
        for flags in find_pairs(chunks, keys, found, self.graph.is_undirected):
            self.add(first, flags)
            first += len(flags)
        return int(np.count_nonzero(~found[keys.searchsorted(keys)]))

    def places(self, first: int, rows: int) -> Int64s:
        """The marked ones among these rows, counted from `first`."""
        return np.concatenate([np.empty(0, np.int64), *self._places(first, rows)])

    def _places(self, first: int, rows: int) -> Iterator[Int64s]:
        for low in range(0, rows if self.count else 0, CHUNK_ROWS):
            yield low + np.flatnonzero(self.read(first + low, min(CHUNK_ROWS, rows - low)))


def _placed(chunks: Iterable[Edges], first: int = 0) -> Iterator[tuple[int, Edges]]:
    for edges in chunks:
        yield first, edges
        first += len(edges.source)

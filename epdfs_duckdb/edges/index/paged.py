"""The N+-index: each node's distinct targets, compressed, in a file that is read by the page.

Memory holds one offset a node, whose differences are the out-degrees, a page directory
and a cache of decoded pages. Pages grow with the mean degree, so the directory never outgrows
the nodes.
"""

import os
import threading
import weakref
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, Self

import numpy as np

from epdfs_duckdb.edges.index import pages
from epdfs_duckdb.edges.store import CHUNK_ROWS, Edges, Result
from epdfs_duckdb.errors import damaged_scratch
from epdfs_duckdb.kernels.jit import Int32s, Int64s
from epdfs_duckdb.runtime.files.records import Parts, Record, require
from epdfs_duckdb.runtime.process.ahead import ahead, in_parallel
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.runtime.system import host
from epdfs_duckdb.runtime.workspace import Workspace

SMALLEST_SHIFT = 8  # pages of 256 edges
_LARGEST_CACHE = 1 << 23  # edges
_HELD_SHARE = 0.9
_READ_AHEAD_BYTES = 1 << 15
_COUNTS = [pages.MISSES, pages.BYTES, pages.EDGES, pages.DAMAGED]
_PRELOADED_PAGES = 1 << 14  # between two returns to Python, which then sees Ctrl-C


def page_shift(nodes: int, most_edges: int) -> int:
    """Pages as small as a directory of 2 MB and a byte a node allows."""
    return max(SMALLEST_SHIFT, (most_edges // (nodes // 16 + (1 << 17))).bit_length())


def _rises(offsets: Int64s) -> bool:
    return bool(offsets[0] == 0 and (offsets[1:] >= offsets[:-1]).all())


class EdgeIndex:
    """Kernels read `lists` with `pages.read_list`. Their caller then calls `settle`."""

    def __init__(
        self, path: Path, start: Int64s, directory: Int64s, shift: int, workspace: Workspace
    ) -> None:
        self.path, self.workspace = path, workspace
        self.nodes, self.edges, self.size = len(start) - 1, int(start[-1]), int(directory[-1])
        self.page_edges = 1 << shift
        self.misses = 0
        self._tables: dict[str, Path] = {}
        self._counting = threading.Lock()
        file = os.open(path, os.O_RDONLY)
        self._close = weakref.finalize(self, os.close, file)
        # A quarter of n edges, rounded down to a power of two.
        slots = 1 << max((min(len(start) // 4, _LARGEST_CACHE) >> shift).bit_length() - 1, 2)
        self.lists = pages.Lists(
            start,
            directory,
            np.full(slots, -1, np.int64),
            zeros(slots << shift),
            np.zeros(5 * self.page_edges + 8, np.uint8),
            np.zeros(pages.STATE_LENGTH, np.int64),
            pages.milestones(start),
        )
        self.lists.state[[pages.FILE, pages.SHIFT]] = host.handle(file), shift

    @classmethod
    def restore(cls, record: Record, nodes: int, most_edges: int, workspace: Workspace) -> Self:
        """Open what `record` gave. Each page is checked when it is read."""
        # No release wrote a larger page than this, however the graph was reduced.
        page_edges = record.number("page_edges", 2 << page_shift(nodes, most_edges), least=4)
        start = record.array("start", nodes + 1, np.int64)
        require(page_edges.bit_count() == 1 and _rises(start) and start[-1] <= most_edges)
        directory = record.array("directory", 2 * -(-int(start[-1]) // page_edges) + 1, np.int64)
        require(_rises(directory[::2]) and directory[-1] == record.file("index").stat().st_size)
        start = start.astype(pages.offset_type(most_edges), copy=False)
        index = cls(record.file("index"), start, directory, page_edges.bit_length() - 1, workspace)
        index._tables = {role: record.file(role) for role in ("start", "directory")}
        return index

    def record(self) -> tuple[dict[str, Any], Parts]:
        """The facts, and the files that never change, from which `restore` opens the index."""
        for role in {"start", "directory"} - self._tables.keys():
            path = self.workspace.scratch.path(role)
            table = getattr(self.lists, role)
            with path.open("wb") as file:
                for low in range(0, len(table), CHUNK_ROWS):
                    file.write(table[low : low + CHUNK_ROWS].astype(np.int64).data)
            self._tables[role] = path
        return {"page_edges": self.page_edges}, {"index": self.path, **self._tables}

    @property
    def nbytes(self) -> int:
        """The memory that the index holds."""
        return sum(array.nbytes for array in self.lists)

    def resize_cache(self, edges: int) -> None:
        """Keep up to `edges` decoded edges, for a search that comes back to the same pages."""
        shift = int(self.lists.state[pages.SHIFT])
        slots = min(max(edges >> shift, 1), (self.edges >> shift) + 1)
        if slots != len(self.lists.cached):
            cached = np.full(slots, -1, np.int64)
            self.lists = self.lists._replace(cached=cached, cache=zeros(slots << shift))

    def use_memory(self, size: int) -> None:
        """Spend `size` bytes on sparing reads: on the whole file, if it fits, and on the cache.

        The directory counts against them, and so does what offsets take beyond 32 bits.
        """
        size -= self.lists.directory.nbytes + (self.lists.start.itemsize - 4) * self.nodes
        if self.lists.state[pages.HELD]:
            size -= self.size
        elif 4 * self.edges > size and self.size <= size * _HELD_SHARE:
            self.resize_cache(0)
            buffer = zeros(self.size + len(self.lists.buffer), np.uint8)
            with self.path.open("rb") as file:
                self.workspace.counters.bytes_read += file.readinto(buffer.data[: self.size])
            self.lists = self.lists._replace(buffer=buffer)
            self.lists.state[pages.HELD] = 1
            size -= self.size
        self.resize_cache(size // 4)
        if self.cache_edges >= self.edges:
            self.preload(0, self.edges)

    @property
    def cache_edges(self) -> int:
        return len(self.lists.cache)

    def preload(self, node: int, edges: int) -> None:
        """Cache so many edges from a node's list on. A disk reads them far faster in order."""
        edge, shift = int(self.lists.start[node]), int(self.lists.state[pages.SHIFT])
        stop = -(-min(edge + edges, self.edges) >> shift)
        is_held = self.lists.state[pages.HELD]
        with nullcontext(self.lists) if is_held else self.reader(is_dense=True) as lists:
            into_cache = lists._replace(cached=self.lists.cached, cache=self.lists.cache)
            for page in range(edge >> shift, stop, _PRELOADED_PAGES):
                pages.load_pages(into_cache, page, min(page + _PRELOADED_PAGES, stop))
        self.settle()

    @contextmanager
    def reader(self, is_dense: bool) -> Iterator[pages.Lists]:
        """Lists for one thread that reads in the order of the file, and so needs no cache.

        If it will need most pages, they are read many at a time.
        """
        state, ahead = np.zeros_like(self.lists.state), _READ_AHEAD_BYTES * is_dense
        state[[pages.FILE, pages.SHIFT]] = self.lists.state[[pages.FILE, pages.SHIFT]]
        state[pages.READ_AHEAD] = ahead
        yield self.lists._replace(
            cached=np.full(1, -1, np.int64),
            cache=zeros(self.page_edges),
            buffer=np.zeros(ahead + 5 * self.page_edges + 8, np.uint8),
            state=state,
        )
        with self._counting:
            self.lists.state[_COUNTS] += state[_COUNTS]
            self.settle()

    def map_lists(
        self, work: Callable[[Edges], Result], nodes: Int32s
    ) -> Generator[Result, None, None]:
        """Stream what `work` makes of the edges of rising `nodes`, which several threads read.

        An edge's source is given as its place in `nodes`.
        """
        start = self.lists.start
        ends = np.cumsum(start[nodes + 1] - start[nodes], dtype=np.int64)
        total = int(ends[-1]) if len(ends) else 0

        def read(edge: int) -> Result:
            sources, targets = np.empty((2, min(CHUNK_ROWS, total - edge)), np.int32)
            first, last = ends.searchsorted([edge, edge + len(targets) - 1], "right").tolist()
            span = int(start[nodes[last] + 1]) - int(start[nodes[first]])
            with self.reader(is_dense=span < (last - first) * 4 * self.page_edges) as lists:
                skip = edge - int(ends[first - 1]) if first else edge
                pages.read_lists(lists, nodes, first, skip, sources, targets)
            sources.flags.writeable = targets.flags.writeable = False
            return work(Edges(sources, targets))

        return in_parallel(read, iter(range(0, total, CHUNK_ROWS)), self.workspace.threads)

    def settle(self) -> None:
        """Count the reads since the last call, and raise if any page was damaged."""
        state, counters = self.lists.state, self.workspace.counters
        if state[pages.DAMAGED]:
            raise damaged_scratch(self.path)
        self.misses += int(state[pages.MISSES])
        counters.edges_read += int(state[pages.EDGES])
        counters.bytes_read += int(state[pages.BYTES])
        state[pages.MISSES] = state[pages.BYTES] = state[pages.EDGES] = 0

    def degrees(self, nodes: slice) -> Int64s:
        return np.diff(self.lists.start[nodes.start : nodes.stop + 1]).astype(np.int64)

    def scan(self, nodes: range | None = None, backwards: bool = False) -> Iterator[Edges]:
        """Stream the edges that leave `nodes`, or all edges. Inside a chunk the sources rise."""
        start = self.lists.start
        nodes = range(self.nodes) if nodes is None else nodes
        end = int(start[nodes.stop])
        firsts = range(int(start[nodes.start]), end, CHUNK_ROWS)
        for edge in firsts[::-1] if backwards else firsts:
            sources, targets = np.empty((2, min(CHUNK_ROWS, end - edge)), np.int32)
            pages.copy_targets(self.lists, edge, edge + len(targets), targets, 0)
            self.settle()
            node = int(start.searchsorted(start.dtype.type(edge), "right")) - 1
            pages.fill_sources(start, node, edge, sources)
            sources.flags.writeable = targets.flags.writeable = False
            yield Edges(sources, targets)

    def scan_ahead(self, backwards: bool = False) -> Iterator[Edges]:
        """Like `scan`, with the pages decoded on another core. Nothing else may read meanwhile."""
        return ahead(self.scan(backwards=backwards), self.workspace.threads)

    def discard(self) -> None:
        """Close the index and remove its files."""
        self._close()
        self.lists.state[pages.FILE] = -1
        for path in (self.path, *self._tables.values()):
            path.unlink(missing_ok=True)


class HeldIndex(EdgeIndex):
    """The same lists for a graph that stays in memory. They have no file, and need no cache."""

    def __init__(self, lists: pages.Lists, workspace: Workspace) -> None:
        self.lists, self.nodes, self.edges = lists, len(lists.start) - 1, int(lists.start[-1])
        self.workspace, self.misses, self.size = workspace, 0, 0

    def _needless(self, *arguments: Any) -> None:
        pass

    resize_cache = use_memory = preload = discard = _needless  # type: ignore[assignment]

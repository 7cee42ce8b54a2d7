"""Make an index from sorted keys: in a file of pages, or in memory."""

from collections.abc import Iterable

import numpy as np

from epdfs_duckdb.edges.index import pages
from epdfs_duckdb.edges.index.paged import EdgeIndex, HeldIndex, page_shift
from epdfs_duckdb.edges.store import EdgeStore, Sweep
from epdfs_duckdb.errors import damaged_scratch
from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, jit
from epdfs_duckdb.kernels.keys import pack, unpack_keys
from epdfs_duckdb.runtime.process.ahead import in_parallel
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.runtime.workspace import Workspace


class IndexWriter:
    """Takes keys in rising order; there are at most `most_edges`.

    `start` may be the offsets of an index that is being scanned for those keys: each entry is
    written only after the scan has passed it.
    """

    def __init__(self, start: Int64s, most_edges: int, workspace: Workspace) -> None:
        self._start, self._workspace = start, workspace
        self._nodes = len(start) - 1
        self._shift = page_shift(self._nodes, most_edges)
        self._path = workspace.scratch.path("index.pages")
        self._path.touch()
        self._last = np.array([-1], np.int64)
        self._waiting = np.empty(0, np.int32)  # targets that fill no page yet
        self._directory = zeros(2 * (most_edges >> self._shift) + 3, np.int64)
        self._edges = self._pages = 0

    def add(self, keys: Int64s) -> None:
        self._write(*self._encode(self._take(keys)))

    def add_all(self, chunks: Iterable[Int64s]) -> None:
        """The same for a stream, whose pages several threads encode."""
        for encoded in in_parallel(self._encode, map(self._take, chunks), self._workspace.threads):
            self._write(*encoded)

    def finish(self) -> EdgeIndex:
        padding = -len(self._waiting) % (1 << self._shift)
        self._write(*self._encode(np.concatenate([self._waiting, np.zeros(padding, np.int32)])))
        self._start[int(unpack_keys(self._last)[0][0]) + 1 :] = self._edges
        directory = self._directory[: 2 * self._pages + 1]
        self._workspace.counters.bytes_written += int(directory[-1])
        self._workspace.scratch.measure()
        return EdgeIndex(self._path, self._start, directory, self._shift, self._workspace)

    def _take(self, keys: Int64s) -> Int32s:
        """Note the offsets, and return the targets that fill whole pages."""
        keys.flags.writeable = False
        held = len(self._waiting)
        targets = np.empty(held + len(keys), np.int32)
        targets[:held] = self._waiting
        kept = pages.take_keys(keys, self._last, self._start, self._edges, targets[held:])
        if kept < 0:
            raise damaged_scratch(self._path)
        self._edges += kept
        whole = (held + kept) >> self._shift << self._shift
        self._waiting = targets[whole : held + kept]
        return targets[:whole]

    def _encode(self, targets: Int32s) -> tuple[Bytes, Int64s]:
        out = np.empty(5 * len(targets) + 8, np.uint8)
        entries = np.empty((len(targets) >> self._shift, 2), np.int64)
        size = pages.encode_pages(targets, self._shift, self._nodes, out, entries.ravel())
        return out[:size], entries

    def _write(self, encoded: Bytes, entries: Int64s) -> None:
        with self._path.open("ab") as file:
            file.write(encoded.data)
        directory = self._directory[2 * self._pages :]
        entries[:, 0] += directory[0]
        directory[1 : 1 + entries.size] = entries[:, ::-1].ravel()
        self._pages += len(entries)


def write_index(
    keys: Iterable[Int64s], nodes: int, most_edges: int, workspace: Workspace
) -> EdgeIndex:
    """Index the sorted keys, as `EdgeStore.sort` streams them."""
    writer = IndexWriter(zeros(nodes + 1, pages.offset_type(most_edges)), most_edges, workspace)
    writer.add_all(keys)
    return writer.finish()


def index_keys(
    keys: Iterable[Int64s], nodes: int, most_edges: int, workspace: Workspace
) -> EdgeIndex:
    """Like `write_index`, but with no file if the graph stays in memory."""
    return (hold_index if workspace.in_memory else write_index)(keys, nodes, most_edges, workspace)


def hold_index(
    keys: Iterable[Int64s], nodes: int, most_edges: int, workspace: Workspace
) -> EdgeIndex:
    """Like `write_index`, with no file."""
    start, targets = zeros(nodes + 1, pages.offset_type(most_edges)), zeros(most_edges + 1)
    last, edges = np.array([-1], np.int64), 0
    for chunk in keys:
        chunk.flags.writeable = False
        edges += pages.take_keys(chunk, last, start, edges, targets[edges:])
    start[int(unpack_keys(last)[0][0]) + 1 :] = edges
    return HeldIndex(pages.whole_lists(start, targets), workspace)


def build_index(store: EdgeStore, sweep: Sweep, nodes: int | None = None) -> EdgeIndex:
    """Index the keys of a sweep. Both halves of each are below `nodes`."""
    nodes = store.nodes if nodes is None else nodes
    with store.workspace.progress.phase("Indexing"):
        return index_keys(store.sort(sweep), nodes, store.edges, store.workspace)


@jit
def every_edge(source: Int32s, target: Int32s, keys: Int64s, turned: bool) -> int:
    """A sweep's kernel, which keeps every edge."""
    for edge in range(len(source)):
        tail, head = source[edge], target[edge]
        keys[edge] = pack(head, tail) if turned else pack(tail, head)
    return len(source)

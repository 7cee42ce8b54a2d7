"""Each node's rows with their weights, in a scratch file that a kernel reads list by list.

No sort is needed. Once the lists' lengths are counted, each row knows its place in the file. Rows
are dealt to blocks by that place, and each block is then put in order in memory.
"""

import weakref
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.edges.index.pages import fill_sources
from epdfs_duckdb.edges.store import CHUNK_ROWS
from epdfs_duckdb.edges.tally import tally
from epdfs_duckdb.edges.valued_rows import Chunk
from epdfs_duckdb.errors import changed_input, damaged_scratch
from epdfs_duckdb.kernels.gather import AHEAD
from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, inline, jit, prefetch, u32
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.runtime.system import host
from epdfs_duckdb.runtime.system.pread import read_at
from epdfs_duckdb.runtime.workspace import Workspace

BLOCK_SHIFT = 20  # a block holds 1 << BLOCK_SHIFT rows. A graph of no more stays in memory
_ROW_BYTES = 12
_READ_AHEAD = 256  # rows
_FILE, _LOW, _HIGH, _DAMAGED = range(4)  # entries of WeightedLists.state


class WeightedLists(NamedTuple):
    """The rows of node v are start[v] to start[v + 1] - 1, in no fixed order."""

    start: Int64s
    held: NDArray[Any]  # the rows from _LOW to _HIGH - 1, with the fields `other` and `weight`
    buffer: Bytes  # the same memory
    state: Int64s


class WeightedIndex:
    """Kernels read `lists` with `read_row`. Their caller then calls `settle`."""

    def __init__(
        self,
        sources: Iterable[Int32s],
        chunks: Iterable[Chunk],
        nodes: int,
        dtype: str,
        workspace: Workspace,
    ) -> None:
        """`sources` are those of `chunks` again, in any order."""
        start = zeros(nodes + 1, np.int64)
        for source in sources:
            tally(source, 0, start)
        self.workspace, self._total = workspace, int(np.cumsum(start, out=start)[-1])
        row = np.dtype([("other", "int32"), ("weight", dtype)])
        self._dealt = np.dtype([("place", "int32"), *row.descr])
        self._path = workspace.scratch.path("weighted.rows")
        self._file = self._path.open("w+b")
        self._close = weakref.finalize(self, self._file.close)
        self._deal(chunks, start)
        held = zeros(min(self._total, 1 << BLOCK_SHIFT), row)
        low = self._order(held)
        state = np.array([host.handle(self._file.fileno()), low, self._total, 0], np.int64)
        self.lists = WeightedLists(start, held, held.view(np.uint8), state)

    def scan(self) -> Iterator[Chunk]:
        """Stream all rows, by rising source."""
        start, node = self.lists.start, 0
        self._file.seek(0)
        for low in range(0, self._total, CHUNK_ROWS):
            rows = np.empty(min(CHUNK_ROWS, self._total - low), self.lists.held.dtype)
            is_whole = self._file.readinto(rows.view(np.uint8).data) == rows.nbytes
            source, target = np.empty(len(rows), np.int32), rows["other"].copy()
            if not is_whole or target.view(np.uint32).max() >= len(start) - 1:
                raise damaged_scratch(self._path)
            node = fill_sources(start, node, low, source)
            yield source, target, rows["weight"].copy()

    def settle(self) -> None:
        if self.lists.state[_DAMAGED]:
            raise damaged_scratch(self._path)

    def discard(self) -> None:
        self._close()
        self._path.unlink()

    def _deal(self, chunks: Iterable[Chunk], start: Int64s) -> None:
        """Takes the ends of the lists in `start`, and leaves their beginnings there."""
        begins = np.arange(0, self._total + 1, 1 << BLOCK_SHIFT)
        filled = begins.copy()
        for source, target, weight in chunks:
            out, ends = np.empty(len(source), self._dealt), np.zeros(len(begins), np.int64)
            source, target, weight = (np.require(c, None, "W") for c in (source, target, weight))
            places = np.empty(len(source), np.int64)
            _deal(source, target, weight, start, BLOCK_SHIFT, places, ends, out)
            for block, rows in enumerate(np.split(out, ends[:-1])):
                if len(rows):
                    self._file.seek(filled[block] * self._dealt.itemsize)
                    self._file.write(rows.data)
                    filled[block] += len(rows)
        if not np.array_equal(filled, [*begins[1:], self._total]):
            raise changed_input("The table of edges")
        self.workspace.counters.bytes_written += self._total * (self._dealt.itemsize + _ROW_BYTES)

    def _order(self, held: NDArray[Any]) -> int:
        """Rewrite the file in place. Returns the first row of the last block, which stays held."""
        file, low = self._file, 0
        self.workspace.scratch.measure()
        for low in range(0, self._total, 1 << BLOCK_SHIFT):
            self.workspace.progress.advance(low, self._total, "rows placed")
            count = min(len(held), self._total - low)
            file.seek(low * self._dealt.itemsize)
            for done in range(0, count, CHUNK_ROWS):
                data = file.read(min(CHUNK_ROWS, count - done) * self._dealt.itemsize)
                _place(np.frombuffer(data, self._dealt), held)
            file.seek(low * _ROW_BYTES)
            file.write(held[:count].data)
        file.truncate()
        file.flush()
        return low


@inline
def read_row(lists: WeightedLists, node: int, row: int) -> tuple[int, Any]:
    """The other end and the weight of one of a node's rows. Its later rows are fetched with it."""
    if not lists.state[_LOW] <= row < lists.state[_HIGH]:
        _fetch(lists, row, lists.start[node + 1])
    own = lists.held[u32(row - lists.state[_LOW])]
    return own["other"], own["weight"]


@jit
def _fetch(lists: WeightedLists, row: int, stop: int) -> None:
    start, held, buffer, state = lists
    if row == state[_HIGH]:  # the lists seem to be read in order
        stop = max(stop, min(row + _READ_AHEAD, start[-1]))
    count = min(stop - row, len(held))
    state[_DAMAGED] |= not read_at(state[_FILE], buffer, count * _ROW_BYTES, row * _ROW_BYTES)
    state[_LOW], state[_HIGH] = row, row + count
    for at in range(count):
        if u32(held[at]["other"]) >= len(start) - 1:
            held[at]["other"], state[_DAMAGED] = 0, 1


@jit
def _deal(
    source: Int32s,
    target: Int32s,
    weight: NDArray[Any],
    start: Int64s,
    shift: int,
    places: Int64s,
    ends: Int64s,
    out: NDArray[Any],
) -> None:
    """Give each row a place, and put the rows into `out` block by block."""
    for row in range(len(source)):
        prefetch(start, source[min(row + AHEAD, len(source) - 1)])
        places[row] = start[u32(source[row])] = max(start[u32(source[row])] - 1, 0)
        ends[places[row] >> shift] += 1
    total = 0
    for block in range(len(ends)):
        ends[block], total = total, total + ends[block]
    for row in range(len(source)):
        dealt = out[ends[places[row] >> shift]]
        dealt["place"] = places[row] & ((1 << shift) - 1)
        dealt["other"], dealt["weight"] = target[row], weight[row]
        ends[places[row] >> shift] += 1


@jit
def _place(dealt: NDArray[Any], held: NDArray[Any]) -> None:
    for row in range(len(dealt)):
        prefetch(held, dealt[min(row + AHEAD, len(dealt) - 1)]["place"])
        own = held[min(u32(dealt[row]["place"]), len(held) - 1)]
        own["other"], own["weight"] = dealt[row]["other"], dealt[row]["weight"]

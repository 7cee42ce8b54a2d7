"""Codes for integer ids that lie close together, with no dictionary and no copy of the edges.

One scan marks the ids in a bitmap over their range. An id's code is then the number of marks
before it, which a count for each 64-bit word makes one lookup. Without gaps it is a subtraction.
"""

from collections.abc import Generator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from epdfs_duckdb.edges.ids.limits import MAX_NODES
from epdfs_duckdb.edges.ids.mapping import INTEGER_TYPES, Ids, RangeIds, keep_ids
from epdfs_duckdb.edges.store import CHUNK_ROWS, Edges
from epdfs_duckdb.edges.streams import Conversion, Endpoints, explained
from epdfs_duckdb.kernels.bits import bitmap
from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, Words, inline, jit
from epdfs_duckdb.queries import query
from epdfs_duckdb.runtime.arrow import to_arrow, to_numpy
from epdfs_duckdb.runtime.files.records import Parts, Record, require
from epdfs_duckdb.runtime.process.ahead import ahead
from epdfs_duckdb.runtime.process.memory import zeros

_SMALL_SPAN = 1 << 27  # the bitmap and its counts take 24 MB here
_SPARSEST = 16  # past the small span: ids in the range for each node, at 1.5 bits each


def dense_span(endpoints: Endpoints, by_footers: bool = True) -> range | None:
    """The range that holds every id, if a bitmap over it is small beside the nodes.

    Parquet's footers give it without a scan, but they may be wrong.
    """
    table, workspace = endpoints.table, endpoints.workspace
    if table.id_type not in INTEGER_TYPES:
        return None
    with explained(table.name):
        ends = [*endpoints.extremes(by_footers), *endpoints.extra_extremes()]
        known = [end for end in ends if end is not None]
        low, width = (min(known), max(known) - min(known) + 1) if known else (0, 0)
        if width > (_SPARSEST * endpoints.rows + 64 if workspace.in_memory else MAX_NODES):
            return None
        if width > _SMALL_SPAN:
            [(estimate,)] = workspace.fetch(query("id_estimate", edges=table.endpoints()))
            if width > _SPARSEST * max(estimate, len(table.declared_nodes)):
                return None
    return range(low, low + width)


class DenseCodes:
    """Reads the user's own files again for each scan."""

    def __init__(self, endpoints: Endpoints, span: range, saved: Record | None = None) -> None:
        self._endpoints, self._start, self._width = endpoints, span.start, len(span)
        narrow = span.start >= -(2**31) and span.stop <= 2**31
        self._low = span.start if narrow else 0  # what is left for the kernels to subtract
        shifted = "{}" if narrow else f"{{}} - CAST({span.start} AS {endpoints.table.id_type})"
        in_arrow = partial(_shifted, span.start - self._low)
        self._conversion = Conversion(f"CAST({shifted} AS INTEGER)", in_arrow)
        self._marks = zeros(len(span) // 64 + 1, np.uint64)
        self.rows = self.loops = 0
        # A bit for each code that an edge to another node leaves, and for each that one enters.
        self.ends: list[Bytes] | None = None
        if saved is None:
            self._mark_ids(endpoints)
        else:
            saved.read_into("marks", self._marks)
            require(int(self._marks[-1]) >> len(span) % 64 == 0)
        counts = np.bitwise_count(self._marks)
        self._before = np.cumsum(counts, dtype=np.int32) - counts
        self.ids = self._list_ids(span, int(counts.sum()))

    def chunks(self) -> Generator[Edges, None, None]:
        for source, target in self._read():
            yield Edges(self._encode(source), self._encode(target))

    def record(self) -> tuple[dict[str, Any], Parts]:
        """The facts and the parts of a checkpoint."""
        return {"low": self._start, "width": self._width}, {"marks": self._marks}

    def _mark_ids(self, endpoints: Endpoints) -> None:
        workspace = endpoints.workspace
        ends = zeros(len(self._marks), np.uint64), zeros(len(self._marks), np.uint64)
        for source, target in ahead(self._read(), workspace.threads):
            self.rows += len(source)
            if loops := int(np.count_nonzero(is_loop := source == target)):
                self._check(_mark(source[is_loop], self._low, self._width, self._marks))
                source, target, self.loops = source[~is_loop], target[~is_loop], self.loops + loops
            self._check(_mark(source, self._low, self._width, ends[0]))
            self._check(_mark(target, self._low, self._width, ends[1]))
            workspace.progress.advance(self.rows, endpoints.rows, "edges read")
        for nodes in endpoints.extra_nodes(self._conversion):
            self._check(_mark(to_numpy(nodes, np.int32), self._low, self._width, self._marks))
        self._marks |= ends[0]
        self._marks |= ends[1]
        nodes = int(np.bitwise_count(self._marks).sum())
        self.ends = [bitmap(nodes), bitmap(nodes)]
        for by_id, by_code in zip(ends, self.ends, strict=True):
            _to_codes(self._marks, by_id, by_code)

    def _read(self) -> Generator[Edges, None, None]:
        for source, target in self._endpoints.columns(self._conversion):
            yield Edges(to_numpy(source, np.int32), to_numpy(target, np.int32))

    def _encode(self, values: Int32s) -> Int32s:
        if len(self.ids) == self._width:
            codes = values - np.int32(self._low) if self._low else values
            self._check(codes.view(np.uint32).max() < self._width)
        else:
            codes = np.empty_like(values)
            self._check(_count_marks(values, self._low, self._marks, self._before, codes))
        return codes

    def _list_ids(self, span: range, count: int) -> Ids:
        id_type = self._endpoints.table.id_type
        if count == len(span):
            return RangeIds(id_type, span.start, count)
        values = zeros(count, INTEGER_TYPES[id_type])
        for word in range(0, len(self._marks), CHUNK_ROWS // 8):
            words = self._marks[word : word + CHUNK_ROWS // 8]
            offsets: Int64s = np.flatnonzero(np.unpackbits(words.view(np.uint8), bitorder="little"))
            place = self._before[word]
            values[place : place + len(offsets)] = offsets + 64 * word
        values += values.dtype.type(span.start)  # wraps back wherever the offsets wrapped
        return keep_ids(id_type, to_arrow(values), self._endpoints.workspace)

    def _check(self, all_known: bool) -> None:
        if not all_known:
            raise self._endpoints.changed_error()


def _shifted(low: int, ids: pa.Array) -> pa.Array:
    """`ids - low` in 32 bits, where the caller knows that it fits."""
    if ids.type == pa.int32():
        return ids
    numbers = to_numpy(ids, str(ids.type))
    return to_arrow((numbers - low if low else numbers).astype(np.int32))


@jit
def _mark(values: Int32s, low: int, width: int, marks: Words) -> bool:
    for row in range(len(values)):
        offset = np.uint64(values[row] - low)
        if offset >= np.uint64(width):
            return False
        bit = np.uint64(1) << (offset & np.uint64(63))
        if not marks[offset >> np.uint64(6)] & bit:
            marks[offset >> np.uint64(6)] |= bit
    return True


@jit
def _to_codes(marks: Words, some: Words, bits: Bytes) -> None:
    """Set the bit of the code of each id in `some`."""
    code = 0
    for word in range(len(marks)):
        left = marks[word]
        while left:
            lowest = left & ~(left - np.uint64(1))
            bits[code >> 3] |= (some[word] & lowest != 0) << (code & 7)
            left, code = left ^ lowest, code + 1


@inline
def _count_bits(word: np.uint64) -> int:
    count = 0
    while word:  # LLVM turns this loop into one instruction
        word &= word - np.uint64(1)
        count += 1
    return count


@jit
def _count_marks(values: Int32s, low: int, marks: Words, before: Int32s, codes: Int32s) -> bool:
    for row in range(len(values)):
        offset = np.uint64(values[row] - low)
        word, bit = offset >> np.uint64(6), np.uint64(1) << (offset & np.uint64(63))
        if word >= np.uint64(len(marks)) or not marks[word] & bit:
            return False
        codes[row] = before[word] + _count_bits(marks[word] & (bit - np.uint64(1)))
    return True

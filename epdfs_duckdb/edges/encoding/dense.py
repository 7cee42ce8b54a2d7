"""Codes for integer ids that lie close together, with no dictionary and no copy of the edges.

One scan marks the ids in a bitmap over their range. An id's code is then the number of marks
before it, which a count beside each 32 marks makes one lookup. Without gaps it is a subtraction.
"""

import threading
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
from epdfs_duckdb.kernels.gather import AHEAD
from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, Words, jit, prefetch, store_word
from epdfs_duckdb.kernels.numbering import number_members, tabulate
from epdfs_duckdb.queries import query
from epdfs_duckdb.runtime.arrow import to_arrow, to_numpy
from epdfs_duckdb.runtime.files.records import Parts, Record, require
from epdfs_duckdb.runtime.process.ahead import in_parallel
from epdfs_duckdb.runtime.process.memory import zeros

_SMALL_SPAN = 1 << 27  # the marks and their counts take 34 MB here
_SPARSEST = 16  # past the small span: ids in the range for each node, at 2 bits each
_LONGEST_GROUP = 1 << 22  # rows with one id that a sort may hold at once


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
        self._held: list[Edges] | None = None  # the rows of a graph in memory, converted once
        if endpoints.workspace.in_memory:
            self._held = list(self.read())
        marks = zeros(len(span) // 64 + 1, np.uint64)
        self.rows = self.loops = 0
        # A bit for each code that an edge to another node leaves, and for each that one enters.
        self.ends: list[Bytes] | None = None
        self.rising = [False, False]  # whether the rows are sorted by source, and by target
        if saved is None:
            self._mark_ids(marks)
        else:
            saved.read_into("marks", marks)
            require(int(marks[-1]) >> len(span) % 64 == 0)
            self.rising = [saved.facts["rising"][side] is True for side in range(2)]
        self._table = zeros(2 * len(marks), np.uint64)
        count = tabulate(marks.view(np.uint32), self._table)
        self.ids = self._list_ids(span, count)

    def read(self) -> Generator[Edges, None, None]:
        """The rows as 32-bit numbers, which `encode` takes."""
        if self._held is not None:
            yield from self._held
            return
        for source, target in self._endpoints.columns(self._conversion):
            yield Edges(to_numpy(source, np.int32), to_numpy(target, np.int32))

    def encode(self, rows: Edges) -> Edges:
        return Edges(self._encode(rows.source), self._encode(rows.target))

    def chunks(self) -> Generator[Edges, None, None]:
        for rows in self.read():
            yield self.encode(rows)

    def record(self) -> tuple[dict[str, Any], Parts]:
        """The facts and the parts of a checkpoint."""
        marks = self._table.astype(np.uint32).view(np.uint64)
        return {"low": self._start, "width": self._width, "rising": self.rising}, {"marks": marks}

    def _mark_ids(self, marks: Words) -> None:
        endpoints, workspace = self._endpoints, self._endpoints.workspace
        ends = zeros(len(marks), np.uint64), zeros(len(marks), np.uint64)
        orders = _Order(), _Order()

        turns = threading.Lock(), threading.Lock()  # one thread marks each column at a time

        def mark(rows: Edges) -> tuple[Edges, int]:
            for side, (turn, bits) in enumerate(zip(turns, ends, strict=True)):
                with turn:
                    loops = _mark(rows[side], rows[1 - side], self._low, self._width, bits)
                self._check(loops >= 0)
            return rows, loops

        for rows, loops in in_parallel(mark, self.read(), workspace.threads):
            self.rows, self.loops = self.rows + len(rows.source), self.loops + loops
            if loops:
                self._mark_all(rows.source[rows.source == rows.target], marks)
            for order, ids in zip(orders, rows, strict=True):
                order.follow(ids)
            workspace.progress.advance(self.rows, endpoints.rows, "edges read")
        self.rising = [order.rises for order in orders]
        for nodes in endpoints.extra_nodes(self._conversion):
            self._mark_all(to_numpy(nodes, np.int32), marks)
        marks |= ends[0]
        marks |= ends[1]
        count = int(np.bitwise_count(marks).sum())
        self.ends = [bitmap(count), bitmap(count)]
        for by_id, by_code in zip(ends, self.ends, strict=True):
            _to_codes(marks, by_id, by_code)

    def _mark_all(self, ids: Int32s, marks: Words) -> None:
        others = ~ids
        ids.flags.writeable = others.flags.writeable = False
        self._check(_mark(ids, others, self._low, self._width, marks) >= 0)

    def _encode(self, values: Int32s) -> Int32s:
        if len(self.ids) == self._width:
            codes = values - np.int32(self._low) if self._low else values
            self._check(codes.view(np.uint32).max() < self._width)
        else:
            codes, all_known = number_members(values, self._low, self._table)
            self._check(all_known)
        return codes

    def _list_ids(self, span: range, count: int) -> Ids:
        id_type = self._endpoints.table.id_type
        if count == len(span):
            return RangeIds(id_type, span.start, count)
        values = zeros(count, INTEGER_TYPES[id_type])
        for word in range(0, len(self._table), CHUNK_ROWS // 4):
            words = self._table[word : word + CHUNK_ROWS // 4].astype(np.uint32)
            offsets: Int64s = np.flatnonzero(np.unpackbits(words.view(np.uint8), bitorder="little"))
            place = int(self._table[word]) >> 32
            values[place : place + len(offsets)] = offsets + 32 * word
        values += values.dtype.type(span.start)  # wraps back wherever the offsets wrapped
        return keep_ids(id_type, to_arrow(values), self._endpoints.workspace)

    def _check(self, all_known: bool) -> None:
        if not all_known:
            raise self._endpoints.changed_error()


class _Order:
    """Tells whether a column never falls, and has no very long run of one id."""

    def __init__(self) -> None:
        self.rises, self._last, self._run = True, -(2**31), 0

    def follow(self, ids: Int32s) -> None:
        if self.rises and len(ids):
            self._run = self._run + len(ids) if ids[-1] == self._last else 0
            goes_on = self._last <= ids[0] and self._run <= _LONGEST_GROUP
            self.rises, self._last = goes_on and bool((ids[1:] >= ids[:-1]).all()), int(ids[-1])


def _shifted(low: int, ids: pa.Array) -> pa.Array:
    """`ids - low` in 32 bits, where it fits unless a footer or a change of the file belies that."""
    if ids.type == pa.int32():
        return ids
    numbers = to_numpy(ids, str(ids.type))
    wide = numbers - low if low else numbers
    if not np.array_equal(narrow := wide.astype(np.int32), wide):
        raise pa.ArrowInvalid("an id lies outside the range that the footer gives")
    return to_arrow(narrow)


@jit
def _mark(ids: Int32s, others: Int32s, low: int, width: int, marks: Words) -> int:
    """Mark the ids that differ from `others`. Returns how many do not, or -1 for a stray id."""
    loops, last = 0, len(ids) - 1
    for row in range(len(ids)):
        prefetch(marks, ids[np.uint64(min(row + AHEAD, last))] - low >> 6)
        offset, is_link = np.uint64(ids[row] - low), ids[row] != others[row]
        if offset >= np.uint64(width):
            return -1
        marks[offset >> np.uint64(6)] |= np.uint64(is_link) << (offset & np.uint64(63))
        loops += not is_link
    return loops


@jit
def _to_codes(marks: Words, some: Words, bits: Bytes) -> None:
    """Set the bit of the code of each id in `some`."""
    code = 0
    for word in range(len(marks)):
        left = marks[word]
        if not ~left and not code & 7:  # no gaps, as is usual
            store_word(bits, code >> 3, some[word])
            left, code = np.uint64(0), code + 64
        while left:
            lowest = left & ~(left - np.uint64(1))
            bits[code >> 3] |= (some[word] & lowest != 0) << (code & 7)
            left, code = left ^ lowest, code + 1

"""Convert a delimited file. A column's type is the narrowest that gives back each cell as written.

The first block proposes the types. If a later one needs wider ones, the file is read again.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import pyarrow as pa

from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, inline, jit, u32
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.queries import identifier
from epdfs_duckdb.read.columns import Wanted, distinct_names
from epdfs_duckdb.read.graph_formats.declared import hold_to_declaration
from epdfs_duckdb.read.scratch_parquet import write_batches
from epdfs_duckdb.read.staged import Staged
from epdfs_duckdb.read.tables.decoding import Text
from epdfs_duckdb.read.tables.layout import SEPARATOR_NAMES, Layout
from epdfs_duckdb.read.tables.screen import Mask, Screen
from epdfs_duckdb.read.tables.split import NO_CELL, Rows
from epdfs_duckdb.runtime.arrow import to_arrow
from epdfs_duckdb.runtime.feeding import STREAM
from epdfs_duckdb.runtime.workspace import Workspace

_ZERO, _NINE, _MINUS, _PLUS, _POINT, _E = b"09-+.e"


def stage_delimited(
    text: Text, layout: Layout, wanted: Wanted, options: ReadOptions, workspace: Workspace
) -> Staged:
    """Convert the file, and report how it was read."""
    columns = _Columns(layout, replace(wanted, other_columns=True) if layout.has_events else wanted)
    while True:
        screen = Screen(text, layout, wanted, options.skip_incomplete)
        batches = (columns.batch(rows, is_edge) for rows, is_edge in screen.blocks())
        first, types = next(batches), dict(columns.types)
        casts = ", ".join(f"c{at}::{types[at]} AS {identifier(columns.names[at])}" for at in types)
        file = write_batches(
            first.schema,
            chain([first], columns.while_typed(batches, types)),
            f"SELECT {casts} FROM {STREAM}",
            workspace,
            row_bytes=first.nbytes // max(len(first), 1),
            packed=True,
        )
        if types == columns.types:
            break
        file.unlink()

    reading = {
        "format": layout.format,
        **text.reading(),
        "separator": SEPARATOR_NAMES.get(layout.separator, layout.separator),
        "header": layout.header,
        "lines_skipped": layout.first_line - 1 - layout.header + screen.skipped,
        **({"symmetric": True} if layout.symmetric else {}),
        **({"incomplete_rows": screen.incomplete} if options.skip_incomplete else {}),
    }
    staged = Staged(
        (file,),
        {columns.names[at]: types[at] for at in layout.ids},
        text.name,
        reading,
        declared_nodes=layout.declared_nodes,
        symmetric=layout.symmetric,
        as_text=True,
    )
    if layout.format in ("Matrix Market", "DIMACS", "KONECT"):
        staged = hold_to_declaration(staged, layout, screen.incomplete, workspace)
    return staged


class _Columns:
    """The columns that are kept, and the types that their cells have needed so far."""

    def __init__(self, layout: Layout, wanted: Wanted) -> None:
        self.names = distinct_names(layout.names)
        kept = [at for at in wanted.kept(layout.ids, len(self.names)) if at or not layout.tag]
        # In a forest only some of the wanted columns are ids; its counts are typed by themselves.
        self.ids = [
            at for at, role in zip(layout.ids, wanted.roles, strict=True) if wanted.is_id(role)
        ]
        self.types = {
            at: "VARCHAR" if wanted.text_ids and at in self.ids else "BIGINT" for at in kept
        }
        self.empty = {at: wanted.empty_words(at in layout.ids) for at in kept}

    def batch(self, rows: Rows, is_edge: Mask) -> pa.RecordBatch:
        """A column of floats is still text. DuckDB casts it."""
        arrays, types = {}, self.types
        for at in types:
            cells = rows.column(at)
            for word in self.empty[at]:
                cells = np.where(rows.equals(at, word), NO_CELL, cells)
            cells = cells if is_edge.all() else cells[is_edge]
            if types[at] == "BIGINT":
                values, valid = np.empty(len(cells), np.int64), np.empty(len(cells), np.bool_)
                if _read_integers(rows.text, rows.cell_start, cells, values, valid):
                    arrays[f"c{at}"] = to_arrow(values, valid)
                    continue
                if at in self.ids:
                    types |= dict.fromkeys(self.ids, "VARCHAR")
                    return self.batch(rows, is_edge)
                types[at] = "DOUBLE"
            if types[at] == "DOUBLE" and not _are_floats(rows.text, rows.cell_start, cells):
                types[at] = "VARCHAR"
            arrays[f"c{at}"] = rows.pick(cells)
        return pa.RecordBatch.from_arrays(list(arrays.values()), list(arrays))

    def while_typed(
        self, batches: Iterator[pa.RecordBatch], types: dict[int, str]
    ) -> Iterator[pa.RecordBatch]:
        """The batches of these types. The rest are read too, so that one more pass is enough."""
        return (batch for batch in batches if self.types == types)


@inline
def _after_digits(text: Bytes, at: int, end: int) -> int:
    while at < end and _ZERO <= text[u32(at)] <= _NINE:
        at += 1
    return at


@jit
def _read_integers(text: Bytes, starts: Int32s, cells: Int32s, values: Int64s, valid: Mask) -> bool:
    """Return whether each cell is empty, or a 64-bit integer spelled as it would be printed."""
    for row in range(len(cells)):
        start, end = starts[u32(max(cells[row], 0))], starts[u32(cells[row] + 1)]
        values[row], valid[row] = 0, start < end
        if start == end:
            continue
        first = start + (text[u32(start)] == _MINUS)
        if not 0 < end - first <= 19 or (text[u32(first)] == _ZERO and end - start > 1):
            return False
        value = 0  # below zero, where there is room for one more number
        for at in range(first, end):
            digit = text[u32(at)] - _ZERO
            if u32(digit) > 9:
                return False
            value = value * 10 - digit
        values[row] = value if first > start else -value
        if value > 0 or (first == start and values[row] < 0):  # it has wrapped around
            return False
    return True


@jit
def _are_floats(text: Bytes, starts: Int32s, cells: Int32s) -> bool:
    """No cell has a leading zero, which marks a code, or more digits than a float has."""
    for cell in cells:
        if cell == NO_CELL or starts[cell] == starts[cell + 1]:
            continue
        end = starts[cell + 1]
        first = starts[cell] + (text[starts[cell]] == _MINUS)
        point = at = _after_digits(text, first, end)
        if point - first > 15 or (point - first > 1 and text[first] == _ZERO):
            return False
        if at + 1 < end and text[at] == _POINT and _after_digits(text, at + 1, end) > at + 1:
            at = _after_digits(text, at + 1, end)
        if at == first or (at == end and end - first > 18 and text[first] > _ZERO):
            return False
        if at + 1 < end and text[at] | 32 == _E:
            power = at + 1 + (text[at + 1] == _MINUS or text[at + 1] == _PLUS)
            at = _after_digits(text, power, end) if 0 < end - power <= 2 else at
        if at != end:
            return False
    return True

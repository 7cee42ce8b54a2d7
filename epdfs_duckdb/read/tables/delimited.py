"""Convert a delimited file. A column's type is the narrowest that gives back each cell as written.

The first block proposes the types. If a later one needs wider ones, the file is read again.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, i64, inline, jit, u32
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.queries import identifier
from epdfs_duckdb.read.columns import ColumnRequest, distinct_names
from epdfs_duckdb.read.graph_formats.declared import hold_to_declaration
from epdfs_duckdb.read.scratch_parquet import write_batches
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.tables.decoding import Text
from epdfs_duckdb.read.tables.layout import SEPARATOR_NAMES, Layout
from epdfs_duckdb.read.tables.screen import Mask, Screen
from epdfs_duckdb.read.tables.split import NO_CELL, Rows
from epdfs_duckdb.runtime.arrow import to_arrow
from epdfs_duckdb.runtime.feeding import STREAM
from epdfs_duckdb.runtime.process.ahead import ahead
from epdfs_duckdb.runtime.workspace import Workspace

_ZERO, _NINE, _MINUS, _PLUS, _POINT, _E = b"09-+.e"
_READ, _UNREAD, _NO_FLOATS = range(3)
_POWERS = 10.0 ** np.arange(16)


def stage_delimited(
    text: Text, layout: Layout, wanted: ColumnRequest, options: ReadOptions, workspace: Workspace
) -> InputRows:
    """Convert the file, and report how it was read."""
    columns = _Columns(layout, replace(wanted, other_columns=True) if layout.has_events else wanted)
    while True:
        screen = Screen(text, layout, wanted, options.skip_incomplete)
        blocks = ahead(screen.blocks(), workspace.threads)
        batches = (columns.batch(rows, is_edge) for rows, is_edge in blocks)
        first, types = next(batches), dict(columns.types)
        names = ", ".join(f"c{at} AS {identifier(columns.names[at])}" for at in types)
        file = write_batches(
            first.schema,
            chain([first], columns.while_typed(batches, types)),
            f"SELECT {names} FROM {STREAM}",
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
        "lines_skipped": layout.first_line - 1 - bool(layout.header) + screen.skipped,
        **({"symmetric": True} if layout.symmetric else {}),
        **({"incomplete_rows": screen.incomplete} if options.skip_incomplete else {}),
    }
    staged = InputRows(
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

    def __init__(self, layout: Layout, wanted: ColumnRequest) -> None:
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
        """The rows' cells. The types are widened as far as they need."""
        arrays, types = {}, self.types
        for at in types:
            cells = rows.column(at)
            for word in self.empty[at]:
                cells = np.where(rows.equals(at, word), NO_CELL, cells)
            cells = cells if is_edge.all() else cells[is_edge]
            if types[at] == "BIGINT":
                values, valid = np.empty(len(cells), np.int64), np.empty(len(cells), np.bool_)
                if _read_integers(rows.text, rows.cell_start, cells, values, valid):
                    arrays[f"c{at}"] = to_arrow(values, None if valid.all() else valid)
                    continue
                if at in self.ids:
                    types |= dict.fromkeys(self.ids, "VARCHAR")
                    return self.batch(rows, is_edge)
                types[at] = "DOUBLE"
            if types[at] == "DOUBLE":
                floats, valid = np.empty(len(cells)), np.empty(len(cells), np.bool_)
                fit = _read_floats(rows.text, rows.cell_start, cells, floats, valid)
                if fit != _NO_FLOATS:
                    read = to_arrow(floats, valid) if fit == _READ else _floats(rows.pick(cells))
                    if read is not None:
                        arrays[f"c{at}"] = read
                        continue
                types[at] = "VARCHAR"
            arrays[f"c{at}"] = rows.pick(cells)
        return pa.RecordBatch.from_arrays(list(arrays.values()), list(arrays))

    def while_typed(
        self, batches: Iterator[pa.RecordBatch], types: dict[int, str]
    ) -> Iterator[pa.RecordBatch]:
        """The batches of these types. The rest are read too, so that one more pass is enough."""
        return (batch for batch in batches if self.types == types)


def _floats(cells: pa.Array) -> pa.Array | None:
    """The cells as floats, unless that would change a long amount or time.

    A cell with over nine decimal places is the print of a float, or as near to one as matters.
    """
    import pyarrow.compute as pc  # slow to import

    def digits(texts: pa.Array) -> pa.Array:
        return pc.ascii_trim(pc.replace_substring_regex(texts, r"e.*|[-.]", ""), "0")

    long = cells.filter(pc.match_substring_regex(cells, r"^-?\d{7,}\.\d{1,9}$"))
    printed = long.cast(pa.float64()).cast(pa.string())
    return None if pc.not_equal(digits(long), digits(printed)).true_count else cells.cast("float64")


@inline
def _digits(text: Bytes, at: int, end: int, value: int) -> tuple[int, int]:
    """Where the digits from `at` end, and `value` with them appended."""
    while at < end and _ZERO <= text[u32(at)] <= _NINE:
        at, value = at + 1, value * 10 + text[u32(at)] - _ZERO
    return at, value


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
def _read_floats(
    text: Bytes, starts: Int32s, cells: Int32s, values: NDArray[np.float64], valid: Mask
) -> int:
    """A leading zero marks a code, and a float would lose digits past 17, so neither counts.

    Up to 15 digits, one division rounds correctly. With more, or an exponent, return _UNREAD.
    """
    fit = _READ
    for row in range(len(cells)):
        start, end = i64(starts[u32(max(cells[row], 0))]), i64(starts[u32(cells[row] + 1)])
        values[row], valid[row] = 0, start < end
        if start == end:
            continue
        first = start + (text[u32(start)] == _MINUS)
        point, digits = _digits(text, first, end, 0)
        at = point
        if point + 1 < end and text[u32(point)] == _POINT:
            at, digits = _digits(text, point + 1, end, digits)
        if (
            at == first
            or at == point + 1
            or point - first > (1 if text[u32(first)] == _ZERO else 15)
        ):
            return _NO_FLOATS
        if at == end and end - first <= 15:
            size = digits / _POWERS[max(at - point - 1, 0)]
            values[row] = -size if first > start else size
            continue
        fit, power = _UNREAD, at + 1
        if power < end and (text[power] == _MINUS or text[power] == _PLUS):
            power += 1
        if at == end:
            is_float = end - first <= 18 or text[first] <= _ZERO
        else:
            is_float = text[at] | 32 == _E and 0 < end - power <= 2
        if not is_float or (at < end and _digits(text, power, end, 0)[0] < end):
            return _NO_FLOATS
    return fit

"""Decide which split rows are edges: drop blanks and comments, and refuse faulty rows by line."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.read.columns import Wanted
from epdfs_duckdb.read.graph_formats.dot import bare_statements
from epdfs_duckdb.read.guesses import LISTS
from epdfs_duckdb.read.incomplete import way_out
from epdfs_duckdb.read.tables.decoding import ID_BYTES, Text
from epdfs_duckdb.read.tables.layout import SEPARATOR_NAMES, Layout
from epdfs_duckdb.read.tables.split import (
    BAD_QUOTE,
    SPACED,
    SPACES,
    SPANS_LINES,
    TIGHT,
    Rows,
    split_blocks,
)

SCHEMA = pa.schema({"cells": pa.list_(pa.string()), "is_edge": pa.bool_()})

Mask = NDArray[np.bool_]


class Screen:
    """One pass over a file. Its counts and notes are complete when the batches have ended."""

    def __init__(self, text: Text, layout: Layout, wanted: Wanted, skip_incomplete: bool) -> None:
        self.text, self.layout, self.wanted = text, layout, wanted
        self.skip_incomplete = skip_incomplete
        self.skipped = self.incomplete = 0
        self._widths = sorted({len(row.cells) for row in layout.sample} or {len(layout.names)})
        self._doubts: dict[str, tuple[int, int]] = {}

    def batches(self) -> Iterator[pa.RecordBatch]:
        """Yield every row, with whether it is an edge."""
        for rows, is_unended in split_blocks(
            self.text.blocks(), self.layout.separator, self.text.name
        ):
            if len(rows.mark):
                bits = np.packbits(self._edges(rows, is_unended), bitorder="little")
                mask = pa.Array.from_buffers(pa.bool_(), len(rows.mark), [None, pa.py_buffer(bits)])
                yield pa.RecordBatch.from_arrays([rows.cells(), mask], schema=SCHEMA)

    def notes(self) -> list[str]:
        """One note for each kind of doubtful row."""
        notes = []
        for what, (line, count) in self._doubts.items():
            more = f" and {count - 1:,} more" if count > 1 else ""
            notes.append(f"{self.text.name}, line {line}{more}: {what}")
        return notes

    def _edges(self, rows: Rows, is_unended: bool) -> Mask:
        layout = self.layout
        widths = np.diff(rows.row_start)
        row_offsets = rows.cell_start[rows.row_start]
        below = rows.line[:-1] >= layout.first_line
        edges = below & (np.diff(row_offsets) > 0)
        if rows.mark.any():
            edges &= ~self._comments(rows, edges, widths)
        if layout.tag:
            edges &= ~(_equals(rows, 0, "c") | _equals(rows, 0, "n"))
            problem = f"expected a line that starts with {layout.tag!r}.\nMend or remove it."
            self._refuse(rows, edges & ~_equals(rows, 0, layout.tag), problem)
        if layout.header:
            edges &= ~self._repeated_headers(rows, edges)
        self.skipped += int(np.count_nonzero(below & ~edges))

        if rows.cell_flags.any():
            self._check_quotes(rows, edges, widths)
        incomplete = self._incomplete(rows, edges, widths, is_unended)
        self.incomplete += int(np.count_nonzero(incomplete))
        edges &= ~incomplete

        width = len(layout.names)
        named_end = rows.cell_start[rows.row_start[:-1] + np.minimum(widths, width)]
        long = edges & (named_end < row_offsets[1:])
        if layout.header and not layout.integer_ids:
            problem = f"there are more cells than the header's {width}.\n"
            self._refuse(rows, long, problem + "Quote cells that hold the separator.")
        self._doubt(rows, long, f"cells past the first {width} were ignored.")
        if not (layout.header or layout.integer_ids or layout.likelier or self.wanted.optional):
            odd = edges & (widths > self._widths[0])
            self._doubt(rows, odd, "more cells than other rows. Quote ids that hold the separator.")
        return edges

    def _comments(self, rows: Rows, candidates: Mask, widths: NDArray[np.int32]) -> Mask:
        """A marked line is an edge if it has the shape of one, unless it is plainly prose."""
        layout = self.layout
        enough = candidates & (widths > max(layout.ids))
        shaped = enough & np.isin(widths, self._widths) if layout.separator == SPACES else enough
        tight, spaced = rows.mark == TIGHT, rows.mark == SPACED
        if layout.declared_nodes:
            return tight | spaced
        has_columns = layout.separator != SPACES and len(layout.names) > 1
        even = widths == len(layout.names)
        if layout.integer_ids:
            kept = shaped & tight
            self._doubt(rows, kept, "read as data. To make a comment, put a space after the mark.")
            dropped = shaped & spaced & even & has_columns
        else:
            kept = shaped & (tight | (spaced & even & (has_columns or layout.marks_are_ids)))
            self._doubt(rows, kept & spaced, "read as data. If it is a comment, remove it.")
            dropped = ~kept & ((enough & tight) | (shaped & spaced))
        self._doubt(rows, dropped, "skipped as a comment. If it is data, quote its first cell.")
        return (tight | spaced) & ~kept

    def _repeated_headers(self, rows: Rows, edges: Mask) -> Mask:
        """Files that were joined with `cat` repeat their header."""
        names = self.layout.names
        same = edges & (_equals(rows, 0, names[0]) | _equals(rows, 0, "\ufeff" + names[0]))
        for at in range(1, len(names)):
            if same.any():
                same &= _equals(rows, at, names[at])
        if self.layout.integer_ids or len(names) > len(self.layout.ids):
            self._doubt(rows, same, "skipped as a repeat of the header.")
            return same
        self._doubt(rows, same, "read as data, though it repeats the header. If not, remove it.")
        return np.zeros_like(same)

    def _check_quotes(self, rows: Rows, edges: Mask, widths: NDArray[np.int32]) -> None:
        # Files with tabs or spaces seldom quote at all, so there a lone quote is a character.
        if self.layout.separator not in ("\t", SPACES):
            flags = np.bitwise_or.reduceat(rows.cell_flags, rows.row_start[:-1])
            problem = "a quote is not closed.\nClose it, or check whether the file is truncated."
            self._refuse(rows, edges & (flags & BAD_QUOTE > 0), problem)
        for at in self.layout.ids:
            flags = rows.cell_flags[rows.row_start[:-1] + np.minimum(at, widths - 1)]
            spans = edges & (flags & SPANS_LINES > 0)
            if self.layout.separator == "\t":
                problem = "a quoted id runs over several lines.\nQuote each id that holds a quote."
                self._refuse(rows, spans, problem)
            self._doubt(rows, spans, "a quoted id runs over several lines.")

    def _incomplete(
        self, rows: Rows, edges: Mask, widths: NDArray[np.int32], is_unended: bool
    ) -> Mask:
        layout = self.layout
        faults: list[tuple[Mask, str]] = [(np.zeros_like(edges), "")]
        for role, at in zip(self.wanted.roles, layout.ids, strict=True):
            sizes = _sizes(rows, at)[1]
            problem = f"the {role} is longer than the limit of {ID_BYTES:,} bytes.\n"
            self._refuse(
                rows, edges & (sizes > ID_BYTES), problem + "Check the columns and quotes."
            )
            separator = SEPARATOR_NAMES.get(layout.separator, layout.separator)
            short = f"the row is too short to have a {role} (separator: {separator})"
            if role in self.wanted.optional:
                continue
            faults.append((edges & (sizes < 0), short))
            if self.wanted.complete:
                faults.append((edges & (sizes == 0), f"the {role} is empty"))
        narrow = edges & (widths < len(layout.names))
        if self.wanted.optional:  # where spaces separate, an empty last cell is a missing one
            narrow &= (layout.separator != SPACES) & layout.header & (widths > max(layout.ids))
        if is_unended:
            cut = narrow & (rows.line[:-1] == rows.line[-2])
            if all(len(row.cells) >= len(layout.names) for row in layout.sample[:-1]):
                faults.append((cut, "the last row is short and unended, as in a truncated file"))
        incomplete = np.logical_or.reduce([mask for mask, _ in faults])
        if not self.skip_incomplete and incomplete.any():
            problem = next(what for mask, what in faults if mask[incomplete.argmax()])
            advice = way_out(self.wanted.has_flags, bare_statements(self.text) or layout.likelier)
            self._refuse(rows, incomplete, f"{problem}.\n{advice}")
        what = f"fewer than {len(layout.names)} cells, but the ids are there, so the row was kept."
        self._doubt(rows, narrow & ~incomplete & (layout.likelier != LISTS), what)
        return incomplete

    def _refuse(self, rows: Rows, mask: Mask, problem: str) -> None:
        if mask.any():
            raise InputError(f"{self.text.name}, line {rows.line[mask.argmax()]}: {problem}")

    def _doubt(self, rows: Rows, mask: Mask, what: str) -> None:
        if count := int(np.count_nonzero(mask)):
            line, before = self._doubts.get(what, (int(rows.line[mask.argmax()]), 0))
            self._doubts[what] = line, before + count


def _sizes(rows: Rows, column: int) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Where each row's cell in this column starts, and its bytes: -1 if there is no such cell."""
    cells = rows.row_start[:-1] + column
    present = cells < rows.row_start[1:]
    starts = rows.cell_start.take(cells, mode="clip")
    return starts, np.where(present, rows.cell_start.take(cells + 1, mode="clip") - starts, -1)


def _equals(rows: Rows, column: int, word: str) -> Mask:
    starts, sizes = _sizes(rows, column)
    same: Mask = sizes == len(word.encode())
    for offset, byte in enumerate(word.encode()):
        if not same.any():
            break
        same[same] = rows.text[starts[same] + offset] == byte
    return same

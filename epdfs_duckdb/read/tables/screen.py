"""Decide which split rows are edges: drop blanks and comments, and refuse faulty rows by line."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.doubts import AS_EDGES, is_value, other_layout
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

Mask = NDArray[np.bool_]


class Screen:
    """One pass over a file. Its counts are complete when the blocks have ended."""

    def __init__(
        self, text: Text, layout: Layout, wanted: ColumnRequest, skip_incomplete: bool
    ) -> None:
        self.text, self.layout, self.wanted = text, layout, wanted
        self.skip_incomplete = skip_incomplete
        self.skipped = self.incomplete = 0
        self._widths = sorted({len(row.cells) for row in layout.sample} or {len(layout.names)})
        self._may_ask = wanted.is_edges and wanted.layout is None  # --layout edges is an answer

    def blocks(self) -> Iterator[tuple[Rows, Mask]]:
        """Yield every row, with whether it is an edge."""
        for rows, is_unended in split_blocks(
            self.text.blocks(), self.layout.separator, self.text.name
        ):
            yield rows, self._edges(rows, is_unended)

    def _edges(self, rows: Rows, is_unended: bool) -> Mask:
        layout, widths = self.layout, np.diff(rows.row_start)
        offsets = rows.cell_start[rows.row_start]
        below = rows.line[:-1] >= layout.first_line
        edges = below & (np.diff(offsets) > 0)
        if layout.header:
            edges &= ~self._repeated_headers(rows, edges)
        if rows.mark.any():
            edges &= ~self._comments(rows, edges, widths)
        if layout.tag:
            edges &= ~(rows.equals(0, "c") | rows.equals(0, "n"))
            problem = f"expected a line that starts with {layout.tag!r}.\nMend or remove it."
            self._refuse(rows, edges & ~rows.equals(0, layout.tag), problem)
        self.skipped += int(np.count_nonzero(below & ~edges))

        if rows.cell_flags.any():
            self._check_quotes(rows, edges)
        sizes = np.diff(rows.cell_start)
        if len(sizes) and not (
            0 < sizes.min() <= sizes.max() <= ID_BYTES and (widths == len(layout.names)).all()
        ):
            incomplete = self._incomplete(rows, edges, widths, is_unended)
            self.incomplete += int(np.count_nonzero(incomplete))
            edges &= ~incomplete
        if widths.max(initial=0) > self._widths[0] or self._widths[0] > len(layout.names):
            self._check_widths(rows, edges, widths, offsets)
        return edges

    def _comments(self, rows: Rows, candidates: Mask, widths: Int32s) -> Mask:
        """A line that starts with `#` or `%` is a comment, unless it has the cells of an edge."""
        layout = self.layout
        tight, spaced = rows.mark == TIGHT, rows.mark == SPACED
        if layout.declared_nodes:
            return tight | spaced
        shaped = candidates & (widths > max(layout.ids))
        shaped &= np.isin(widths, self._widths) | (layout.separator != SPACES)
        spaced_edge = shaped & spaced & (widths == len(layout.names)) & (not layout.integer_ids)
        spaced_edge &= layout.marks_are_ids or (
            layout.separator != SPACES and len(layout.names) > 1
        )
        if self._may_ask and not layout.marks_are_ids:
            problem = (
                "is this a comment or an edge?\n  If it is a comment: remove the line\n"
                f"  If it is an edge: {AS_EDGES}"
            )
            self._refuse(rows, spaced_edge | (shaped & tight & layout.integer_ids), problem)
        return (tight & ~shaped) | (spaced & ~spaced_edge)

    def _repeated_headers(self, rows: Rows, edges: Mask) -> Mask:
        """Files that were joined with `cat` repeat their header."""
        names = self.layout.names
        same = edges & rows.equals(len(names) - 1, names[-1])
        if same.any():
            same &= np.logical_or.reduce(
                [rows.equals(0, m + names[0]) for m in ("", "\ufeff", "#")]
            )
            for at in range(1, len(names) - 1):
                same &= rows.equals(at, names[at])
        if not same.any() or len(names) > len(self.layout.ids):
            return same
        # Where its words are nodes too, it is an edge like any other.
        others = {cell for row in self.layout.sample for cell in row.cells}
        return same & (bool(others) and others.isdisjoint(names))

    def _check_quotes(self, rows: Rows, edges: Mask) -> None:
        # Files with tabs or spaces seldom quote at all, so there a lone quote is a character.
        if self.layout.separator not in ("\t", SPACES):
            flags = np.bitwise_or.reduceat(rows.cell_flags, rows.row_start[:-1])
            problem = "a quote is not closed.\nClose it, or check whether the file is truncated."
            self._refuse(rows, edges & (flags & BAD_QUOTE > 0), problem)
        for cells in map(rows.column, self.layout.ids if self.layout.separator == "\t" else ()):
            spans = edges & (cells >= 0) & (rows.cell_flags[cells] & SPANS_LINES > 0)
            problem = "a quoted id runs over several lines.\nQuote each id that holds a quote."
            self._refuse(rows, spans, problem)

    def _check_widths(self, rows: Rows, edges: Mask, widths: Int32s, offsets: Int32s) -> None:
        """A row with more cells than the others may be a list, or have a separator in an id."""
        layout, most = self.layout, len(self.layout.names)
        problem = f"there are more cells than the header's {most}.\n"
        problem += "Quote cells that hold the separator, or name all columns."
        if not layout.header:
            extras = [
                cell for row in layout.sample for cell in row.cells[self._widths[0] :] if cell
            ]
            has_attributes = any(row.cells[-1].endswith("}") for row in layout.sample)  # NetworkX
            if not self._may_ask or has_attributes or layout.declared_nodes:
                return
            is_optional = layout.integer_ids or all(map(is_value, extras))
            most = most if is_optional else max(self._widths[0], len(layout.ids))
            problem = (
                f"there are more cells than in other rows.\n{self._likelier() or ''} "
                f"If an id holds the separator, quote it. If each row is one edge, pass {AS_EDGES}."
            ).replace("\n ", "\n")
        named_end = rows.cell_start[rows.row_start[:-1] + np.minimum(widths, most)]
        self._refuse(rows, edges & (named_end < offsets[1:]), problem)

    def _incomplete(self, rows: Rows, edges: Mask, widths: Int32s, is_unended: bool) -> Mask:
        layout = self.layout
        separator = SEPARATOR_NAMES.get(layout.separator, layout.separator)
        faults: list[tuple[Mask, str]] = [(np.zeros_like(edges), "")]
        for role, at in zip(self.wanted.roles, layout.ids, strict=True):
            sizes = rows.sizes(rows.column(at))
            problem = f"the {role} is longer than the limit of {ID_BYTES:,} bytes.\n"
            self._refuse(
                rows, edges & (sizes > ID_BYTES), problem + "Check the columns and quotes."
            )
            if role not in self.wanted.optional:
                short = f"the row is too short to have a {role} (separator: {separator})"
                faults.append((edges & (widths <= at), short))
                faults.append((edges & (sizes == 0) & self.wanted.complete, f"the {role} is empty"))
        if is_unended and all(len(row.cells) >= len(layout.names) for row in layout.sample[:-1]):
            cut = edges & (widths < len(layout.names)) & (rows.line[:-1] == rows.line[-2])
            if self.wanted.optional:  # where spaces separate, an empty last cell is a missing one
                cut &= (
                    (layout.separator != SPACES) & bool(layout.header) & (widths > max(layout.ids))
                )
            faults.append((cut, "the last row is short and unended, as in a truncated file"))
        incomplete: Mask = np.logical_or.reduce([mask for mask, _ in faults])
        if not self.skip_incomplete and incomplete.any():
            problem = next(what for mask, what in faults if mask[incomplete.argmax()])
            advice = way_out(self.wanted.is_edges, self._likelier())
            self._refuse(rows, incomplete, f"{problem}.\n{advice}")
        return incomplete

    def _likelier(self) -> str | None:
        layout, sample = self.layout, [row.cells for row in self.layout.sample]
        if len(layout.ids) != 2 or self.wanted.layout not in (None, "edges"):
            return None
        return other_layout(layout.names, (layout.ids[0], layout.ids[1]), sample)

    def _refuse(self, rows: Rows, mask: Mask, problem: str) -> None:
        if mask.any():
            raise InputError(f"{self.text.name}, line {rows.line[mask.argmax()]}: {problem}")

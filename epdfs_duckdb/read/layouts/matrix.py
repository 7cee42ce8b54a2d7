"""An adjacency matrix: a cell that is neither 0 nor empty is an edge from its row to its column.

Labels may stand above the columns, before the rows, or both. Without any, nodes count from 0.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.queries import identifier, literal
from epdfs_duckdb.read.columns import ColumnRequest, spelled
from epdfs_duckdb.read.content import Content
from epdfs_duckdb.read.doubts import in_doubt, is_numeric
from epdfs_duckdb.read.layouts.words import TEXT_EDGES, Words, batch, stage_edges, word_blocks
from epdfs_duckdb.read.scratch_parquet import write_query
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.tables.decoding import Text
from epdfs_duckdb.read.tables.layout import Row, sample_rows, usual_width
from epdfs_duckdb.read.tables.parquet import schema
from epdfs_duckdb.read.tables.separator import ragged_separator
from epdfs_duckdb.read.tables.split import SPACED, SPACES
from epdfs_duckdb.runtime.arrow import to_arrow
from epdfs_duckdb.runtime.workspace import Workspace

_SCHEMA = TEXT_EDGES.append(pa.field("weight", pa.string()))
_ZERO = r"[-+]?(0+([.,]0*)?|[.,]0+)([eE][-+]?[0-9]+)?|(?i:false)|\x{ff10}"  # a full-width 0
_NUMBER = r"[-+]?[0-9.,]+([eE][-+]?[0-9]+)?|(?i:true|x)"


class _Frame(NamedTuple):
    """What surrounds the cells."""

    top: int  # the last line above them
    labels: list[str] | None  # of the columns
    lead: int  # 1 if a row starts with its label
    size: int


def read(
    text: Text, wanted: ColumnRequest, options: ReadOptions, workspace: Workspace
) -> InputRows | None:
    if options.layout != "matrix":
        return None
    separator = ragged_separator(text, options.delimiter)
    frame = _frame(text, separator, options, wanted)
    batches = _Cells(text, frame, wanted).batches(separator)
    staged = stage_edges(_SCHEMA, batches, "matrix", text, wanted, workspace)
    if wanted.other_columns:
        weight = (
            "if(lower(weight) IN ('true', 'x'), 1, TRY_CAST(replace(weight, ',', '.') AS DOUBLE))"
        )
        sql = f"SELECT * REPLACE ({weight} AS weight) FROM ({staged.rows()})"
        staged = replace(staged, files=(write_query(sql, workspace),))
    return replace(staged, has_own_layout=True)


def from_table(
    staged: InputRows, wanted: ColumnRequest, options: ReadOptions, workspace: Workspace
) -> InputRows:
    """Read typed columns as the text that they would be. pandas stores its labels last."""
    types = schema(staged.files, workspace)
    names = list(types)
    if names[-1] == "__index_level_0__" or types[names[-1]] == "VARCHAR" != types[names[0]]:
        names.insert(0, names.pop())
    is_named = not re.fullmatch(r"column_?\d+", names[-1])
    path = workspace.scratch.path("matrix.csv")
    rows = f"SELECT {', '.join(map(identifier, names))} FROM ({staged.rows()})"
    with workspace.connect(512 << 20) as connection:
        connection.execute(f"COPY ({rows}) TO {literal(path)} (HEADER {is_named}, FORCE_QUOTE *)")
    text = Text(Content(path, staged.name, None, "text"))
    found = read(text, wanted, replace(options, delimiter=",", header=is_named), workspace)
    assert found is not None
    return replace(found, inputs=staged.inputs, reading=staged.reading)


def _frame(text: Text, separator: str, options: ReadOptions, wanted: ColumnRequest) -> _Frame:
    rows = [row for row in sample_rows(text.sample, separator) if row.mark != SPACED]
    if not rows:
        raise InputError(f"{text.name} holds no matrix.\nCheck what wrote it.")
    titles = 0 if options.header is False else _titles(rows)
    first, *below = rows[titles:]
    cells = first.cells
    heads = [row.cells[0] for row in below]
    has_header = options.header
    if has_header is None:
        is_corner = not cells[0] and all(cells[1:]) and all(heads) and {*heads} <= {*cells[1:]}
        counts = any(cells == [str(at + low) for at in range(len(cells))] for low in (0, 1))
        is_short = len(below) == len(cells) or len(below) >= 999
        is_corner = is_corner and bool(heads) and cells[1:] != ["1", "0"]
        has_header = is_corner or _are_labels(cells[1:], wanted) or (counts and is_short)
    if not has_header:
        lead = int(_are_labels([cells[0], *heads], wanted))
        is_ended = not any(row.cells[-1] for row in rows[titles:])  # by a separator
        cells = cells[:-1] if is_ended and len(below) + 2 == len(cells) - lead else cells
        return _Frame(first.line - 1, None, lead, len(cells) - lead)
    while len(cells) > 1 and not cells[-1]:
        cells = cells[:-1]
    is_wider = bool(below) and usual_width(below) == len(first.cells) + 1  # as R writes it
    is_labelled = all(heads) and {*heads} <= {*cells[1:]} and len({*heads}) == len(heads)
    has_corner = not is_wider and (
        not cells[0] or (is_labelled and len(heads) < len(cells)) or _are_labels(heads, wanted)
    )
    labels = cells[has_corner:]
    return _Frame(first.line, labels, int(is_wider or has_corner), len(labels))


def _titles(rows: list[Row]) -> int:
    """The number of rows above the matrix. Its own first row has values, or a label for each."""
    width = usual_width(rows[-20:])
    for at, row in enumerate(rows[:10]):
        heads = {other.cells[0] for other in rows[at + 1 :]}
        spans = len(row.cells) >= width - 1
        has_values = all(map(is_numeric, filter(None, row.cells[1:]))) and row.filled > 1
        is_adjacent = at + 1 == len(rows) or rows[at + 1].line == row.line + 1
        has_labels = not heads.isdisjoint(row.cells) or (row.filled >= width and is_adjacent)
        is_first = row.filled > 1 and spans and (has_values or has_labels or not row.cells[0])
        is_sparse = all(map(is_numeric, filter(None, row.cells)))
        if is_first or is_sparse:
            return at
    return 0


def _are_labels(cells: list[str], wanted: ColumnRequest) -> bool:
    """Whether most cells are words, and none repeats."""
    words = sum(not _is_value(cell, wanted) for cell in cells)
    return 2 * words > len(cells) and len(set(filter(None, cells))) == sum(map(bool, cells))


def _is_value(cell: str, wanted: ColumnRequest) -> bool:
    return not cell or cell in wanted.none or is_numeric(cell) or cell.lower() in ("true", "false")


class _Cells:
    """One pass over the rows. It holds their labels, which are few beside the cells."""

    def __init__(self, text: Text, frame: _Frame, wanted: ColumnRequest) -> None:
        self.text, self.frame, self.wanted = text, frame, wanted

    def batches(self, separator: str) -> Iterator[pa.RecordBatch]:
        """Yield each node as a row of its own, then the edges."""
        frame = self.frame
        names = frame.labels or [str(at) for at in range(frame.size)]
        if frame.lead and not frame.labels:
            names = [label for _, _, heads in self._rows(separator) for label in heads.to_pylist()]
        if len(set(names)) < len(names) or not all(names):
            raise self._error("a label is empty, or stands twice")
        labels = pa.array(names, pa.string())
        yield batch(_SCHEMA, labels, *[pa.nulls(len(names), pa.string())] * 2)
        unseen, count = set(names), 0
        for words, rows, heads in self._rows(separator):
            if count + len(rows) > frame.size or len(names) != frame.size:
                raise self._error(f"it has {frame.size:,} columns, but not as many rows")
            sources = heads if frame.lead else labels[count : count + len(rows)]
            if strange := set(sources.to_pylist()) - unseen:
                raise self._error(f"the row {min(strange)[:60]!r} repeats, or has no column")
            unseen -= set(sources.to_pylist())
            count += len(rows)
            cells = self._edges(words, rows)
            ends = np.searchsorted(rows, words.row[cells]), words.column[cells] - frame.lead
            source, target = sources.take(to_arrow(ends[0])), labels.take(to_arrow(ends[1]))
            yield batch(_SCHEMA, source, target, words.pick(cells))
        if unseen:
            raise self._error(f"it has {frame.size:,} columns, but {count:,} rows")

    def _rows(self, separator: str) -> Iterator[tuple[Words, np.ndarray, pa.Array]]:
        """Yield each block, its rows that are the matrix's, and their first cells."""
        frame, count = self.frame, 0
        for words in word_blocks(self.text, separator):
            widths = np.diff(words.rows.row_start)
            is_filled = np.bincount(words.row, words.is_filled) > 0
            # Without labels, a row of empty cells is a node's, unless the matrix has ended.
            is_row = is_filled | ((widths >= max(frame.size, 2)) & (not frame.lead))
            is_row &= (words.rows.line[:-1] > frame.top) & (words.rows.mark != SPACED)
            is_row &= is_filled | (count + np.cumsum(is_row) <= frame.size)
            rows = np.flatnonzero(is_row)
            starts = words.rows.row_start[rows]
            # Where spaces separate, a missing cell would shift the others.
            if separator == SPACES or not frame.lead:
                problem = f"the row has fewer than {frame.size:,} cells.\nFill them in."
                words.refuse(starts[widths[rows] < frame.size + frame.lead], problem)
            count += len(rows)
            yield words, rows, words.pick(starts)

    def _edges(self, words: Words, rows: np.ndarray) -> np.ndarray:
        frame = self.frame
        nothing = "|".join([_ZERO, *(rf"\Q{word}\E" for word in spelled(self.wanted.none))])
        is_edge = words.is_filled & np.isin(words.row, rows) & (words.column >= frame.lead)
        problem = f"the row has more than {frame.size:,} cells.\nAn adjacency matrix is square."
        words.refuse(is_edge & (words.column >= frame.size + frame.lead), problem)
        is_edge &= ~words.matching(nothing)
        is_word = is_edge & ~words.matching(_NUMBER) & ("" not in self.wanted.none)
        for cell in np.flatnonzero(is_word)[:1]:
            word = words.cells[cell].as_py()[:60]
            nones = [*self.wanted.none, word]
            raise in_doubt(
                f"{self.text.name}: is the cell {word!r} an edge?",
                {
                    "If not": option("--none", nones),
                    "If it is": option("--none", [*nones[:-1], ""]),
                },
            )
        return np.flatnonzero(is_edge)

    def _error(self, cause: str) -> InputError:
        return InputError(
            f"{self.text.name} is no adjacency matrix: {cause}.\nRows and columns must be the same "
            f"nodes. To say whether the first row has labels, pass {option('--header', True)} or "
            f"{option('--header', False)}."
        )

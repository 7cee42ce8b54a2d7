"""Adjacency lists, where a line is a node and its targets; and the pairs that POSIX tsort reads."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.doubts import in_doubt, is_integer
from epdfs_duckdb.read.layouts.words import TEXT_EDGES, Words, batch, stage_edges, word_blocks
from epdfs_duckdb.read.names import names_a_column
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.tables.decoding import Text
from epdfs_duckdb.read.tables.layout import SEPARATOR_NAMES, Row, sample_rows
from epdfs_duckdb.read.tables.separator import ragged_separator
from epdfs_duckdb.read.tables.split import NO_CELL, SPACED, SPACES
from epdfs_duckdb.runtime.arrow import to_arrow
from epdfs_duckdb.runtime.workspace import Workspace


def read(
    text: Text, wanted: ColumnRequest, options: ReadOptions, workspace: Workspace
) -> InputRows | None:
    layout = options.layout or ("lists" if text.ending == ".adjlist" else None)
    if layout not in ("lists", "pairs"):
        return None
    if not text.sample.strip():
        raise InputError(f"{text.name} is empty.\nCheck what wrote it.")
    separator = ragged_separator(text, options.delimiter, by_words=layout == "pairs")
    rows = [row for row in sample_rows(text.sample, separator) if row.mark != SPACED]
    rows = [row for row in rows if not (row.mark and text.ending == ".adjlist")]
    top = _top(rows, options.header, text.name)
    rows = [row for row in rows if row.line > top]
    has_tags = any(cell.startswith("#") for row in rows for cell in row.cells[1:])
    blocks = _without_comments(text, separator, top, has_tags)
    if layout == "pairs":
        batches = _pairs(blocks, text.name)
    else:  # as in a makefile: `app: log db`
        batches = _lists(blocks, has_colons=all(row.cells[0].endswith(":") for row in rows))
    kind = "adjacency lists" if layout == "lists" else "pairs"
    staged = stage_edges(TEXT_EDGES, batches, kind, text, wanted, workspace)
    named = SEPARATOR_NAMES.get(separator, separator)
    return replace(staged, reading={**staged.reading, "separator": named})


def _top(rows: list[Row], header: bool | None, name: str) -> int:
    """The last line of the header or the titles, or 0."""
    if header is not None:
        return rows[0].line if header and rows else 0
    for count in range(min(len(rows) - 1, 10), 0, -1):
        top, last = rows[:count], rows[count - 1]
        above, below = ({c for row in part for c in row.cells if c} for part in (top, rows[count:]))
        is_apart = above.isdisjoint(below) and rows[count].line > last.line + 1
        are_words = not any(is_integer(row.cells[0].removesuffix(":")) for row in top)
        are_words &= below.isdisjoint(last.cells[1:]) or count > 1 or is_apart
        if (
            (are_words and all(is_integer(cell.removesuffix(":")) for cell in below))
            or (count == 1 < len(above - below) and all(map(names_a_column, above)))
            or (is_apart and all(row.filled == 1 and " " in row.cells[0] for row in top))
        ):
            return last.line
        if is_apart and count == 1 and are_words:
            raise in_doubt(
                f"{name}: is line {last.line} a title?",
                {"If it is": option("--header", True), "If it is data": option("--header", False)},
            )
    return 0


def _without_comments(
    text: Text, separator: str, top: int, has_tags: bool
) -> Iterator[tuple[Words, NDArray[np.bool_]]]:
    """Yield each block, with whether each cell holds an id. `has_tags` if targets start with #."""
    for words in word_blocks(text, separator):
        is_data = (words.rows.line[:-1] > top) & (words.rows.mark != SPACED)
        is_id = words.is_filled & is_data[words.row]
        if b"#" in words.rows.text.tobytes():
            starts = words.matching("#") & (separator == SPACES)
            tight = words.matching("#.*") & (words.rows.mark[words.row] > 0) & (words.column == 0)
            if text.ending == ".adjlist":  # NetworkX's rule
                starts |= tight
            elif not has_tags:
                problem = (
                    "is this a comment?\nIf so, put a blank after the #. If not, quote the id."
                )
                words.refuse(tight & is_id, problem)
            seen = np.cumsum(starts)
            is_id &= seen == (seen - starts)[words.rows.row_start[words.row]]
        yield words, is_id


def _lists(
    blocks: Iterator[tuple[Words, NDArray[np.bool_]]], has_colons: bool
) -> Iterator[pa.RecordBatch]:
    import pyarrow.compute as pc

    for words, is_id in blocks:
        heads = words.rows.row_start[words.row]
        words.refuse(is_id & ~is_id[heads], "the first cell is empty.\nFill in the line's node.")
        is_mark = words.matching(r"\\|:|->" if has_colons else r"\\|->|(.*[^:])?:")
        problem = "`:`, `->` or a backslash is no id.\nWrite each list on one line, and all alike."
        words.refuse(is_id & is_mark, problem)
        is_alone = np.bincount(words.row, is_id)[words.row] == 1
        cells = np.flatnonzero(is_id & ((words.column > 0) | is_alone))
        sources = words.pick(heads[cells])
        if has_colons:
            sources = pc.replace_substring_regex(sources, "(.):$", r"\1")
        yield batch(TEXT_EDGES, sources, words.pick(np.where(is_alone[cells], NO_CELL, cells)))


def _pairs(
    blocks: Iterator[tuple[Words, NDArray[np.bool_]]], name: str
) -> Iterator[pa.RecordBatch]:
    left_over: list[pa.Array] = []
    for words, is_id in blocks:
        ids = pa.concat_arrays([*left_over, words.pick(np.flatnonzero(is_id))])
        firsts = np.arange(0, len(ids) - 1, 2)
        left_over = [ids[2 * len(firsts) :]]
        yield batch(TEXT_EDGES, ids.take(to_arrow(firsts)), ids.take(to_arrow(firsts + 1)))
    if left_over and len(left_over[0]):
        raise InputError(
            f"{name} has an odd number of words, so the last, {left_over[0][0].as_py()[:60]!r}, "
            "has no partner.\nFind the pair that lacks a word. Write a node without edges twice."
        )

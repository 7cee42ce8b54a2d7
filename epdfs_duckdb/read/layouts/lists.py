"""Adjacency lists, where a line is a node and its targets; and the pairs that POSIX tsort reads."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read.columns import Wanted
from epdfs_duckdb.read.guesses import SAMPLE_ROWS, is_integer, several_ids
from epdfs_duckdb.read.layouts.words import (
    NO_CELL,
    TEXT_EDGES,
    Words,
    batch,
    stage_edges,
    word_blocks,
)
from epdfs_duckdb.read.staged import Staged
from epdfs_duckdb.read.tables.decoding import Text
from epdfs_duckdb.read.tables.layout import SEPARATOR_NAMES, Row, sample_rows
from epdfs_duckdb.read.tables.separator import EXCEL_LINE, ragged_separator
from epdfs_duckdb.read.tables.sniff import COLUMN_WORD
from epdfs_duckdb.read.tables.split import SPACED, SPACES
from epdfs_duckdb.runtime.arrow import to_arrow
from epdfs_duckdb.runtime.workspace import Workspace

_TARGETS_WORD = re.compile(r"neighbou?rs?|adjacen\w+|edges|deps|children|friends", re.IGNORECASE)


def read(text: Text, wanted: Wanted, options: ReadOptions, workspace: Workspace) -> Staged | None:
    layout = options.layout or ("lists" if text.ending == ".adjlist" else None)
    if layout not in ("lists", "pairs"):
        return None
    if not text.sample.strip():
        raise InputError(f"{text.name} is empty.\nCheck what wrote it.")
    separator = ragged_separator(text, options.delimiter, by_words=layout == "pairs")
    rows = sample_rows(text.sample, separator)[bool(EXCEL_LINE.match(text.sample)) :]
    top = _top(rows, options.header, layout, text, wanted)
    rows = [row for row in rows if row.line > top and row.mark != SPACED]
    top = max(top, bool(EXCEL_LINE.match(text.sample)))
    blocks = _without_comments(text, separator, top, wanted)
    if layout == "pairs":
        batches = _pairs(blocks, text.name)
    else:  # as in a makefile: `app: log db`
        has_colons = bool(rows) and all(row.cells[0].endswith(":") for row in rows)
        batches = _lists(blocks, has_colons)
        if doubt := _doubt(rows, has_colons, options):
            wanted.notes["cells"] = f"{text.name}: {doubt}"
    kind = "adjacency lists" if layout == "lists" else "pairs"
    staged = stage_edges(TEXT_EDGES, batches, kind, text, wanted, workspace)
    named = SEPARATOR_NAMES.get(separator, separator)
    return replace(staged, reading={**staged.reading, "separator": named})


def _top(rows: list[Row], header: bool | None, layout: str, text: Text, wanted: Wanted) -> int:
    """The last line above the data. Only comments and a header are skipped without evidence."""
    marked = next((at for at, row in enumerate(rows) if not row.mark), len(rows))
    start = max((at + 1 for at in range(marked) if rows[at].mark == SPACED), default=0)
    start = marked if text.ending == ".adjlist" else start
    if header is not None:
        start = min(start + header, len(rows))
        return rows[start - 1].line if start else 0
    body = [row for row in rows[start:] if row.mark != SPACED]
    for count in range(min(len(body) - 1, 10), 0, -1):
        above, below = _cells(body[:count]), _cells(body[count:])
        is_apart = above.isdisjoint(below) and body[count].line > body[count - 1].line + 1
        are_words = not any(is_integer(row.cells[0].removesuffix(":")) for row in body[:count])
        are_words &= below.isdisjoint(body[count - 1].cells[1:]) or count > 1 or is_apart
        if (
            (are_words and all(is_integer(cell.removesuffix(":")) for cell in below))
            or (count == 1 < len(above) and above.isdisjoint(below) and _are_names(above))
            or (is_apart and all(row.filled == 1 and " " in row.cells[0] for row in body[:count]))
        ):
            wanted.notes["top"] = (
                f"{text.name}: the data was taken to start at line {body[count].line}, below a "
                "header or title. If there is none, pass --no-header."
            )
            return body[count - 1].line
        if is_apart and count < 3:
            wanted.notes["top"] = (
                f"{text.name}, line {body[0].line} was read as {layout}. "
                "If it is a title, start it with '# '."
            )
    return rows[start - 1].line if start else 0


def _doubt(rows: list[Row], has_colons: bool, options: ReadOptions) -> str | None:
    """Say if the first rows have ids that look like punctuation, or like several ids."""
    pairs = [(row.cells[0], cell) for row in rows[:SAMPLE_ROWS] for cell in row.cells[1:50] or [""]]
    odd = [cell for _, cell in pairs if cell in ("\\", ":", "->")]
    odd += [head for head, _ in pairs if head.endswith(":") and not has_colons]
    if odd:
        return f"{odd[0][:60]!r} was read as a node. Write each list on one line, as ids alone."
    if options.split is None and (advice := several_ids(pairs, (0, 1))):
        return f"each cell was read as one id. {advice}"
    return None


def _cells(rows: list[Row]) -> set[str]:
    return {cell for row in rows for cell in row.cells if cell}


def _are_names(cells: set[str]) -> bool:
    return all(COLUMN_WORD.fullmatch(cell) or _TARGETS_WORD.fullmatch(cell) for cell in cells)


def _without_comments(
    text: Text, separator: str, top: int, wanted: Wanted
) -> Iterator[tuple[Words, NDArray[np.bool_]]]:
    """Yield each block, with whether each cell holds an id."""
    for words in word_blocks(text, separator):
        is_data = (words.rows.line[:-1] > top) & (words.rows.mark != SPACED)
        is_id = words.is_filled & is_data[words.row]
        if b"#" in words.rows.text.tobytes():
            is_id &= ~_in_comment(words, is_id, text, separator, wanted)
        yield words, is_id


def _in_comment(
    words: Words, is_id: NDArray[np.bool_], text: Text, separator: str, wanted: Wanted
) -> NDArray[np.bool_]:
    """A lone `#` between spaces starts a comment. In NetworkX's format, so does a leading one."""
    starts = words.matching("#") & (separator == SPACES)
    tight = words.matching("#.*") & (words.column == 0) & is_id
    if text.ending == ".adjlist":
        starts |= tight
    elif tight.any():
        line = words.rows.line[words.row[tight.argmax()]]
        advice = "To make it a comment, put a space after the #."
        wanted.notes.setdefault("mark", f"{text.name}, line {line} was read as data. {advice}")
    seen = np.cumsum(starts)
    in_comment: NDArray[np.bool_] = seen > (seen - starts)[words.rows.row_start[words.row]]
    return in_comment


def _lists(
    blocks: Iterator[tuple[Words, NDArray[np.bool_]]], has_colons: bool
) -> Iterator[pa.RecordBatch]:
    import pyarrow.compute as pc

    for words, is_id in blocks:
        heads = words.rows.row_start[words.row]
        words.refuse(is_id & ~is_id[heads], "the first cell is empty.\nFill in the line's node.")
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

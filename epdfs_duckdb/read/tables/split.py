"""Split text into rows and cells. This is the one parser of delimited text.

Unlike DuckDB's, it takes runs of spaces, ragged rows and mixed line ends, trims unquoted cells,
and remembers each row's line. It judges nothing: every line, blank or comment, becomes a row.
Cell c is text[cell_start[c]:cell_start[c + 1]]; row r has cells row_start[r] to row_start[r + 1].
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, i64, inline, jit, u32
from epdfs_duckdb.read.tables.decoding import LINE_BYTES, long_line

SPACES = " "  # as a separator: any run of spaces and tabs
NO_SEPARATOR = "\n"
NO_CELL = -1
EXCEL_LINE = re.compile(rb'"?sep=(.)"?[,;\t]*\r?$', re.IGNORECASE | re.MULTILINE)

# Cell flags.
SPANS_LINES, BAD_QUOTE = 1, 2
# A row that starts with `#` or `%` is marked: `#tight`, or `# spaced`.
TIGHT, SPACED = 1, 2

_TAB, _LF, _CR, _SPACE, _QUOTE, _HASH, _PERCENT, _BACKSLASH = b'\t\n\r "#%\\'
_MALFORMED, _UNFINISHED = -1, -2


class Rows(NamedTuple):
    """The rows of one block."""

    text: Bytes
    cell_start: Int32s
    cell_flags: Bytes
    row_start: Int32s
    mark: Bytes
    line: Int64s  # where each row starts, from 1; the last entry is the line after the block

    def cells(self) -> pa.ListArray:
        """The rows as lists of strings, without a copy."""
        buffers = [None, pa.py_buffer(self.cell_start), pa.py_buffer(self.text)]
        strings = pa.Array.from_buffers(pa.string(), len(self.cell_flags), buffers)
        offsets = [None, pa.py_buffer(self.row_start)]
        return pa.Array.from_buffers(
            pa.list_(pa.string()), len(self.mark), offsets, children=[strings]
        )

    def column(self, at: int) -> Int32s:
        """The number of each row's cell in a column, or NO_CELL."""
        cells = self.row_start[:-1] + np.int32(at)
        cells[cells >= self.row_start[1:]] = NO_CELL
        return cells

    def sizes(self, cells: Int32s) -> Int32s:
        return np.maximum(self.cell_start[cells + 1] - self.cell_start[cells], 0)

    def equals(self, at: int, word: str) -> NDArray[np.bool_]:
        """Whether each row has this word in a column."""
        same = np.empty(len(self.mark), np.bool_)
        _equals(self, at, np.frombuffer(word.encode(), np.uint8), same)
        return same

    def pick(self, cells: Int32s) -> pa.Array:
        """The text of distinct cells, with NULL for one that is empty or missing."""
        text, starts = np.empty_like(self.text), np.empty(len(cells) + 1, np.int32)
        _pick(self, cells, text, starts)
        valid = np.packbits(starts[1:] > starts[:-1], bitorder="little")
        buffers = [pa.py_buffer(array) for array in (valid, starts, text[: starts[-1]])]
        return pa.Array.from_buffers(pa.string(), len(cells), buffers)


@jit
def _equals(rows: Rows, column: int, word: Bytes, same: NDArray[np.bool_]) -> None:
    text, cell_start, _, row_start, _, _ = rows
    for row in range(len(same)):
        cell, matched = u32(row_start[row] + column), -1
        if cell < row_start[row + 1] and cell_start[cell + 1] - cell_start[cell] == len(word):
            matched = 0
            while matched < len(word) and text[cell_start[cell] + matched] == word[matched]:
                matched += 1
        same[row] = matched == len(word)


@jit
def _pick(rows: Rows, cells: Int32s, text: Bytes, starts: Int32s) -> None:
    starts[0] = written = 0
    for row, cell in enumerate(cells):
        if cell != NO_CELL:
            for at in range(rows.cell_start[cell], rows.cell_start[cell + 1]):
                text[u32(written)] = rows.text[u32(at)]
                written += 1
        starts[row + 1] = written


def split(data: bytes, separator: str, line: int, final: bool) -> tuple[Rows, int]:
    """Return the whole rows in `data`, which starts at `line`, and the bytes that they take."""
    source, between = (np.frombuffer(part, np.uint8) for part in (data, separator.encode()))
    most_rows = int(np.count_nonzero(source <= _CR)) + 2  # that counts tabs too
    most_cells = most_rows + int(np.count_nonzero(source == between[0]))
    sizes = (len(data), most_cells, most_cells, most_rows, most_rows, most_rows)
    kinds = ("u1", "i4", "u1", "i4", "u1", "i8")
    out = Rows(*(np.empty(size, kind) for size, kind in zip(sizes, kinds, strict=True)))
    out.line[0] = line
    count, used = _split(source, between, final, out)
    if line == 1 and EXCEL_LINE.match(data):
        out.mark[0] = SPACED
    cells = out.row_start[count]
    ends = (out.cell_start[cells], cells + 1, cells, count + 1, count, count + 1)
    arrays: tuple[np.ndarray, ...] = out
    return Rows(*(array[:end] for array, end in zip(arrays, ends, strict=True))), used


@inline
def _is_blank(byte: int, separator: Bytes) -> bool:
    return byte == _SPACE or (byte == _TAB and separator[0] != _TAB)


@inline
def _ends_cell(data: Bytes, at: int, separator: Bytes) -> bool:
    if at == len(data) or data[at] == _LF or data[at] == _CR:
        return True
    if data[at] != separator[0]:
        return data[at] == _TAB and separator[0] == _SPACE
    matched = 1
    while matched < len(separator) and at + matched < len(data):
        if data[at + matched] != separator[matched]:
            break
        matched += 1
    return matched == len(separator)


@inline
def _skip_blanks(data: Bytes, at: int, separator: Bytes) -> int:
    while at < len(data) and _is_blank(data[at], separator):
        at += 1
    return at


@inline
def _mark(data: Bytes, start: int, separator: Bytes) -> int:
    at = start
    while at < len(data) and (data[at] == _HASH or data[at] == _PERCENT):
        at += 1
    if at == start:
        return 0
    alone = at == len(data) or data[at] == _LF or data[at] == _CR
    return SPACED if alone or _is_blank(data[at], separator) else TIGHT


@jit
def _is_escape(data: Bytes, at: int, escape: int) -> bool:
    if data[at] != escape or at + 1 == len(data):
        return False
    return data[at + 1] == _QUOTE or data[at + 1] == escape


@jit
def _closing_quote(
    data: Bytes, start: int, separator: Bytes, escape: int, may_span: bool, final: bool
) -> int:
    """Find the quote that closes the one at `start`. Only blanks may follow it in its cell."""
    at = start + 1
    while at < len(data) and at - start <= LINE_BYTES:
        if not may_span and (data[at] == _LF or data[at] == _CR):
            return _MALFORMED
        if _is_escape(data, at, escape):
            at += 1
        elif data[at] == _QUOTE:
            after = at + 1 if separator[0] == _SPACE else _skip_blanks(data, at + 1, separator)
            return at if _ends_cell(data, after, separator) else _MALFORMED
        at += 1
    return _MALFORMED if final or at < len(data) else _UNFINISHED


@jit
def _has_backslash(data: Bytes, start: int) -> bool:
    """Whether one stands before the first quote after that at `start`."""
    at = start + 1
    while at < len(data) and data[at] != _QUOTE and data[at] != _LF:
        at += 1
    return at < len(data) and data[at] == _QUOTE and data[at - 1] == _BACKSLASH


@jit
def _is_likelier(data: Bytes, start: int, close: int, standard: int) -> bool:
    """Whether a cell ends at `close`, as Spark writes it, and not where the standard would have it.

    It does if the quotes in the rest of the line then pair up.
    """
    if close < start or close == standard:
        return False
    at, quotes = close + 1, 0
    while at < len(data) and data[at] != _LF and data[at] != _CR:
        quotes += data[at] == _QUOTE
        at += 2 if _is_escape(data, at, _BACKSLASH) else 1
    return quotes % 2 == 0


@inline
def _split_plain(data: Bytes, start: int, separator: int, out: Rows, row: int) -> tuple[int, int]:
    """Take rows for as long as they have no empty cell, blank, quote or mark, as most files do."""
    text, cell_start, cell_flags, row_start, mark, lines = out
    cell = i64(row_start[row])
    begin = written = i64(cell_start[cell])
    for at in range(start, len(data) - 1):
        byte = data[u32(at)]
        if byte > _PERCENT and byte != separator:
            text[u32(written)] = byte
            written += 1
        elif written > begin and byte in (np.uint8(separator), np.uint8(_LF)):
            cell_flags[u32(cell)] = 0
            cell += 1
            cell_start[u32(cell)] = begin = written
            if byte == _LF:
                mark[u32(row)] = 0
                row, start = row + 1, at + 1
                row_start[u32(row)], lines[u32(row)] = cell, lines[u32(row - 1)] + 1
        elif byte != _CR or data[u32(at + 1)] != _LF:
            break
    return row, start


@jit
def _split(data: Bytes, separator: Bytes, final: bool, out: Rows) -> tuple[int, int]:
    text, cell_start, cell_flags, row_start, mark, lines = out
    size = len(data)
    at = row = 0
    cell_start[0] = row_start[0] = 0
    while at < size:
        if len(separator) == 1:
            row, at = _split_plain(data, at, separator[0], out, row)
        row_begin, line, cell = at, lines[row], i64(row_start[row])
        written = i64(cell_start[cell])
        at = _skip_blanks(data, at, separator)
        mark[row] = _mark(data, at, separator)
        while True:
            flags, close, escape = 0, _MALFORMED, _QUOTE
            if at < size and data[at] == _QUOTE:
                may_span = separator[0] != _SPACE and mark[row] != SPACED
                close = _closing_quote(data, at, separator, escape, may_span, final)
                if close == _MALFORMED or _has_backslash(data, at):
                    other = _closing_quote(data, at, separator, _BACKSLASH, False, final)
                    if close == _MALFORMED or _is_likelier(data, at, other, close):
                        close, escape = other, _BACKSLASH
                if close == _UNFINISHED:
                    return row, row_begin
            if close >= 0:
                at += 1
                while at < close:
                    if _is_escape(data, at, escape):
                        at += 1
                    elif data[at] == _LF or (data[at] == _CR and data[at + 1] != _LF):
                        flags |= SPANS_LINES
                        line += 1
                    text[written] = data[at]
                    written += 1
                    at += 1
                at += 1
            else:
                begin, quotes = written, 0
                while not _ends_cell(data, at, separator):
                    text[written] = data[at]
                    quotes += data[at] == _QUOTE
                    written += 1
                    at += 1
                while written > begin and _is_blank(text[written - 1], separator):
                    written -= 1
                if quotes % 2 == 1 and text[begin] == _QUOTE:
                    flags = BAD_QUOTE
            cell_flags[cell] = flags
            cell += 1
            cell_start[cell] = written
            at = _skip_blanks(data, at, separator)
            if at == size or data[at] == _LF or data[at] == _CR:
                break
            if separator[0] != _SPACE:
                at = _skip_blanks(data, at + len(separator), separator)
        if not final and (at == size or (at == size - 1 and data[at] == _CR)):
            return row, row_begin
        at += 2 if at + 1 < size and data[at] == _CR and data[at + 1] == _LF else 1
        row += 1
        row_start[row], lines[row] = cell, line + 1
    return row, size


def split_blocks(blocks: Iterator[bytes], separator: str, name: str) -> Iterator[tuple[Rows, bool]]:
    """Yield the rows of a file a block at a time, and whether the last lacks its line end."""
    rest, line = b"", 1
    for block in blocks:
        data = rest + block
        rows, used = split(data, separator, line, final=False)
        rest, line = data[used:], int(rows.line[-1])
        if len(rest) > LINE_BYTES + len(block):
            raise long_line(name, line)
        yield rows, False
    yield split(rest, separator, line, final=True)[0], not rest.endswith((b"\n", b"\r"))

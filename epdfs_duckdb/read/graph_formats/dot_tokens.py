"""Cut Graphviz's DOT language into tokens, a block at a time. Comments and quotes are removed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, inline, jit
from epdfs_duckdb.read.tables.decoding import LINE_BYTES, Text, long_line

# A token's kind is its own character, or one of these.
WORD, STRING, ARROW, DASHES, BAD = range(1, 6)
LOOKAHEAD = 2  # the last tokens of a block come again in the next, since they may be cut

_LF, _CR, _SPACE, _QUOTE, _BACKSLASH, _HASH, _SLASH, _STAR = b'\n\r "\\#/*'
_PLUS, _MINUS, _POINT, _LESS, _GREATER, _UNDERSCORE = b"+-.<>_"


class Tokens(NamedTuple):
    """Token t spells text[start[t]:start[t + 1]], and is at `offset[t]` of its block."""

    text: Bytes
    start: Int32s
    kind: Bytes
    offset: Int32s
    line: Int64s


def token_blocks(text: Text) -> Iterator[tuple[Tokens, int]]:
    """Yield each block's tokens, and how many of them are settled."""
    rest, line, blocks = b"", 1, text.blocks()
    while True:
        block = next(blocks, b"")
        data = rest + block
        out = Tokens(*(np.empty(len(data) + 2, kind) for kind in ("u1", "i4", "u1", "i4", "i8")))
        count = _tokenize(np.frombuffer(data, np.uint8), line, not block, out)
        settled = max(count - LOOKAHEAD, 0) if block else count
        out.kind[count] = 0
        yield out, settled
        if not block:
            return
        rest, line = (
            (data[out.offset[settled] :], int(out.line[settled])) if count else (data, line)
        )
        if len(rest) > LINE_BYTES:
            raise long_line(text.name, line)


@inline
def _is_digit(byte: int) -> bool:
    return ord("0") <= byte <= ord("9")


@inline
def _is_letter(byte: int) -> bool:
    return ord("a") <= byte | 32 <= ord("z") or byte == _UNDERSCORE or byte >= 128


@jit
def _comment_end(data: Bytes, at: int) -> int:
    """The offset after the comment at `at`; `at` if there is none; -1 if it is not closed."""
    after = data[at + 1] if at + 1 < len(data) else 0
    if data[at] == _HASH or (data[at] == _SLASH and after == _SLASH):
        while at < len(data) and data[at] != _LF and data[at] != _CR:
            at += 1
    elif data[at] == _SLASH and after == _STAR:
        for end in range(at + 3, len(data)):
            if data[end] == _SLASH and data[end - 1] == _STAR:
                return end + 1
        return -1
    return at


@jit
def _read_string(data: Bytes, at: int, text: Bytes, written: int) -> tuple[int, int]:
    """Copy a "quoted" or <HTML> string. Return the offset after it, or -1, and `written`."""
    is_html, depth = data[at] == _LESS, 1
    at += 1
    while at < len(data):
        byte = data[at]
        at += 1
        if is_html:
            depth += (byte == _LESS) - (byte == _GREATER)
        elif byte == _QUOTE:
            depth = 0
        elif byte == _BACKSLASH and at < len(data):
            if data[at] == _CR and at + 1 < len(data) and data[at + 1] == _LF:
                at += 1
            byte = data[at]
            at += 1
            if byte == _LF:  # the string goes on in the next line
                continue
            if byte != _QUOTE:
                text[written] = _BACKSLASH
                written += 1
        if not depth:
            return at, written
        text[written] = byte
        written += 1
    return -1, written


@jit
def _word_end(data: Bytes, at: int) -> int:
    """The offset after a name or a number; `at` if there is neither."""
    end = at
    if _is_letter(data[at]):
        while end < len(data) and (_is_letter(data[end]) or _is_digit(data[end])):
            end += 1
        return end
    end += data[at] == _MINUS
    digits = points = 0
    while end < len(data) and (_is_digit(data[end]) or data[end] == _POINT):
        digits, points = digits + (data[end] != _POINT), points + (data[end] == _POINT)
        end += 1
    is_glued = end < len(data) and _is_letter(data[end])
    return end if digits and points < 2 and not is_glued else at


@jit
def _tokenize(data: Bytes, line: int, final: bool, out: Tokens) -> int:
    text, start, kinds, offsets, lines = out
    at = count = counted = written = start[0] = 0
    while at < len(data):
        byte = data[at]
        end = at + 1 if byte <= _SPACE else _comment_end(data, at)
        if end > at:
            at = end
            continue
        after = data[at + 1] if at + 1 < len(data) else 0
        kind, before = STRING, written
        if end < 0:
            kind = BAD
        elif byte in (_QUOTE, _LESS):
            end, written = _read_string(data, at, text, written)
        elif byte == _MINUS and (after in (_GREATER, _MINUS)):
            kind, end = ARROW if after == _GREATER else DASHES, at + 2
        else:
            end = _word_end(data, at)
            is_glued = at > 0 and (_is_letter(data[at - 1]) or _is_digit(data[at - 1]))
            kind = byte if end == at else BAD if is_glued else WORD
            for offset in range(at, end):
                text[written] = data[offset]
                written += 1
            end = max(end, at + 1)
        if end < 0:
            if not final:
                return count
            kind, end, written = BAD, len(data), before
        if (
            kind == STRING
            and count > 1
            and kinds[count - 1] == _PLUS
            and kinds[count - 2] == STRING
        ):
            count -= 2  # "a" + "b" is one string
        else:
            for offset in range(counted, at):
                line += data[offset] == _LF
            kinds[count], offsets[count], lines[count], counted = kind, at, line, at
        count += 1
        start[count], at = written, end
    return count

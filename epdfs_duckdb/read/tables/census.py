"""One quick pass over a file's bytes: count its lines, and see whether its numbers are plain.

DuckDB's number parser also takes `007`, `1e3` and `1.4` for integers. Where no cell is like that it
may parse the numbers itself, which costs less than half of checking each one as text.

The check is an automaton over bytes. A state is stored as its offset in the table.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.kernels.jit import Bytes, jit, u32

_FAILED, _LINE_START, _AFTER_CR, _BLANK_TAIL = range(0, 1024, 256)
_DIGITS = b"0123456789"
_WHOLE_DIGITS = 15  # what a double holds
_MOST_COLUMNS = 200


class Census(NamedTuple):
    """What is below the top of a file."""

    lines: int  # up to the last that is not empty
    blank: int  # the empty ones after it
    plain: bool  # each line has one cell for each column, and each number is written plainly
    has_nul: bool


def take_census(blocks: Iterable[bytes], top: int, separator: str, types: Sequence[str]) -> Census:
    """Skip `top` lines. With no `types`, one for each column, the numbers are not looked at."""
    state = _LINE_START if 0 < len(types) <= _MOST_COLUMNS else _FAILED
    table = _automaton(ord(separator), types if state else [])
    breaks = trailing = 0
    for block in blocks:
        if b"\0" in block:
            return Census(0, 0, plain=False, has_nul=True)
        start = 0
        while top and start < len(block):
            end = block.find(b"\n", start) + 1
            start, top = (end, top - 1) if end else (len(block), top)
        data = np.frombuffer(block, np.uint8)[start:]
        breaks += int(np.count_nonzero(data == ord("\n")))
        end = max(len(block.rstrip(b"\r\n")), start)
        trailing = block.count(b"\n", end) + (trailing if end == start else 0)
        if state != _FAILED:
            middle = block.find(b"\n", (start + end) // 2, end) + 1
            state = _run(table, data, middle - start if middle else len(data), state)
    plain = table[state + ord("\n")] != _FAILED
    return Census(breaks - trailing + 1, max(trailing - 1, 0), bool(plain), has_nul=False)


@jit
def _run(table: NDArray[np.uint32], data: Bytes, middle: int, state: int) -> int:
    """A line starts at `middle`. Both halves run at once, since each step waits for a load."""
    first, second = u32(state), u32(_LINE_START)
    both = min(middle, len(data) - middle)
    for at in range(both):
        first = table[u32(first + data[at])]
        second = table[u32(second + data[u32(middle + at)])]
    for at in range(both, middle):
        first = table[u32(first + data[at])]
    for at in range(middle + both, len(data)):
        second = table[u32(second + data[at])]
    if middle == len(data):
        return first
    return second if first == _LINE_START else _FAILED


def _automaton(separator: int, types: Sequence[str]) -> NDArray[np.uint32]:
    moves: list[dict[int, int]] = [{} for _ in range(4)]

    def state(following: dict[int, int]) -> int:
        moves.append(following)
        return (len(moves) - 1) * 256

    def loop(over: Iterable[int], ends: dict[int, int]) -> int:
        return state(dict.fromkeys(over, len(moves) * 256) | ends)

    line_ends = {ord("\n"): _LINE_START, ord("\r"): _AFTER_CR}
    ends, first = line_ends, {}
    for kind in reversed(types):
        if kind == "BIGINT":
            whole = dict.fromkeys(_DIGITS[1:], loop(_DIGITS, ends))
            first = whole | {ord("0"): state(ends), ord("-"): state(whole)}
        elif kind == "DOUBLE":
            after = ends | {ord("."): state(dict.fromkeys(_DIGITS, loop(_DIGITS, ends)))}
            zero = digit = state(after)
            for _ in range(_WHOLE_DIGITS - 1):
                digit = state(dict.fromkeys(_DIGITS, digit) | after)
            whole = dict.fromkeys(_DIGITS, digit) | {ord("0"): zero}
            first = whole | {ord("-"): state(whole)}
        else:
            loop(set(range(256)) - {*b'"\r\n', separator}, ends)
            first = moves[-1]
        ends = {separator: state(first)}
    blank = dict.fromkeys(line_ends, _BLANK_TAIL)
    moves[1:4] = first | blank, {ord("\n"): _LINE_START}, blank
    table = np.zeros((len(moves), 256), np.uint32)
    for row, following in zip(table, moves, strict=True):
        row[list(following)] = list(following.values())
    return table.ravel()

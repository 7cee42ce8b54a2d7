"""Number the members of a set from 0, in rising order, with two bits for each possible member.

An entry of the table has 32 marks in its lower half, and above them the count of earlier marks.
"""

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.kernels.gather import AHEAD
from epdfs_duckdb.kernels.jit import Int32s, Words, count_bits, i64, jit, prefetch

_BLOCK = 1 << 10


@jit
def tabulate(marks: NDArray[np.uint32], table: Words) -> int:
    """Fill the table, and return the number of members. The last bit of `marks` must be clear."""
    count = 0
    for word in range(len(marks)):
        table[word] = np.uint64(count) << np.uint64(32) | np.uint64(marks[word])
        count += count_bits(np.uint64(marks[word]))
    return count


def number_members(values: Int32s, low: int, table: Words) -> tuple[Int32s, bool]:
    """The number of each value - `low`, or -1 for no member; and whether all are members."""
    numbers = np.empty_like(values)
    return numbers, _number(values, low, table, numbers, np.empty(_BLOCK, np.uint64))


@jit
def _number(values: Int32s, low: int, table: Words, numbers: Int32s, entries: Words) -> bool:
    """The lookups have a loop of their own, so that the rest can use vector instructions."""
    every, end, last = 0, np.uint64(32 * len(table) - 1), len(values) - 1
    for first in range(0, len(values), _BLOCK):
        some, out = values[first : first + _BLOCK], numbers[first : first + _BLOCK]
        for row in range(len(some)):
            prefetch(table, values[np.uint64(min(first + row + AHEAD, last))] - low >> 5)
            entries[row] = table[min(np.uint64(some[row] - low), end) >> np.uint64(5)]
        for row in range(len(some)):
            entry, bit = entries[row], min(np.uint64(some[row] - low), end) & np.uint64(31)
            below = entry & ((np.uint64(1) << bit) - np.uint64(1))
            lacking = i64(entry >> bit & np.uint64(1)) - 1
            out[row] = i64(entry >> np.uint64(32)) + count_bits(below) | lacking
            every |= lacking
    return every == 0

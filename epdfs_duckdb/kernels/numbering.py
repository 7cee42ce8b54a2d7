"""Number the members of a set from 0, in rising order, with two bits for each possible member.

An entry of the table has 32 marks in its lower half, and above them the count of earlier marks.
"""

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.kernels.jit import Int32s, Words, i64, inline, jit


@inline
def _count_bits(word: np.uint64) -> int:
    count = 0
    while word:  # LLVM turns this loop into one instruction
        word &= word - np.uint64(1)
        count += 1
    return count


@jit
def tabulate(marks: NDArray[np.uint32], table: Words) -> int:
    """Fill the table, and return the number of members. The last bit of `marks` must be clear."""
    count = 0
    for word in range(len(marks)):
        table[word] = np.uint64(count) << np.uint64(32) | np.uint64(marks[word])
        count += _count_bits(np.uint64(marks[word]))
    return count


@jit
def number_members(values: Int32s, low: int, table: Words, numbers: Int32s) -> bool:
    """Write the number of each value - `low`, or -1 for no member. Returns whether all are."""
    every, end = 0, np.uint64(32 * len(table) - 1)
    for row in range(len(values)):
        offset = min(np.uint64(values[row] - low), end)
        entry, bit = table[offset >> np.uint64(5)], offset & np.uint64(31)
        below = entry & ((np.uint64(1) << bit) - np.uint64(1))
        lacking = i64(entry >> bit & np.uint64(1)) - 1
        numbers[row] = i64(entry >> np.uint64(32)) + _count_bits(below) | lacking
        every |= lacking
    return every == 0

"""The stack of a depth-first search: targets that wait to be tried, between negative marks.

A search pushes a node's unseen targets when it enters the node, so it reads each list once. Of the
entries for one node only the highest is ever followed. Folding drops the others, which leaves at
most one entry a node and changes no result.
"""

import numpy as np

from epdfs_duckdb.kernels.bits import has_bit, set_bit
from epdfs_duckdb.kernels.jit import Bytes, Int32s, jit

STEP = 1024  # targets that are read from a list at a time
TURN = 1 << 21  # steps between two returns to Python, which then sees Ctrl-C


@jit
def fold(stack: Int32s, height: int, taken: Bytes) -> int:
    """Drop repeated entries, and those in `taken`, which this uses up. Returns the new height."""
    kept = height
    for place in range(height - 1, -1, -1):
        entry = stack[place]
        if entry < 0 or not has_bit(taken, entry):
            kept -= 1
            stack[np.uint64(kept)] = entry
            if entry >= 0:
                set_bit(taken, entry)
    for place in range(height - kept):
        stack[place] = stack[np.uint64(kept + place)]
    return height - kept

"""Count how often each value occurs."""

from epdfs_duckdb.kernels.gather import AHEAD
from epdfs_duckdb.kernels.jit import Int32s, jit, prefetch, u32


@jit
def tally(values: Int32s, low: int, counts: Int32s) -> None:
    """Add one to counts[value - low] for each of `values`, which the caller has checked."""
    for row in range(len(values)):
        if row + AHEAD < len(values):
            prefetch(counts, values[u32(row + AHEAD)] - low)
        counts[u32(values[row] - low)] += 1

"""Look many things up in a large table, with the cache misses overlapping.

Keep such lookups in a loop of their own. Where a loop also stores at a place that depends on what
it loaded, processors in many virtual machines wait for each miss in turn: ten times slower.
"""

from epdfs_duckdb.kernels.jit import Int32s, inline, prefetch, u32

AHEAD = 48  # rows between a prefetch and its use


@inline
def gather(table: Int32s, index: Int32s, out: Int32s) -> None:
    """out[i] = table[index[i]] for each i in `index`, which may be `out` itself."""
    for row in range(len(index)):
        if row + AHEAD < len(index):
            prefetch(table, index[u32(row + AHEAD)])
        out[row] = table[u32(index[row])]

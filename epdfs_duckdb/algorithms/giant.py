"""Pass over the edges inside one large set of nodes.

Most edges of a cyclic graph lie inside its largest component. A bit a node stays in the
processor's cache, where a table of labels would cost two cache misses an edge.
"""

import numpy as np

from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, inline, u32
from epdfs_duckdb.kernels.keys import pack


def mark_members(label: Int32s, giant: int) -> Bytes:
    """One bit a node, set where its label is `giant`."""
    return np.packbits(label == giant, bitorder="little")


@inline
def drop_inside(source: Int32s, target: Int32s, keys: Int64s, giant: Bytes) -> int:
    """Write the keys of the edges with an end outside, and return their number."""
    kept = 0
    for edge in range(len(source)):
        tail, head = source[edge], target[edge]
        inside = giant[u32(tail >> 3)] >> (tail & 7) & giant[u32(head >> 3)] >> (head & 7)
        keys[u32(kept)] = pack(tail, head)
        kept += ~inside & 1
    return kept

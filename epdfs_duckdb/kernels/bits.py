"""One bit for each node. Such a set stays in the processor's cache, where a table would not."""

import numpy as np

from epdfs_duckdb.kernels.jit import Bytes, inline, u32


def bitmap(nodes: int) -> Bytes:
    return np.zeros(-(-nodes // 8), np.uint8)


@inline
def has_bit(bits: Bytes, node: int) -> bool:
    return (bits[u32(node >> 3)] >> (node & 7)) & 1 != 0


@inline
def set_bit(bits: Bytes, node: int) -> None:
    bits[u32(node >> 3)] |= 1 << (node & 7)

"""How generated edges travel: in blocks of keys.

Sorting a block's keys puts its edges in adjacency order.
"""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Keys: TypeAlias = NDArray[np.int64]
Blocks: TypeAlias = Iterator[Keys]

# Small enough for a block's temporaries to stay in the processor's cache.
BLOCK_EDGES = 1 << 17


def spans(total: int) -> Iterator[tuple[int, int]]:
    """Cut `range(total)` into (start, stop) pairs of a block each."""
    for start in range(0, total, BLOCK_EDGES):
        yield start, min(start + BLOCK_EDGES, total)


def resize(blocks: Iterable[Keys], size: int) -> Blocks:
    """Yield the same keys in blocks of `size`; the last may be shorter."""
    held: list[Keys] = []
    count = 0
    for block in blocks:
        held.append(block)
        count += len(block)
        if count >= size:
            keys = np.concatenate(held)
            count %= size
            whole = len(keys) - count
            held = [keys[whole:]]
            yield from keys[:whole].reshape(-1, size)
    if count:
        yield np.concatenate(held)

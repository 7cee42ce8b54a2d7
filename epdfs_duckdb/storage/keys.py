"""Read a stream of keys, source << 32 | target."""

from collections.abc import Iterable, Iterator

import numpy as np

from epdfs_duckdb.kernels.jit import Int32s, Int64s


def halves(keys: Int64s) -> tuple[Int32s, Int32s]:
    return (keys >> 32).astype(np.int32), keys.astype(np.int32)


def count_pairs(chunks: Iterable[Int64s]) -> Iterator[tuple[Int32s, Int32s, Int64s]]:
    """Turn sorted keys into the distinct pairs, and how often each occurs."""
    # A chunk's last key waits here, as the next chunk may hold more of it.
    held, held_count = np.empty(0, np.int64), np.empty(0, np.int64)
    for chunk in chunks:
        keys = np.concatenate([held, chunk])
        starts = np.flatnonzero(np.diff(keys, prepend=-1))
        counts = np.diff(starts, append=len(keys))
        counts[: len(held)] += held_count - 1
        yield *halves(keys[starts[:-1]]), counts[:-1]
        held, held_count = keys[-1:], counts[-1:]
    yield *halves(held), held_count

"""A key is two numbers below 2^31 in one int64, so that keys sort by source and then by target.

Only this module knows the layout. `pack`, `source_of` and `target_of` are for kernels, and the
other functions take whole arrays.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.kernels.jit import Int32s, Int64s, i64, inline


@inline
def pack(source: int, target: int) -> int:
    return i64(source) << 32 | i64(target)


@inline
def source_of(key: int) -> int:
    return key >> 32


@inline
def target_of(key: int) -> int:
    return key & 0xFFFFFFFF


def pack_keys(source: NDArray[Any], target: NDArray[Any] | int) -> Int64s:
    return source.astype(np.int64, copy=False) << 32 | target


def unpack_keys(keys: Int64s) -> tuple[Int32s, Int32s]:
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
        yield *unpack_keys(keys[starts[:-1]]), counts[:-1]
        held, held_count = keys[-1:], counts[-1:]
    yield *unpack_keys(held), held_count

"""Reorder a stream of edges through buckets on disk, one bucket in memory at a time."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.generators.blocks import Blocks, Keys, resize
from epdfs_duckdb.kernels.keys import unpack_keys

BUCKET_EDGES = 1 << 21


def shuffle(blocks: Blocks, edges: int, random: np.random.Generator, folder: Path) -> Blocks:
    """Yield a uniform permutation: each edge goes to a random bucket, and each is shuffled."""
    count = _bucket_count(edges)
    for keys in _buckets(
        blocks, count, lambda keys: random.integers(count, size=len(keys)), folder
    ):
        random.shuffle(keys)
        yield keys


def sort(
    blocks: Blocks,
    edges: int,
    share_before: Callable[[NDArray[np.int32]], NDArray[np.float64]],
    folder: Path,
) -> Blocks:
    """Yield the edges sorted. `share_before` rises with the source, and evens out the buckets."""
    count = _bucket_count(edges)

    def bucket_of(keys: Keys) -> NDArray[np.float64]:
        return np.minimum(share_before(unpack_keys(keys)[0]) * count, count - 1)

    for keys in _buckets(blocks, count, bucket_of, folder):
        keys.sort()
        yield keys


def _bucket_count(edges: int) -> int:
    return max(1, -(-edges // BUCKET_EDGES))


def _buckets(
    blocks: Blocks, count: int, bucket_of: Callable[[Keys], NDArray[Any]], folder: Path
) -> Blocks:
    paths = [folder / f"{bucket}.keys" for bucket in range(count)]
    for keys in resize(blocks, BUCKET_EDGES):
        # numpy sorts 8-bit and 16-bit numbers by radix, which is faster.
        buckets = bucket_of(keys).astype(np.min_scalar_type(count))
        ends = np.bincount(buckets, minlength=count).cumsum()
        pieces = np.split(keys[np.argsort(buckets, kind="stable")], ends[:-1])
        for path, piece in zip(paths, pieces, strict=True):
            with path.open("ab") as file:
                file.write(piece.data)
    for path in filter(Path.exists, paths):
        keys = np.fromfile(path, np.int64)
        path.unlink()
        yield keys

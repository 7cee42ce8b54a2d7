"""Keep a stream of columns on disk, to read it again later."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.runtime.workspace import Workspace


def spool(
    chunks: Iterable[Sequence[NDArray[Any]]], workspace: Workspace
) -> tuple[int, Iterator[list[Int32s]]]:
    """Take in all chunks now. Return their number of rows, and stream them back from disk."""
    path, rows, count = workspace.scratch.path("spool.npy"), 0, 0
    with path.open("wb") as file:
        for chunk in chunks:
            np.save(file, np.array(chunk, np.int32))
            rows, count = rows + len(chunk[0]), count + 1

    def read() -> Iterator[list[Int32s]]:
        with path.open("rb") as file:
            yield from (list(np.load(file)) for _ in range(count))
        path.unlink()

    return rows, read()

"""Keep a stream of columns of codes, to read it again later."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.runtime.arrow import to_arrow, to_numpy
from epdfs_duckdb.runtime.spool import Spool
from epdfs_duckdb.runtime.workspace import Workspace


def spool(
    chunks: Iterable[Sequence[NDArray[Any]]], workspace: Workspace
) -> tuple[int, Iterator[list[Int32s]]]:
    """Take in all chunks now. Return their number of rows, and stream them back."""
    kept = Spool(workspace, room=workspace.spare_bytes)
    for chunk in chunks:
        columns = [to_arrow(column.astype(np.int32)) for column in chunk]
        kept.add(pa.RecordBatch.from_arrays(columns, names=[""] * len(columns)))

    def read() -> Iterator[list[Int32s]]:
        with closing(kept):
            for batch in kept:  # copies, as numba would compile again for read-only arrays
                yield [to_numpy(column, np.int32).copy() for column in batch.columns]

    return kept.rows, read()

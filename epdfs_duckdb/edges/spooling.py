"""Keep a stream of columns of codes, to read it again later."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epdfs_duckdb.edges.store import Edges
from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.runtime.arrow import to_arrow, to_numpy
from epdfs_duckdb.runtime.spool import Spool
from epdfs_duckdb.runtime.workspace import Workspace


class EdgeSpool(Spool):
    """Edges that are scanned again, in the chunks in which they came."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace, room=workspace.spare_bytes)

    def append(self, edges: Edges) -> None:
        if len(edges.source):
            self.add(_as_batch(edges))

    def copying(self, chunks: Generator[Edges, None, None]) -> Generator[Edges, None, None]:
        """Pass `chunks` on, and append each."""
        with closing(chunks):
            for edges in chunks:
                self.append(edges)
                yield edges

    def scan(self) -> Generator[Edges, None, None]:
        for batch in self:
            source, target = (to_numpy(column, np.int32) for column in batch.columns)
            source.flags.writeable = target.flags.writeable = False
            yield Edges(source, target)


def spool(
    chunks: Iterable[Sequence[NDArray[Any]]], workspace: Workspace
) -> tuple[int, Iterator[list[Int32s]]]:
    """Take in all chunks now. Return their number of rows, and stream them back."""
    kept = Spool(workspace, room=workspace.spare_bytes)
    for chunk in chunks:
        kept.add(_as_batch(chunk))

    def read() -> Iterator[list[Int32s]]:
        with closing(kept):
            for batch in kept:  # copies, as numba would compile again for read-only arrays
                yield [to_numpy(column, np.int32).copy() for column in batch.columns]

    return kept.rows, read()


def _as_batch(chunk: Sequence[NDArray[Any]]) -> pa.RecordBatch:
    columns = [to_arrow(column.astype(np.int32)) for column in chunk]
    return pa.RecordBatch.from_arrays(columns, names=[""] * len(columns))

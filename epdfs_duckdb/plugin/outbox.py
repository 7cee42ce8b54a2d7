"""Keep an answer on disk, and hand it to DuckDB in blocks.

A UDF has one return type. So every column goes as BIGINT or as text, and the plan casts it back.
"""

import threading
from bisect import bisect_right
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from epdfs_duckdb.read.id_types import FLOAT_LIMITS, INTEGERS
from epdfs_duckdb.runtime.arrow import to_arrow
from epdfs_duckdb.runtime.workspace import Workspace

BLOCK_ROWS = 32  # a call asks for up to 2,048 blocks
_NUMBERS = {*INTEGERS, *FLOAT_LIMITS, "BOOLEAN"} - {"UBIGINT"}


def is_number(kind: str) -> bool:
    """Whether a column of this SQL type goes as BIGINT. Floats that are ids are whole."""
    return kind in _NUMBERS


class Outbox:
    """The file has no name, so it lives no longer than this object, even if the process dies."""

    def __init__(
        self, batches: Iterable[pa.RecordBatch], types: Sequence[str], workspace: Workspace
    ) -> None:
        self._sent = [pa.int64() if is_number(kind) else pa.large_string() for kind in types]
        self._lock = threading.Lock()
        self._starts = [0]  # the first row of each batch, and then the number of rows
        self._offsets = [0]
        self._loaded: dict[int, pa.RecordBatch] = {}
        path = workspace.scratch.path("answer.arrow")
        with pa.OSFile(str(path), "wb") as file:
            for batch in filter(len, batches):
                batch = _plain(batch, workspace)
                self._schema = batch.schema
                self._starts.append(self._starts[-1] + len(batch))
                self._offsets.append(self._offsets[-1] + file.write(batch.serialize()))
        self._file = pa.OSFile(str(path))
        path.unlink()
        self.blocks = -(-self._starts[-1] // BLOCK_ROWS)

    def read(self, blocks: np.ndarray, column: int) -> pa.Array:
        """One list of a column's values for each of these blocks."""
        runs = np.split(blocks, np.flatnonzero(np.diff(blocks) != 1) + 1)
        return pa.concat_arrays([self._lists(int(run[0]), len(run), column) for run in runs])

    def _lists(self, first: int, count: int, column: int) -> pa.Array:
        bounds = np.minimum(np.arange(first, first + count + 1) * BLOCK_ROWS, self._starts[-1])
        low, high = int(bounds[0]), int(bounds[-1])
        numbers = range(bisect_right(self._starts, low) - 1, bisect_right(self._starts, high - 1))
        with self._lock:
            self._loaded = {n: self._loaded.get(n) or self._load(n) for n in numbers}
            parts = []
            for number, batch in self._loaded.items():
                start = self._starts[number]
                parts.append(batch.column(column)[max(low - start, 0) : high - start])
        values = pa.concat_arrays(parts).cast(self._sent[column])
        return pa.LargeListArray.from_arrays(to_arrow(bounds - low), values)

    def _load(self, number: int) -> pa.RecordBatch:
        start, end = self._offsets[number : number + 2]
        return pa.ipc.read_record_batch(self._file.read_at(end - start, start), self._schema)


def _plain(batch: pa.RecordBatch, workspace: Workspace) -> pa.RecordBatch:
    """DuckDB itself spells the rarer types, so that it reads them back exactly."""
    tests = (pa.types.is_integer, pa.types.is_boolean, pa.types.is_string, pa.types.is_large_string)
    plain = [any(test(kind) for test in tests) for kind in batch.schema.types]
    if all(plain):
        return batch
    columns = (f"#{at}{'' if kept else '::VARCHAR'} AS c{at}" for at, kept in enumerate(plain, 1))
    rows = workspace.connection.from_arrow(batch.__arrow_c_stream__()).project(", ".join(columns))
    return pa.concat_batches(list(pa.RecordBatchReader.from_stream(rows)))

"""Keep an answer, and hand it to DuckDB in blocks of rows.

A UDF has one return type. So each column travels in one of a few types, and the plan casts it back.
"""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np
import pyarrow as pa

from epdfs_duckdb.read.id_types import FLOAT_LIMITS, INTEGERS
from epdfs_duckdb.runtime.arrow import to_arrow
from epdfs_duckdb.runtime.spool import Spool
from epdfs_duckdb.runtime.workspace import Workspace

CARRIERS = {
    "BOOLEAN": pa.bool_(),
    "INTEGER": pa.int32(),
    "BIGINT": pa.int64(),
    "DOUBLE": pa.float64(),
    "VARCHAR": pa.string(),
    "INTEGER[]": pa.large_list(pa.int32()),
    "BIGINT[]": pa.large_list(pa.int64()),
    "VARCHAR[]": pa.large_list(pa.string()),
}
_BLOCK_ROWS, _BLOCK_BYTES = 32, 1024  # at most; a call asks for up to 2,048 blocks


@cache
def carrier(kind: str) -> str:
    """The type among `CARRIERS` in which a column of this SQL type travels."""
    if kind in CARRIERS:
        return kind
    if kind.endswith("[]"):
        return "BIGINT[]" if kind[:-2] in INTEGERS and kind != "UBIGINT[]" else "VARCHAR[]"
    if kind in FLOAT_LIMITS:
        return "DOUBLE"
    return "BIGINT" if kind in INTEGERS and kind != "UBIGINT" else "VARCHAR"


class Outbox:
    """`types` are the SQL types of the columns. An answer that passes `room` bytes goes to disk."""

    def __init__(
        self,
        batches: Iterable[pa.RecordBatch],
        types: Sequence[str],
        workspace: Workspace,
        room: int,
    ) -> None:
        self._carriers = list(map(carrier, types))
        self._spool = Spool(workspace, room=room)
        self._starts = [0]  # the first row of each batch, and then the number of rows
        self._loaded: dict[int, pa.RecordBatch] = {}
        size = 0
        for batch in filter(len, batches):
            columns = zip(batch.columns, self._carriers, strict=True)
            arrays = [_castable(values, to, workspace) for values, to in columns]
            self._spool.add(pa.RecordBatch.from_arrays(arrays, batch.schema.names))
            self._starts.append(self._spool.rows)
            size += batch.get_total_buffer_size()
        rows = self._spool.rows
        self._block_rows = min(max(_BLOCK_BYTES * rows // max(size, 1), 1), _BLOCK_ROWS)
        self.blocks = -(-rows // self._block_rows)

    def read(self, blocks: np.ndarray, column: int) -> pa.Array:
        """One list of a column's values for each of these blocks."""
        if len(blocks) == 1 or not len(breaks := (blocks[1:] - blocks[:-1] != 1).nonzero()[0]):
            return self._lists(int(blocks[0]), len(blocks), column)
        runs = np.split(blocks, breaks + 1)
        return pa.concat_arrays([self._lists(int(run[0]), len(run), column) for run in runs])

    def close(self) -> None:
        self._spool.close()

    def _lists(self, first: int, count: int, column: int) -> pa.Array:
        low, step = first * self._block_rows, self._block_rows
        high = min(low + count * step, self._starts[-1])
        numbers = range(bisect_right(self._starts, low) - 1, bisect_right(self._starts, high - 1))
        loaded = self._loaded  # the next column needs the same batches
        self._loaded = loaded = {n: loaded.get(n) or self._spool[n] for n in numbers}
        starts = self._starts
        parts = [
            batch.column(column)[max(low - starts[n], 0) : high - starts[n]]
            for n, batch in loaded.items()
        ]
        values = parts[0] if len(parts) == 1 else pa.concat_arrays(parts)
        if values.type != (kind := CARRIERS[self._carriers[column]]):
            values = values.cast(kind)
        bounds = np.arange(0, (count + 1) * step, step, dtype=np.int64)
        bounds[-1] = high - low
        return pa.LargeListArray.from_arrays(to_arrow(bounds), values)


def as_carrier(values: pa.Array, to: str, workspace: Workspace) -> pa.Array:
    """A column in the Arrow type of a carrier."""
    values = _castable(values, to, workspace)
    return values if values.type == CARRIERS[to] else values.cast(CARRIERS[to])


def _castable(values: pa.Array, to: str, workspace: Workspace) -> pa.Array:
    """DuckDB itself spells the rarer types, so that it reads them back exactly."""
    if _is_castable(values.type, to):
        return values
    rows = workspace.connection.from_arrow(pa.record_batch([values], ["v"]).__arrow_c_stream__())
    return pa.table(rows.project(f"v::{to}")).column(0).combine_chunks()


def _is_castable(kind: pa.DataType, to: str) -> bool:
    """Whether Arrow's own cast gives what DuckDB takes for the same value."""
    if to.endswith("[]"):
        is_list = pa.types.is_list(kind) or pa.types.is_large_list(kind)
        return bool(is_list and _is_castable(kind.value_type, to[:-2]))
    if pa.types.is_integer(kind) or pa.types.is_string(kind) or pa.types.is_large_string(kind):
        return True
    if pa.types.is_floating(kind):
        return to == "DOUBLE"
    return bool(pa.types.is_boolean(kind) or (pa.types.is_decimal(kind) and to == "VARCHAR"))

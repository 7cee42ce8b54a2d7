"""Turn columns of codes and numbers into the Arrow rows of an answer."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epdfs_duckdb.answer import ID, Answer, Columns
from epdfs_duckdb.edges.ids.mapping import Ids
from epdfs_duckdb.edges.store import CHUNK_ROWS, rows_in_a_chunk
from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.kernels.wide_numbers import DIGITS
from epdfs_duckdb.runtime.arrow import to_arrow


def slices(length: int) -> Iterator[slice]:
    """Cut range(length) into chunks."""
    return (slice(low, min(low + CHUNK_ROWS, length)) for low in range(0, length, CHUNK_ROWS))


def numbered(length: int) -> Iterator[tuple[slice, Int32s]]:
    """The same chunks, each with the numbers that it holds."""
    return ((rows, np.arange(rows.start, rows.stop, dtype=np.int32)) for rows in slices(length))


class Numbers:
    """A `NUMBER` column: floats, or units of the decimal place `scale`, which may be wide numbers.

    Whole numbers become BIGINT where they all fit, and other exact numbers DECIMAL(38, scale).
    """

    def __init__(self, values: NDArray[Any], scale: int) -> None:
        self._values, self.type = values, pa.decimal128(DIGITS, scale)
        if values.ndim > 1 and all(_are_narrow(values[rows]) for rows in slices(len(values))):
            self._values = values[:, 0]
        if self._values.ndim == 1 and not scale:
            self.type = pa.from_numpy_dtype(values.dtype)

    def take(self, places: Int32s | slice = slice(None)) -> pa.Array:
        values = self._values[places]
        if not pa.types.is_decimal(self.type):
            return to_arrow(values)
        wide = np.column_stack([values, values >> 63]) if values.ndim == 1 else values
        return pa.Array.from_buffers(self.type, len(wide), [None, pa.py_buffer(wide)])


def _are_narrow(wide: NDArray[Any]) -> bool:
    return np.array_equal(wide[:, 0] >> 63, wide[:, 1])


def make_answer(
    ids: Ids,
    columns: Columns,
    chunks: Iterable[Sequence[NDArray[Any]]],
    **summary: object,
) -> Answer:
    """Each chunk has one array for each of `columns`."""

    def convert(kind: Any, values: Any) -> pa.Array:
        if isinstance(kind, pa.DataType):
            return values
        if kind == ID:
            return ids.take(values)
        if isinstance(kind, tuple):
            return pa.array(kind, pa.string()).take(to_arrow(values))
        return to_arrow(values.astype(kind, copy=False))

    kinds = list(columns.values())
    schema = _schema(tuple(columns.items()), ids.arrow_type)
    step = rows_in_a_chunk(ids.nbytes / max(len(ids), 1))
    parts = (
        [values[low : low + step] for values in chunk]
        for chunk in chunks
        for low in range(0, len(chunk[0]), step)
    )
    batches = (
        pa.RecordBatch.from_arrays(list(map(convert, kinds, part)), schema=schema) for part in parts
    )
    return Answer(schema, batches, summary)


@lru_cache(maxsize=64)
def _schema(columns: tuple[tuple[str, Any], ...], id_type: pa.DataType) -> pa.Schema:
    def arrow_type(kind: Any) -> pa.DataType:
        if isinstance(kind, pa.DataType):
            return kind
        if isinstance(kind, tuple):
            return pa.string()
        return id_type if kind == ID else pa.from_numpy_dtype(np.dtype(kind))

    return pa.schema([(name, arrow_type(kind)) for name, kind in columns])

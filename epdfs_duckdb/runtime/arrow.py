"""Take Arrow batches from DuckDB, and pass numbers between Arrow and numpy without a copy.

`pa.array` and `to_numpy` would do, but they import pandas where it is installed.
"""

from collections.abc import Sequence
from functools import cache
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

if TYPE_CHECKING:
    from duckdb import DuckDBPyRelation


def to_reader(relation: "DuckDBPyRelation", rows: int) -> pa.RecordBatchReader:
    """Stream a relation in batches of `rows`. DuckDB 1.4 has only the method's older name."""
    return (getattr(relation, "to_arrow_reader", None) or relation.fetch_arrow_reader)(rows)


def to_numpy(array: pa.Array, dtype: DTypeLike) -> NDArray[Any]:
    """A read-only view of a fixed-width array's values. The value at a NULL is arbitrary."""
    kind = np.dtype(dtype)
    view = np.frombuffer(array.buffers()[1] or b"", kind, len(array), array.offset * kind.itemsize)
    view.setflags(write=False)  # numba compiles a kernel again for each kind of array
    return view


def to_arrow(values: NDArray[Any], valid: NDArray[np.bool_] | None = None) -> pa.Array:
    """Wrap numbers or booleans; where `valid` is False the result is NULL."""
    kind = _arrow_type(values.dtype)
    data = _bits(values) if values.dtype.kind == "b" else pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(kind, len(values), [None if valid is None else _bits(valid), data])


def to_texts(texts: Sequence[str]) -> pa.Array:
    """Wrap a few strings."""
    encoded = [text.encode() for text in texts]
    ends = np.array([0, *accumulate(map(len, encoded))], np.int32)
    buffers = [None, pa.py_buffer(ends), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(texts), buffers)


_arrow_type = cache(pa.from_numpy_dtype)


def _bits(flags: NDArray[np.bool_]) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))

"""Turn columns of codes and numbers into the Arrow rows of an answer."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Final

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epdfs_duckdb.answer import Answer
from epdfs_duckdb.runtime.arrow import to_arrow
from epdfs_duckdb.storage.ids import Ids
from epdfs_duckdb.storage.store import CHUNK_ROWS, rows_in_a_chunk

ID: Final = "id"


def slices(length: int) -> Iterator[slice]:
    """Cut range(length) into chunks."""
    return (slice(low, min(low + CHUNK_ROWS, length)) for low in range(0, length, CHUNK_ROWS))


def make_answer(
    ids: Ids,
    columns: Mapping[str, Any],
    chunks: Iterable[Sequence[NDArray[Any]]],
    **summary: object,
) -> Answer:
    """Each chunk has one array for each of `columns`, which maps a name to a kind.

    A kind is `ID` for codes (-1 gives NULL), a numpy type, or a tuple of labels that the values
    pick from.
    """

    def convert(kind: Any, values: NDArray[Any]) -> pa.Array:
        if kind is ID:
            return ids.take(values)
        if isinstance(kind, tuple):
            return pa.array(kind, pa.string()).take(to_arrow(values))
        return to_arrow(values.astype(kind, copy=False))

    nothing = np.empty(0, np.int32)
    schema = pa.schema([(name, convert(kind, nothing).type) for name, kind in columns.items()])
    step = rows_in_a_chunk(ids.nbytes / max(len(ids), 1))
    parts = (
        [values[low : low + step] for values in chunk]
        for chunk in chunks
        for low in range(0, len(chunk[0]), step)
    )
    batches = (
        pa.RecordBatch.from_arrays(list(map(convert, columns.values(), part)), schema=schema)
        for part in parts
    )
    return Answer(schema, batches, summary)

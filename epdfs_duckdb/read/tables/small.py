"""Keep a small Arrow input in memory, in place of its conversion to Parquet."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path

import pyarrow as pa

from epdfs_duckdb.runtime.held import PLAIN_TYPES, HeldTable
from epdfs_duckdb.runtime.spool import Spool, weight
from epdfs_duckdb.runtime.workspace import Workspace

# The types that are sure to convert, with the names that they then have.
_TYPES = {
    **{kind: name for name, kind in PLAIN_TYPES.items()},
    **dict.fromkeys((pa.large_string(), pa.string_view()), "VARCHAR"),
    **dict.fromkeys((pa.timestamp("ms"), pa.timestamp("us")), "TIMESTAMP"),
    pa.timestamp("ns"): "TIMESTAMP_NS",
    pa.date32(): "DATE",
    pa.bool_(): "BOOLEAN",
    pa.float32(): "FLOAT",
    pa.float64(): "DOUBLE",
}


def hold_or_write(
    schema: pa.Schema,
    batches: Iterator[pa.RecordBatch],
    name: str,
    write: Callable[[Iterable[pa.RecordBatch]], Path],
    workspace: Workspace,
) -> Path:
    """Return the file that `write` makes of the batches, or a `HeldTable` that stands for it."""
    named = zip(schema.names, map(_sql_type, schema.types), strict=True)
    types = {column: kind for column, kind in named if kind}
    if len(types) < len(schema) or workspace.work_dir or not workspace.held_bytes:
        return write(batches)
    room, copies = workspace.held_bytes, []
    for batch in batches:
        copies.append(pa.concat_batches([batch]))  # the owner of a frame is free to change it
        if (room := room - weight(copies[-1])) < 0:
            copies.reverse()
            return write(chain((copies.pop() for _ in range(len(copies))), batches))
    return HeldTable(Spool(workspace, copies), types, name, lambda: write(copies))


def _sql_type(kind: pa.DataType) -> str | None:
    if pa.types.is_decimal128(kind) and 0 <= kind.scale <= kind.precision:
        return f"DECIMAL({kind.precision},{kind.scale})"
    return None if isinstance(kind, pa.BaseExtensionType) else _TYPES.get(kind)

"""Arrow streams and files, and DuckDB relations, which are read as Arrow streams."""

from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.queries import identifier
from epdfs_duckdb.read.columns import ColumnRequest, distinct_names
from epdfs_duckdb.read.doubts import SAMPLE_ROWS, Sample, as_sample
from epdfs_duckdb.read.id_types import NOT_IN_ARROW, WIDE_INTEGERS, cast_away
from epdfs_duckdb.read.scratch_parquet import write_batches
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.tables.parquet import schema as parquet_schema
from epdfs_duckdb.read.tables.small import hold_or_write
from epdfs_duckdb.runtime.arrow import to_reader
from epdfs_duckdb.runtime.feeding import STREAM
from epdfs_duckdb.runtime.held import HeldTable
from epdfs_duckdb.runtime.workspace import Workspace

BATCH_ROWS = 1 << 16
_END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"


def stage_batches(
    schema: pa.Schema,
    batches: Iterable[pa.RecordBatch],
    name: str,
    kind: str,
    wanted: ColumnRequest,
    workspace: Workspace,
    uuids: Sequence[int] = (),
) -> InputRows:
    """Convert a stream. `uuids` are the positions of text columns that stand for UUIDs."""
    sample: Sample = ()
    if wanted.is_guess(schema.names):
        batches = filter(len, batches)
        top = next(batches, None)
        if top is not None:
            batches, sample = chain([top], batches), first_rows(top)
    ids = wanted.find(schema.names, name, sample)
    names = distinct_names(schema.names)
    kept = wanted.kept(ids, len(names))
    # Slices keep a table that is one huge batch from being converted in one piece.
    slices = (
        batch.slice(start, BATCH_ROWS).select(kept).rename_columns([names[at] for at in kept])
        for batch in batches
        for start in range(0, batch.num_rows, BATCH_ROWS)
    )
    rounded: dict[str, None] = {}
    slices = (rounded.update(_finer_than_parquet(batch)) or batch for batch in slices)
    first = next(slices, None)
    columns = ", ".join(
        f"{identifier(names[at])}{'::UUID' if at in uuids else ''} AS {identifier(names[at])}"
        for at in kept
    )
    own = pa.schema([schema.field(at).with_name(names[at]) for at in kept])
    row_bytes = 1 if first is None else first.nbytes // first.num_rows

    def write(rows: Iterable[pa.RecordBatch]) -> Path:
        try:
            return write_batches(own, rows, f"SELECT {columns} FROM {STREAM}", workspace, row_bytes)
        except (duckdb.NotImplementedException, duckdb.IOException) as error:
            if isinstance(error, duckdb.IOException) and "negative intervals" not in str(error):
                raise
            raise InputError(f"{name}: {error}\nCast that column, or leave it out.") from error

    rows = chain([] if first is None else [first], slices)
    file = write(rows) if uuids else hold_or_write(own, rows, name, write, workspace)
    types = file.types if isinstance(file, HeldTable) else parquet_schema([file], workspace)
    untyped = [at for at in ids if pa.types.is_null(schema.field(at).type)]
    found = {names[at]: '"NULL"' if at in untyped else types[names[at]] for at in ids}
    reading: dict[str, object] = {"format": kind}
    if rounded:
        reading["cut_to_milliseconds"] = list(rounded)
    return InputRows((file,), found, name, reading)


def _finer_than_parquet(batch: pa.RecordBatch) -> dict[str, None]:
    """The columns with an interval that is not a whole number of milliseconds."""
    found: dict[str, None] = {}
    for name, column in zip(batch.schema.names, batch.columns, strict=True):
        if pa.types.is_duration(column.type) or pa.types.is_interval(column.type):
            values, words = column.drop_null(), column.type.byte_width // 8
            ticks = np.frombuffer(values.buffers()[1] or b"", np.int64)[words - 1 :: words]
            a_millisecond = {"ns": 10**6, "us": 1000}.get(getattr(column.type, "unit", "ns"), 1)
            if (ticks[values.offset :][: len(values)] % a_millisecond).any():
                found[name] = None
    return found


def first_rows(batch: pa.RecordBatch) -> Sample:
    try:
        columns = [column.to_pylist() for column in batch.slice(0, SAMPLE_ROWS).columns]
    except (pa.ArrowException, ValueError, OverflowError):  # a value that Python cannot hold
        return ()
    return as_sample(zip(*columns, strict=True))


def stage_ipc(path: Path, name: str, wanted: ColumnRequest, workspace: Workspace) -> InputRows:
    """Convert an Arrow IPC file (Feather) or stream."""
    with pa.OSFile(str(path)) as file:
        is_file = file.read(6) == b"ARROW1"
        file.seek(0)
        try:
            reader = pa.ipc.open_file(file) if is_file else pa.ipc.open_stream(file)
            batches = map(reader.get_batch, range(reader.num_record_batches)) if is_file else reader
            checked = map(_validated, batches)
            staged = stage_batches(reader.schema, checked, name, "Arrow IPC", wanted, workspace)
            if not is_file and file.tell() < file.size():
                raise pa.ArrowInvalid("there are bytes after its end")
            if not is_file and not _is_ended(file):  # it may have been cut between two batches
                raise pa.ArrowInvalid("it has no end-of-stream mark, which closing its writer adds")
            return staged
        except (pa.ArrowException, OSError, UnicodeError) as error:
            if getattr(error, "errno", None):  # the system failed, not the file
                raise
            raise InputError(
                f"{name} cannot be read as Arrow: {error}\n"
                "The file is damaged or truncated. Copy or write it again."
            ) from error


def _validated(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Arrow's reader trusts a file's offsets, and DuckDB would follow them."""
    batch.validate(full=True)
    return batch


def _is_ended(stream: pa.OSFile) -> bool:
    stream.seek(-len(_END_OF_STREAM), 2)
    return bool(stream.read() == _END_OF_STREAM)


def stage_relation(
    relation: duckdb.DuckDBPyRelation, name: str, wanted: ColumnRequest, workspace: Workspace
) -> InputRows:
    """Run a relation once, on its own connection, and convert its rows as they come."""
    names = distinct_names(relation.columns)
    types = [str(kind) for kind in relation.types]
    # A relation runs once, so a guess waits for the first batch, with every column in it.
    waits = wanted.is_guess(relation.columns) and not any("INTERVAL" in kind for kind in types)
    ids = wanted.find(relation.columns, name, None if waits else ())
    kept = list(range(len(names))) if waits else wanted.kept(ids, len(names))

    def column(at: int) -> str:
        # Neither Arrow nor Parquet has these types. A cast fails aloud, where they would round.
        lossy = (WIDE_INTEGERS, "DECIMAL(38,0)") if at in ids else (NOT_IN_ARROW, "VARCHAR")
        cast = "::VARCHAR" if types[at] == "UUID" else cast_away(types[at], *lossy)
        return f"#{at + 1}{cast} AS {identifier(names[at])}"

    uuids = [position for position, at in enumerate(kept) if types[at] == "UUID"]
    narrowed = wanted if waits else wanted.at([kept.index(at) for at in ids])
    try:
        rows = relation.project(", ".join(map(column, kept)))
        with to_reader(rows, BATCH_ROWS) as reader:
            return stage_batches(
                reader.schema, reader, name, "DuckDB relation", narrowed, workspace, uuids
            )
    except (duckdb.IOException, duckdb.OutOfMemoryException, duckdb.InterruptException):
        raise
    except (duckdb.Error, pa.ArrowInvalid, OSError) as error:
        too_wide = any(types[at] in WIDE_INTEGERS for at in ids) and "DECIMAL(38,0)" in str(error)
        way_out = "Cast ids of over 38 digits to VARCHAR." if too_wide else "Mend the query."
        raise InputError(f"{name} failed: {str(error).splitlines()[0]}\n{way_out}") from error

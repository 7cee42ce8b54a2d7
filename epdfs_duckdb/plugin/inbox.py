"""Collect the chunks of a table that DuckDB feeds to a job."""

import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.plugin.tables import Table
from epdfs_duckdb.queries import file_list, identifier, query
from epdfs_duckdb.read.doubts import SAMPLE_ROWS, as_sample
from epdfs_duckdb.read.scratch_parquet import write_query
from epdfs_duckdb.runtime.arrow import to_numpy
from epdfs_duckdb.runtime.held import PLAIN_TYPES, HeldTable
from epdfs_duckdb.runtime.spool import Spool, weight
from epdfs_duckdb.runtime.workspace import Workspace

GROUP_CHUNKS, GROUP_BYTES = 64, 4 << 20  # chunks are joined into batches of about this size
_WAITING = 8  # chunks at most, so that DuckDB can use their memory again while it is in the cache

_ARROW_TYPES = PLAIN_TYPES | {"UBIGINT": pa.uint64(), "FLOAT": pa.float32(), "DOUBLE": pa.float64()}
_SIGNED = {pa.int32(): "int32", pa.int64(): "int64"}


class Inbox:
    """The rows stay in memory until they outgrow a `Spool`."""

    def __init__(self, workspace: Workspace) -> None:
        self.path: Path | None = None  # the rows as Parquet, if something has needed that
        self._workspace, self._spool = workspace, Spool(workspace)
        self._lock = threading.Lock()
        self._chunks: list[list[pa.Array]] = []
        self._room = 1  # the chunks that may wait. The first tells how wide they are
        self._parts: list[pa.RecordBatch] = []  # of the next batch, and their chunks and bytes
        self._count = self._bytes = 0
        self._weight = 0  # of all parts so far
        self._sample: list[Sequence[str]] = []
        self._span: list[int] | None = []  # of the first two columns
        self._writer: ThreadPoolExecutor | None = None  # once the rows have spilled
        self._written: Future[None] | None = None

    def add(self, columns: Sequence[pa.ChunkedArray]) -> None:
        """Take the next rows. This runs for every 2,048 of them, so it puts off what it can.

        If DuckDB's optimizer is off, several threads call it at once.
        """
        with self._lock:
            self._chunks.append(list(map(whole, columns)))
            if len(self._chunks) >= self._room:
                self._join_chunks()
                if self._count >= GROUP_CHUNKS or self._bytes >= GROUP_BYTES:
                    self._join_parts()

    @property
    def spilled(self) -> bool:
        """Whether the rows are on disk, or on their way there."""
        return self._weight > self._workspace.held_bytes

    def finish(self, table: Table) -> Path:
        """Return the rows as a file or a `HeldTable`."""
        self._join_chunks()
        self._join_parts()
        if self._writer and self._written:
            self._writer.shutdown()
            self._written.result()
        table.confirm(self._sample)
        if table.ids or any(column.sent_type != column.stored_type for column in table.read):
            return self._write(table)
        types = {column.name: column.stored_type for column in table.read}
        rows = HeldTable(self._spool, types, table.name, lambda: self._write(table))
        if self._span is not None:
            rows.spans[tuple(types)[:2]] = self._span
        return rows

    def close(self) -> None:
        with self._lock:
            self._chunks, self._parts = [], []
            if self._writer:
                self._writer.shutdown()
            self._spool.close()

    def _join_chunks(self) -> None:
        """A last column of lists holds the cells of the first rows, to check a guess by."""
        chunks, self._chunks = self._chunks, []
        if not chunks:
            return
        columns = list(zip(*chunks, strict=True))
        if columns[-1][0].type.num_fields:
            lists = columns.pop()
            if len(self._sample) < SAMPLE_ROWS:
                cells = (row for each in lists for row in each[:SAMPLE_ROWS].to_pylist() if row)
                self._sample += as_sample(cells)
        arrays = [_plain(pa.concat_arrays(each) if each[1:] else each[0]) for each in columns]
        self._parts.append(part := pa.RecordBatch.from_arrays(arrays, names=[""] * len(arrays)))
        self._weight += weight(part)
        size = max(part.get_total_buffer_size(), 1)
        self._count, self._bytes = self._count + len(chunks), self._bytes + size
        self._room = min(
            GROUP_BYTES * len(chunks) // size, _WAITING, GROUP_CHUNKS - self._count % GROUP_CHUNKS
        )

    def _join_parts(self) -> None:
        """Another thread writes each batch of a table that has spilled, while the next arrives."""
        parts, self._parts, self._count, self._bytes = self._parts, [], 0, 0
        if not parts:
            return
        if not (self.spilled and self._workspace.threads > 1):
            return self._keep(parts)
        if self._written:
            self._written.result()
        self._writer = self._writer or ThreadPoolExecutor(1, "epdfs-spill")
        self._written = self._writer.submit(self._keep, parts)

    def _keep(self, parts: list[pa.RecordBatch]) -> None:
        """The range of integer ids is noted now, which spares a scan."""
        self._spool.add(batch := pa.concat_batches(parts) if parts[1:] else parts[0])
        ends = batch.columns[:2]
        if self._span is None or any(ids.null_count or ids.type not in _SIGNED for ids in ends):
            self._span = None
        else:
            for numbers in (to_numpy(ids, _SIGNED[ids.type]) for ids in ends):
                known = [*self._span, int(numbers.min()), int(numbers.max())]
                self._span = [min(known), max(known)]

    def _write(self, table: Table) -> Path:
        """Write Parquet, in which the columns have their real types."""
        self.path = path = self._workspace.scratch.path("input.parquet")
        schema = pa.schema([(c.name, _ARROW_TYPES[c.sent_type]) for c in table.read])
        with pq.ParquetWriter(
            path,
            schema,
            compression={c.name: "lz4" if c.sent_type == "VARCHAR" else "none" for c in table.read},
            use_dictionary=False,
            write_statistics=False,
            write_batch_size=1 << 14,
            store_schema=False,
        ) as writer:
            for batch in self._spool:
                writer.write_batch(pa.RecordBatch.from_arrays(batch.columns, schema=schema))
        if any(column.sent_type != column.stored_type for column in table.read):
            _convert(path, table, self._workspace)
        return path


def whole(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _plain(column: pa.Array) -> pa.Array:
    """The Arrow type of text depends on the settings of the user's connection."""
    is_text = pa.types.is_large_string(column.type) or pa.types.is_string_view(column.type)
    return column.cast(pa.string()) if is_text else column


def _convert(path: Path, table: Table, workspace: Workspace) -> None:
    checked = workspace.connection.sqltype  # a forged call could hold any text as a type
    names = {identifier(column.name): str(checked(column.stored_type)) for column in table.read}
    casts = ", ".join(f"CAST({name} AS {kind}) AS {name}" for name, kind in names.items())
    rows = query("edge_rows", files=file_list([path]))
    for name in (name for name, kind in names.items() if kind == "INTERVAL"):
        finer = f"FROM ({rows}) WHERE microsecond({name}::INTERVAL) % 1000 <> 0 LIMIT 1"
        if workspace.fetch(finer):  # Parquet would cut it short
            raise InputError(
                f"{table.name}: column {name} has intervals finer than a millisecond.\n"
                "In a view or a CTE, leave it out, or make it a number with epoch_us()."
            )
    try:
        write_query(f"SELECT {casts} FROM ({rows})", workspace).replace(path)
    except duckdb.ConversionException as error:
        raise InputError(
            f"{table.name}: {str(error).splitlines()[0]}\n"
            "Cast the ids to VARCHAR in a view. Integers may have at most 38 digits."
        ) from error

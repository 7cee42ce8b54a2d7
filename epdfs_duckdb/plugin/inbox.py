"""Collect the chunks of a table that DuckDB feeds to a job."""

import threading
from collections.abc import Sequence
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.plugin.tables import Table
from epdfs_duckdb.queries import file_list, identifier, query
from epdfs_duckdb.read.doubts import SAMPLE_ROWS, as_sample
from epdfs_duckdb.read.scratch_parquet import write_query
from epdfs_duckdb.runtime.held import PLAIN_TYPES, HeldTable
from epdfs_duckdb.runtime.spool import Spool
from epdfs_duckdb.runtime.workspace import Workspace

GROUP_CHUNKS, GROUP_BYTES = 64, 4 << 20  # chunks are joined into batches of about this size

_ARROW_TYPES = PLAIN_TYPES | {"UBIGINT": pa.uint64(), "FLOAT": pa.float32(), "DOUBLE": pa.float64()}


class Inbox:
    """The rows stay in memory until they outgrow a `Spool`."""

    def __init__(self, workspace: Workspace) -> None:
        self.path: Path | None = None  # the rows as Parquet, if something has needed that
        self._workspace, self._spool = workspace, Spool(workspace)
        self._lock = threading.Lock()
        self._chunks: list[Sequence[pa.ChunkedArray]] = []
        self._sample: list[Sequence[str]] = []
        self._room = 1  # the chunks that may wait. The first tells how wide they are

    def add(self, columns: Sequence[pa.ChunkedArray]) -> None:
        """Take the next rows. This runs for every 2,048 of them, so it puts off what it can."""
        self._chunks.append(columns)
        if len(self._chunks) >= self._room:
            with self._lock:
                self._join_chunks(is_last=False)

    @property
    def spilled(self) -> bool:
        return self._spool.spilled

    def finish(self, table: Table, rows: int) -> Path:
        """Check the rows against DuckDB's count, and return them as a file or a `HeldTable`."""
        self._join_chunks()
        if self._spool.rows != rows:
            raise RuntimeError(f"{table.name} has {rows} rows, but {self._spool.rows} came")
        table.confirm(self._sample)
        if table.ids or any(column.sent_type != column.stored_type for column in table.read):
            return self._write(table)
        types = {column.name: column.stored_type for column in table.read}
        return HeldTable(self._spool, types, table.name, lambda: self._write(table))

    def close(self) -> None:
        with self._lock:
            self._chunks = []
            self._spool.close()

    def _join_chunks(self, is_last: bool = True) -> None:
        """A last column of lists holds the cells of the first rows, to check a guess by."""
        if not self._chunks:
            return
        width = max(sum(each.get_total_buffer_size() for each in self._chunks[-1]), 1)
        self._room = min(GROUP_CHUNKS, GROUP_BYTES // width)
        if len(self._chunks) < self._room and not is_last:
            return
        parts = [
            [a for each in chunks for a in each.chunks]
            for chunks in zip(*self._chunks, strict=True)
        ]
        if parts[-1][0].type.num_fields:
            lists = parts.pop() if not self._spool.rows else parts.pop()[:0]
            self._sample += as_sample(
                row for each in lists for row in each[:SAMPLE_ROWS].to_pylist() if row
            )
        columns = [_plain(pa.concat_arrays(arrays)) for arrays in parts]
        self._spool.add(pa.RecordBatch.from_arrays(columns, names=[""] * len(columns)))
        self._chunks = []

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

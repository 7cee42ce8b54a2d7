"""Write the chunks of a table to Parquet in row order, in whatever order they come."""

import threading
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.plugin.tables import Table
from epdfs_duckdb.queries import file_list, identifier, query
from epdfs_duckdb.read.scratch_parquet import write_query
from epdfs_duckdb.runtime.arrow import to_numpy
from epdfs_duckdb.runtime.workspace import Workspace

GROUP_BYTES = 2 << 20
EARLY_BYTES = 16 << 20  # chunks that arrive out of order wait in memory, up to this size

_ARROW_TYPES = {
    "TINYINT": "int8",
    "SMALLINT": "int16",
    "INTEGER": "int32",
    "BIGINT": "int64",
    "FLOAT": "float32",
    "DOUBLE": "float64",
    "VARCHAR": "large_string",
}


class Inbox:
    """Any thread may add to it."""

    def __init__(self, table: Table, workspace: Workspace) -> None:
        self.table, self._workspace = table, workspace
        self.path = workspace.scratch.path("input.parquet")
        self._schema = pa.schema([(c.name, _arrow_type(c.sent_type)) for c in table.read])
        self._writer = pq.ParquetWriter(
            self.path,
            self._schema,
            compression={c.name: "lz4" if c.sent_type == "VARCHAR" else "none" for c in table.read},
            use_dictionary=False,
            write_statistics=False,
            write_batch_size=1 << 14,
            store_schema=False,
        )
        self._overflow = workspace.scratch.path("early.arrow").open("w+b")
        self._lock = threading.Lock()
        self._next = 1  # the next row to write
        # By first row: a chunk, or its offset and size in the overflow file.
        self._early: dict[int, pa.RecordBatch | tuple[int, int]] = {}
        self._group: list[pa.RecordBatch] = []
        self._early_bytes = self._group_bytes = 0

    def add(self, places: pa.Array, columns: list[pa.Array]) -> None:
        """`places` are the rows' numbers, from 1."""
        chunk = pa.RecordBatch.from_arrays(columns, schema=self._schema)
        rows = to_numpy(places, np.int64)
        # DuckDB may join small chunks from far apart into one.
        breaks = ((rows[1:] - rows[:-1] != 1).nonzero()[0] + 1).tolist()
        with self._lock:
            for low, high in zip([0, *breaks], [*breaks, len(rows)], strict=True):
                self._take(int(rows[low]), chunk[low:high] if breaks else chunk)

    def finish(self, rows: int) -> None:
        """Check the file against DuckDB's count of rows, and give its columns their real types."""
        if self._early or self._next != rows + 1:
            raise RuntimeError(f"{self.table.name} has {rows} rows, but {self._next - 1} came")
        self._write_group()
        self.close()
        if any(column.sent_type != column.stored_type for column in self.table.read):
            self._convert()

    def close(self) -> None:
        with self._lock:
            self._early, self._group = {}, []
            self._overflow.close()
            Path(self._overflow.name).unlink(missing_ok=True)
            self._writer.close()

    def _take(self, first: int, chunk: pa.RecordBatch) -> None:
        if first != self._next:
            self._set_aside(first, chunk)
            return
        while True:
            self._next += len(chunk)
            self._group.append(chunk)
            self._group_bytes += chunk.get_total_buffer_size()
            if self._group_bytes >= GROUP_BYTES:
                self._write_group()
            if self._next not in self._early:
                return
            chunk = self._fetch(self._early.pop(self._next))

    def _set_aside(self, first: int, chunk: pa.RecordBatch) -> None:
        if self._early_bytes < EARLY_BYTES:
            self._early[first] = chunk
            self._early_bytes += chunk.get_total_buffer_size()
        else:
            self._early[first] = self._overflow.seek(0, 2), self._overflow.write(chunk.serialize())

    def _fetch(self, early: pa.RecordBatch | tuple[int, int]) -> pa.RecordBatch:
        if isinstance(early, tuple):
            self._overflow.seek(early[0])
            return pa.ipc.read_record_batch(self._overflow.read(early[1]), self._schema)
        self._early_bytes -= early.get_total_buffer_size()
        return early

    def _write_group(self) -> None:
        if self._group:
            self._writer.write_table(pa.Table.from_batches(self._group))
        self._group, self._group_bytes = [], 0

    def _convert(self) -> None:
        names = {identifier(column.name): column.stored_type for column in self.table.read}
        casts = ", ".join(f"CAST({name} AS {kind}) AS {name}" for name, kind in names.items())
        rows = query("edge_rows", files=file_list([self.path]))
        for name in (name for name, kind in names.items() if kind == "INTERVAL"):
            finer = f"FROM ({rows}) WHERE microsecond({name}::INTERVAL) % 1000 <> 0 LIMIT 1"
            if self._workspace.fetch(finer):  # Parquet would cut it short
                raise InputError(
                    f"{self.table.name}: column {name} has intervals finer than a millisecond.\n"
                    "In a view or a CTE, leave it out, or make it a number with epoch_us()."
                )
        try:
            write_query(f"SELECT {casts} FROM ({rows})", self._workspace).replace(self.path)
        except duckdb.ConversionException as error:
            raise InputError(
                f"{self.table.name}: {str(error).splitlines()[0]}\n"
                "Cast the ids to VARCHAR in a view. Integers may have at most 38 digits."
            ) from error


def _arrow_type(kind: str) -> pa.DataType:
    return pa.type_for_alias("u" * kind.startswith("U") + _ARROW_TYPES[kind.removeprefix("U")])

"""Collect the chunks of a table that DuckDB feeds to a job, in whatever order they come."""

import threading
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.plugin.tables import Table
from epdfs_duckdb.queries import file_list, identifier, query
from epdfs_duckdb.read.scratch_parquet import write_query
from epdfs_duckdb.runtime.arrow import to_numpy
from epdfs_duckdb.runtime.held import PLAIN_TYPES, HeldTable
from epdfs_duckdb.runtime.spool import Spool
from epdfs_duckdb.runtime.workspace import Workspace

GROUP_ROWS, GROUP_BYTES = 1 << 17, 4 << 20  # chunks are joined into batches of up to this size

_ARROW_TYPES = PLAIN_TYPES | {"UBIGINT": pa.uint64(), "FLOAT": pa.float32(), "DOUBLE": pa.float64()}


class Inbox:
    """Any thread may add to it. The rows stay in memory until they outgrow a `Spool`."""

    def __init__(self, workspace: Workspace) -> None:
        self.path: Path | None = None  # the rows as Parquet, if something has needed that
        self._workspace, self._spool = workspace, Spool(workspace)
        self._lock = threading.Lock()
        # Runs of consecutive chunks, each with its first row, by the row that would come next.
        self._runs: dict[int, tuple[int, list[list[pa.Array]]]] = {}
        self._firsts: list[int] = []  # the first row of each batch in the spool
        self._chunks = self._rows = self._waiting_rows = self._waiting_bytes = 0
        self._is_numbered = self._has_nulls = False

    def add(self, places: pa.Array | None, columns: list[pa.Array]) -> None:
        """`places` are the rows' numbers. Without them, rows keep the order of their arrival."""
        count = len(columns[0])
        with self._lock:
            if places is None:
                self._take(self._rows, columns)
            else:  # DuckDB may join small chunks from far apart into one
                rows, self._is_numbered = to_numpy(places, np.int64), True
                breaks = ((rows[1:] - rows[:-1] != 1).nonzero()[0] + 1).tolist()
                for low, high in zip([0, *breaks], [*breaks, count], strict=True):
                    self._take(
                        int(rows[low]), [c[low:high] for c in columns] if breaks else columns
                    )
            self._chunks += 1
            self._rows += count
            self._waiting_rows += count
            self._waiting_bytes += sum(map(pa.Array.get_total_buffer_size, columns))
            if self._waiting_rows >= GROUP_ROWS or self._waiting_bytes >= GROUP_BYTES:
                self._join_runs()

    @property
    def spilled(self) -> bool:
        return self._spool.spilled

    def finish(self, table: Table, rows: int, skip_incomplete: bool = False) -> Path:
        """Check the rows against DuckDB's count, and return them as a file or a `HeldTable`."""
        self._join_runs()
        if self._rows != rows:
            raise RuntimeError(f"{table.name} has {rows} rows, but {self._rows} came")
        if self._has_nulls and self._chunks > 1 and not (self._is_numbered or skip_incomplete):
            raise InputError(  # a reader would name the row, whose number is not known
                f"{table.name}: column {table.read[0].name!r} or {table.read[1].name!r} is NULL "
                f"in some row.\nFill it in, or pass {option('--skip-incomplete', True)} to leave "
                "such rows out."
            )
        self._spool.arrange(sorted(range(len(self._firsts)), key=self._firsts.__getitem__))
        self._firsts.sort()
        if table.ids or any(column.sent_type != column.stored_type for column in table.read):
            return self._write(table)
        types = {column.name: column.stored_type for column in table.read}
        return HeldTable(self._spool, types, table.name, lambda: self._write(table))

    def close(self) -> None:
        with self._lock:
            self._runs = {}
            self._spool.close()

    def _take(self, first: int, chunk: list[pa.Array]) -> None:
        run = self._runs.pop(first, None) or (first, [])
        run[1].append(chunk)
        self._runs[first + len(chunk[0])] = run

    def _join_runs(self) -> None:
        for first, chunks in self._runs.values():
            columns = [_plain(pa.concat_arrays(parts)) for parts in zip(*chunks, strict=True)]
            self._has_nulls |= any(column.null_count for column in columns)
            self._spool.add(pa.RecordBatch.from_arrays(columns, names=[""] * len(columns)))
            self._firsts.append(first)
        self._runs, self._waiting_rows, self._waiting_bytes = {}, 0, 0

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
    names = {identifier(column.name): column.stored_type for column in table.read}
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

"""Stream columns out of DuckDB or Arrow, and write plain Parquet for them to read."""

from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.edges.ids.mapping import INTEGER_TYPES
from epdfs_duckdb.edges.store import CHUNK_ROWS, rows_in_a_chunk
from epdfs_duckdb.errors import InputError, LimitError, changed_input, option
from epdfs_duckdb.queries import file_list, literal, query
from epdfs_duckdb.read import EdgeTable, incomplete_error
from epdfs_duckdb.runtime.arrow import to_numpy, to_reader
from epdfs_duckdb.runtime.held import PLAIN_TYPES, HeldTable, held
from epdfs_duckdb.runtime.process.ahead import ahead
from epdfs_duckdb.runtime.process.failures import is_disk_full, is_interrupt, is_over_duckdbs_limit
from epdfs_duckdb.runtime.process.stopping import watch
from epdfs_duckdb.runtime.process.widening import widen
from epdfs_duckdb.runtime.workspace import Workspace, trust_statistics


@contextmanager
def explained(name: str) -> Iterator[None]:
    """Turn DuckDB's complaints about the input called `name` into errors for users."""
    try:
        yield
    except (duckdb.Error, OSError, pa.ArrowException) as error:
        reason = str(error).strip().partition("\n")[0]
        if is_interrupt(error):
            raise KeyboardInterrupt from error
        if is_disk_full(error):
            raise LimitError(
                f"The disk with the scratch files is full ({reason}).\n"
                f"Free some space, or pass {option('--work-dir')} with a folder on a larger disk."
            ) from error
        if is_over_duckdbs_limit(error):  # `failures.explaining` knows when the system refused
            raise LimitError(
                f"{name}: DuckDB ran out of memory ({reason}).\n"
                f"Pass fewer {option('--threads')}, or write the input with smaller row groups."
            ) from error
        raise InputError(
            f"{name} cannot be read: {reason}\nCheck that it is whole, and not being written."
        ) from error


def stream(
    connection: duckdb.DuckDBPyConnection, sql: str, name: str, rows: int = CHUNK_ROWS
) -> Generator[pa.RecordBatch, None, None]:
    """Run `sql` on a cursor of its own, and yield its rows in order."""
    given = 0
    with explained(name):
        while True:
            try:
                seen = 0  # a second try passes over the rows that the first has given
                with watch(connection.cursor()) as cursor, _reader(cursor, sql, rows) as reader:
                    for batch in reader:
                        seen += len(batch)
                        if seen > given:
                            fresh, given = batch[len(batch) - (seen - given) :], seen
                            yield fresh
                return
            except (duckdb.Error, OSError, pa.ArrowException) as error:
                if not widen(connection, error):
                    raise


def _reader(cursor: duckdb.DuckDBPyConnection, sql: str, rows: int) -> pa.RecordBatchReader:
    cursor.execute("SET enable_progress_bar = false; SET streaming_buffer_size = '4MB'")
    return to_reader(cursor.sql(sql), rows)


def stream_file(
    path: Path, workspace: Workspace, rows: int | None = None
) -> Iterator[pa.RecordBatch]:
    """Yield the rows of a scratch table, with ids in the Arrow types that `Ids` uses."""
    if table := held([path]):
        yield from table.batches(list(table.types), list(table.types.values()))
        return
    with (
        explained(str(path)),
        pq.ParquetFile(path, pre_buffer=False, arrow_extensions_enabled=True) as file,
    ):
        batches = file.iter_batches(rows or CHUNK_ROWS, use_threads=False)
        yield from ahead((batch for batch in batches if len(batch)), workspace.threads)


class Conversion(NamedTuple):
    """What to make of a column of ids: in SQL, with {} for the column, and the same in Arrow."""

    sql: str = "{}"
    arrow: Callable[[pa.Array], pa.Array] = lambda ids: ids


_UNCHANGED = Conversion()


class Endpoints:
    """The two id columns of an edge table. Reading them is counted, and refuses NULLs."""

    def __init__(self, table: EdgeTable, workspace: Workspace) -> None:
        self.table, self.workspace = table, workspace
        names = f"{literal(table.source)}, {literal(table.target)}"
        footers = query("column_bytes", files=file_list(table.files), columns=names)
        with explained(table.name):
            [(size, rows)] = workspace.connection.sql(footers).fetchall()
        self.rows = int(rows)  # incomplete ones too
        self._row_bytes = size / max(self.rows, 1)
        self._stamps = self._stamp()

    def extremes(self, by_footers: bool) -> list[int | None]:
        """The least and the greatest of integer ids. Footers spare a scan, but may be wrong."""
        connection = self.workspace.connection
        trust_statistics(connection, by_footers)
        try:
            return list(
                connection.sql(query("id_span", edges=self.table.endpoints())).fetchall()[0]
            )
        finally:
            trust_statistics(connection, False)

    def columns(self, conversion: Conversion = _UNCHANGED) -> Generator[list[pa.Array], None, None]:
        """Yield both columns, converted, in row order."""
        counters = self.workspace.counters
        self.check_unchanged()
        try:
            for ends in self._read(conversion):
                if ends[0].null_count or ends[1].null_count:
                    raise incomplete_error(self.table, self.workspace)
                counters.edges_read += len(ends[0])
                counters.bytes_read += int(len(ends[0]) * self._row_bytes)
                yield ends
        except InputError:
            self.check_unchanged()
            raise
        self.check_unchanged()

    def extra_nodes(self, conversion: Conversion = _UNCHANGED) -> Iterator[pa.Array]:
        """Yield the ids of the nodes that are listed or declared apart from the edges."""
        if sql := self.extra_nodes_sql():
            mapped = query("map_nodes", node=conversion.sql.format("node"), nodes=sql)
            for batch in stream(self.workspace.connection, mapped, "The list of nodes"):
                if batch.column(0).null_count:
                    raise InputError("The list of nodes holds a NULL.\nRemove that row.")
                yield batch.column(0)

    def extra_extremes(self) -> list[int | None]:
        if not (nodes := self.extra_nodes_sql()):
            return []
        return list(self.workspace.connection.sql(query("node_span", nodes=nodes)).fetchall()[0])

    def extra_nodes_sql(self) -> str:
        table, parts = self.table, []
        if table.node_files:
            files = file_list(table.node_files)
            parts.append(query("listed_nodes", id_type=table.id_type, files=files))
        if declared := table.declared_nodes:
            bounds = {"start": declared.start, "stop": declared.stop}
            parts.append(query("declared_nodes", id_type=table.id_type, **bounds))
        return "\nUNION ALL\n".join(parts)

    def check_unchanged(self) -> None:
        if self._stamp() != self._stamps:
            raise self.changed_error()

    def changed_error(self) -> InputError:
        return changed_input(self.table.name)

    def _read(self, conversion: Conversion) -> Iterator[list[pa.Array]]:
        """DuckDB goes on wherever Arrow fails, as it does on DuckDB's own 33-bit differences."""
        given = 0
        with suppress(OSError, pa.ArrowException):
            if self._is_plain:
                for ends in self._in_arrow(conversion):
                    given += len(ends[0])
                    yield ends
                return
        self._is_plain = False
        for ends in self._in_sql(conversion):
            if len(ends[0]) > given:
                yield [ids[given:] for ids in ends]
            given = max(given - len(ends[0]), 0)

    def _in_sql(self, conversion: Conversion) -> Iterator[list[pa.Array]]:
        source, target = map(conversion.sql.format, ("source", "target"))
        sql = query("map_endpoints", source=source, target=target, edges=self.table.endpoints())
        for batch in stream(self.workspace.connection, sql, self.table.name, self._chunk_rows):
            yield batch.columns

    def _in_arrow(self, conversion: Conversion) -> Iterator[list[pa.Array]]:
        names = [self.table.source, self.table.target]
        for path in self.table.files:
            with pq.ParquetFile(path, pre_buffer=False, buffer_size=1 << 16) as file:
                for batch in file.iter_batches(CHUNK_ROWS, columns=names, use_threads=False):
                    ends = [batch.column(name) for name in names]
                    if len(batch):
                        yield [ids if ids.null_count else conversion.arrow(ids) for ids in ends]

    @cached_property
    def _is_plain(self) -> bool:
        """Whether the files hold the ids as they are, as integers. Arrow reads those quicker."""
        table = self.table
        if table.id_type not in ("INTEGER", "BIGINT") or table.skip_incomplete:
            return False
        if self.workspace.scans_in_sql or "." in table.source + table.target:
            return False
        wanted = {(name, PLAIN_TYPES[table.id_type]) for name in (table.source, table.target)}
        return all(_has_columns(pq.read_schema(path), wanted) for path in table.files)

    @cached_property
    def _chunk_rows(self) -> int:
        if self.table.id_type not in ("VARCHAR", "BLOB"):
            return CHUNK_ROWS
        sql = query("row_width", edges=self.table.endpoints())
        with explained(self.table.name):
            return rows_in_a_chunk(self.workspace.fetch(sql)[0][0])

    def _stamp(self) -> list[tuple[int, int, int]] | None:
        try:
            stats = [path.stat() for path in self.table.files]
        except FileNotFoundError:
            return None
        return [(stat.st_ino, stat.st_size, stat.st_mtime_ns) for stat in stats]


def _has_columns(schema: pa.Schema, wanted: set[tuple[str, pa.DataType]]) -> bool:
    """Where names repeat, DuckDB would mean other columns by them."""
    is_clear = len({name.casefold() for name in schema.names}) == len(schema)
    return is_clear and wanted <= {(field.name, field.type) for field in schema}


class HeldEndpoints(Endpoints):
    """The same for a table in Arrow form, which needs no database and cannot change."""

    def __init__(self, table: EdgeTable, rows: HeldTable, workspace: Workspace) -> None:
        self.table, self.workspace, self._held = table, workspace, rows
        self.rows = rows.spool.rows
        self._node_lists = [nodes for file in table.node_files if (nodes := held([file]))]
        self._holds_nodes = len(self._node_lists) == len(table.node_files)
        self._holds_nodes &= not table.declared_nodes

    def extremes(self, by_footers: bool) -> list[int | None]:
        if span := self._held.spans.get((self.table.source, self.table.target)):
            return [*span]
        return self._extremes(ids for ends in self._ends() for ids in ends)

    def extra_extremes(self) -> list[int | None]:
        return self._extremes(self.extra_nodes()) if self._holds_nodes else super().extra_extremes()

    def columns(self, conversion: Conversion = _UNCHANGED) -> Generator[list[pa.Array], None, None]:
        for source, target in self._ends():
            self.workspace.counters.edges_read += len(source)
            yield [conversion.arrow(source), conversion.arrow(target)]

    def extra_nodes(self, conversion: Conversion = _UNCHANGED) -> Iterator[pa.Array]:
        if not self._holds_nodes:
            return super().extra_nodes(conversion)
        lists = (nodes.columns(["node"], [self.table.id_type]) for nodes in self._node_lists)
        return (conversion.arrow(ids) for chunks in lists for (ids,) in chunks)

    def check_unchanged(self) -> None:
        pass

    def _ends(self) -> Iterator[list[pa.Array]]:
        table = self.table
        for ends in self._held.columns([table.source, table.target], [table.id_type] * 2):
            if ends[0].null_count or ends[1].null_count:
                if not table.skip_incomplete:
                    raise incomplete_error(table, self.workspace)
                ends = pa.record_batch(ends, ["source", "target"]).drop_null().columns
            if len(ends[0]):
                yield ends

    def _extremes(self, columns: Iterator[pa.Array]) -> list[int | None]:
        ends: list[int] = []
        for ids in columns:
            numbers = to_numpy(ids, INTEGER_TYPES[self.table.id_type])
            ends = [min([int(numbers.min()), *ends]), max([int(numbers.max()), *ends])]
        return [*ends]


def endpoints_of(table: EdgeTable, workspace: Workspace) -> Endpoints:
    rows = held_ends(table)
    return HeldEndpoints(table, rows, workspace) if rows else Endpoints(table, workspace)


def held_ends(table: EdgeTable) -> HeldTable | None:
    """The table in Arrow form, if its ids can be encoded from that."""
    return held(table.files, (table.source, table.target)) if table.id_type in PLAIN_TYPES else None


def plain_writer(path: Path, schema: pa.Schema) -> pq.ParquetWriter:
    """A writer for scratch tables, which are read soon and few times: speed before size."""
    options = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    return pq.ParquetWriter(
        path, schema, write_batch_size=1 << 14, data_page_size=1 << 17, **options
    )

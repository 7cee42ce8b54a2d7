"""Codes for ids of any type: number them, let DuckDB sort them, and keep the edges as codes."""

from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import chain, starmap
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from epdfs_duckdb.edges.ids.interning import Interner
from epdfs_duckdb.edges.ids.mapping import INTEGER_TYPES, Ids, keep_ids, record_ids, restore_ids
from epdfs_duckdb.edges.ids.strings import rising_order, take
from epdfs_duckdb.edges.spooling import EdgeSpool
from epdfs_duckdb.edges.store import CHUNK_ROWS, Edges, rows_in_a_chunk
from epdfs_duckdb.edges.streams import Conversion, Endpoints, explained, plain_writer, stream
from epdfs_duckdb.kernels.gather import gather
from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.queries import file_list, query
from epdfs_duckdb.read import EdgeTable
from epdfs_duckdb.runtime.arrow import to_arrow, to_numpy
from epdfs_duckdb.runtime.files.records import Parts, Record
from epdfs_duckdb.runtime.process import footprint
from epdfs_duckdb.runtime.process.ahead import ahead
from epdfs_duckdb.runtime.process.footprint import FIXED
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.runtime.workspace import Workspace

_ESTIMATE_MARGIN = 1.25  # DuckDB's count of distinct values is often a tenth off
_CODED = pa.schema([pa.field(name, pa.int32(), False) for name in ("source", "target")])


def key_expressions(id_type: str) -> tuple[str, str]:
    """SQL that turns an id into a BIGINT or a BLOB without loss, and SQL that turns it back."""
    if id_type == "UBIGINT":
        shift = "9223372036854775808::HUGEINT"
        return f"CAST({{}} - {shift} AS BIGINT)", f"CAST({{}} + {shift} AS UBIGINT)"
    if id_type in INTEGER_TYPES:
        return "CAST({} AS BIGINT)", f"CAST({{}} AS {id_type})"
    if id_type == "BLOB":
        return "{}", "{}"
    if id_type == "TIMESTAMP WITH TIME ZONE":  # its text would depend on the machine's zone
        text = "if(isfinite({0}), CAST(epoch_us({0}) AS VARCHAR), CAST({0} AS VARCHAR))"
        finite = "make_timestamptz(TRY_CAST(decode({0}) AS BIGINT))"
        return f"encode({text})", f"coalesce({finite}, CAST(decode({{0}}) AS {id_type}))"
    return "encode(CAST({} AS VARCHAR))", f"CAST(decode({{}}) AS {id_type})"


def _keys(id_type: str) -> Conversion:
    """The first of `key_expressions`. In Arrow, text is its own bytes already."""
    if id_type in INTEGER_TYPES:
        return Conversion(key_expressions(id_type)[0], lambda ids: ids.cast(pa.int64()))
    return Conversion(key_expressions(id_type)[0])


def sort_order(id_type: str, files: list[Path], workspace: Workspace) -> str:
    """SQL that sorts the distinct ids of these files, where `id` is the key and `value` the id.

    DuckDB is several times slower on text that differs only far from its start, as URLs do. So the
    start that all ids share is left out, if it is long enough to pay for holding the rest twice.
    """
    if id_type in ("VARCHAR", "BLOB"):
        [(least, most, width)] = workspace.fetch(query("key_extremes", files=file_list(files)))
        if width:
            shared = next((at for at, byte in enumerate(least) if byte != most[at]), len(least))
            if shared > width / 3:
                return f"id[{shared + 1}:]"
    return "value"


def list_ids(
    table: EdgeTable, sql: str, count: int, chunk_rows: int, workspace: Workspace
) -> tuple[Ids, Int32s]:
    """`sql` gives `count` rows of number and id, by rising id. Returns each number's code too."""
    codes, parts, done = zeros(count), [], 0
    with workspace.connect() as connection:
        connection.execute("SET GLOBAL arrow_large_buffer_size = true")
        if table.id_type == "UUID":  # or it would come as text
            connection.execute("SET GLOBAL arrow_lossless_conversion = true")
        for batch in stream(connection, sql, table.name, chunk_rows):
            codes[to_numpy(batch.column(0), np.int64)] = np.arange(done, done + len(batch))
            parts.append(batch.column(1))
            done += len(batch)
        if not parts:
            kind = pa.table(connection.sql(sql)).schema.field(1).type
            parts.append(pa.nulls(0, kind))
    return keep_ids(table.id_type, pa.concat_arrays(parts), workspace), codes


def _check_memory(interner: Interner, endpoints: Endpoints) -> None:
    """Refuse a `--memory` as soon as the ids outgrow it, and estimate what all of them need."""
    memory, count = endpoints.workspace.memory, interner.count
    if memory is None or FIXED + footprint.encoding_bytes(count, interner.nbytes) <= memory:
        return
    sql = query("node_estimate", edges=endpoints.table.endpoints())
    [(estimate,)] = endpoints.workspace.fetch(sql)
    nodes = max(int(estimate * _ESTIMATE_MARGIN), count)
    encoding = footprint.encoding_bytes(nodes, interner.nbytes * nodes // count)
    needed = FIXED + max(encoding, footprint.PER_NODE * nodes)
    raise footprint.too_little(memory, needed, f"up to about {nodes:,} nodes and their ids")


class HeldCodes:
    """The same codes as `DictionaryCodes` gives, for edges that stay in memory."""

    def __init__(self, endpoints: Endpoints) -> None:
        id_type = endpoints.table.id_type
        keys = _keys(id_type)
        interner = Interner(id_type in INTEGER_TYPES, 2 * min(endpoints.rows, CHUNK_ROWS))
        numbered = [list(map(interner.number, ends)) for ends in endpoints.columns(keys)]
        for nodes in endpoints.extra_nodes(keys):
            interner.number(nodes)
        values = interner.finish()
        if id_type == "VARCHAR":
            order = rising_order(values)
            values = take(values, order, values.type).view(pa.large_string())
        else:
            order = (numbers := to_numpy(values, np.int64)).argsort().astype(np.int32)
            values = to_arrow(numbers[order].astype(INTEGER_TYPES[id_type]))
        codes = np.empty(len(values), np.int32)
        codes[order] = np.arange(len(values), dtype=np.int32)
        for ends in chain.from_iterable(numbered):
            gather(codes, ends, ends)
        self._chunks = list(starmap(Edges, numbered))
        self.rows = sum(len(source) for source, _ in self._chunks)
        self.loops = sum(int(np.count_nonzero(tail == head)) for tail, head in self._chunks)
        self.ids = keep_ids(id_type, values, endpoints.workspace)

    def chunks(self) -> Generator[Edges, None, None]:
        yield from self._chunks


class DictionaryCodes:
    """Reads the user's files once. Scans then read a Parquet table of codes in scratch space."""

    def __init__(self, endpoints: Endpoints, saved: Record | None = None) -> None:
        self._workspace = workspace = endpoints.workspace
        self.rows = self.loops = 0
        if saved is None:
            coded = self._encode(endpoints)
        else:
            coded, self.ids = saved.file("edges"), restore_ids(endpoints.table.id_type, saved)
        coded_table = EdgeTable((coded,), "source", "target", "INTEGER", "The encoded edge table")
        self._coded = Endpoints(coded_table, workspace)

    def record(self) -> tuple[dict[str, Any], Parts]:
        """The facts and the parts of a checkpoint."""
        facts, parts = record_ids(self.ids)
        return facts, {**parts, "edges": self._coded.table.files[0]}

    def _encode(self, endpoints: Endpoints) -> Path:
        table, workspace = endpoints.table, self._workspace
        workspace.expect_disk(least=16 * endpoints.rows * (not table.skip_incomplete))
        distinct, coded = map(workspace.scratch.path, ("distinct.parquet", "edges.parquet"))
        restored = key_expressions(table.id_type)[1].format("id")
        with explained(table.name), closing(EdgeSpool(workspace)) as numbered:
            self._number(endpoints, numbered, distinct)
            order = sort_order(table.id_type, [distinct], workspace)
            sql = query("sort_ids", id=restored, files=file_list([distinct]), order=order)
            self.ids, codes = list_ids(table, sql, self._count, self._chunk_rows, workspace)
            self._write_codes(numbered, codes, coded)
            workspace.scratch.measure()
        passing = 8 * self.rows + distinct.stat().st_size
        distinct.unlink()
        workspace.counters.bytes_read += passing
        workspace.counters.bytes_written += passing + coded.stat().st_size + self.ids.nbytes
        return coded

    def chunks(self) -> Generator[Edges, None, None]:
        for source, target in self._coded.columns():
            edges = Edges(to_numpy(source, np.int32), to_numpy(target, np.int32))
            if max(codes.view(np.uint32).max() for codes in edges) >= len(self.ids):
                raise self._coded.changed_error()
            yield edges

    def _number(self, endpoints: Endpoints, numbered: EdgeSpool, distinct: Path) -> None:
        """Write the edges as numbers in order of appearance, and the id of each number."""
        id_type, workspace = endpoints.table.id_type, self._workspace
        keys = _keys(id_type)
        interner = Interner(integers=id_type in INTEGER_TYPES)
        for ends in ahead(endpoints.columns(keys), workspace.threads):
            source, target = map(interner.number, ends)
            _check_memory(interner, endpoints)
            numbered.append(Edges(source, target))
            self.rows += len(source)
            self.loops += int(np.count_nonzero(source == target))
            workspace.progress.advance(self.rows, endpoints.rows, "edges read")
        for nodes in endpoints.extra_nodes(keys):
            interner.number(nodes)
        values = pa.Table.from_arrays([interner.finish()], ["id"])
        self._count = len(values)
        self._chunk_rows = rows_in_a_chunk(values.nbytes / max(len(values), 1))
        with plain_writer(distinct, values.schema) as writer:
            writer.write_table(values, self._chunk_rows)

    def _write_codes(self, numbered: EdgeSpool, codes: Int32s, coded: Path) -> None:
        def batches() -> Iterator[pa.RecordBatch]:
            for edges in numbered.scan():
                columns = [to_arrow(codes.take(ends)) for ends in edges]
                yield pa.RecordBatch.from_arrays(columns, schema=_CODED)

        with plain_writer(coded, _CODED) as writer:
            for batch in ahead(batches(), self._workspace.threads):
                writer.write_batch(batch)

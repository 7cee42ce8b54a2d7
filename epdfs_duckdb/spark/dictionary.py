"""Spark finds the distinct ids and sorts them. The driver joins the parts into one file.

An id travels as a key that Spark can sort: a 64-bit integer, or bytes.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import pyarrow as pa

from epdfs_duckdb import sources
from epdfs_duckdb.queries import file_list, query
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.spark.jobs import Part, job
from epdfs_duckdb.spark.pieces import Piece, export_ids, task_connection
from epdfs_duckdb.storage.dictionary import key_expressions
from epdfs_duckdb.storage.ids import INTEGER_TYPES, Ids, ListedIds
from epdfs_duckdb.storage.limits import check_node_count
from epdfs_duckdb.storage.reading import Endpoints, explained, stream, stream_file
from epdfs_duckdb.storage.store import CHUNK_ROWS

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_SORTED_AS_KEYS = {*INTEGER_TYPES, "VARCHAR", "BLOB"}


def build_dictionary(session: "SparkSession", endpoints: Endpoints, pieces: list[Piece]) -> Ids:
    table, workspace = endpoints.table, endpoints.workspace
    key_type = "long" if table.id_type in INTEGER_TYPES else "binary"
    inputs: list[Piece | str] = [*pieces, *filter(None, [endpoints.extra_nodes_sql()])]
    parts: list[Part] = []
    with job(session, workspace, "sorting the ids") as sorting:
        if inputs:
            keys = sorting.frame(partial(_keys, table.id_type), inputs, f"id {key_type}")
            # The first shuffle also spares the sampling for ranges a second read of the edges.
            distinct = keys.repartition(len(inputs), "id").distinct()
            ranges = distinct.repartitionByRange(len(inputs), "id").sortWithinPartitions("id")
            parts = sorting.write(ranges)
    try:
        if parts and next(stream_file(parts[0].path, workspace)).column(0).null_count:
            raise sources.incomplete_error(table, workspace)  # NULL sorts first
        check_node_count(sum(part.rows for part in parts))
        with explained(table.name):
            return _join(parts, table.id_type, workspace)
    finally:
        sorting.folder.remove()


def _keys(id_type: str, rows: Piece | str) -> Iterator[pa.RecordBatch]:
    """A task: the keys of a piece, each once, or those of the query for more nodes."""
    to_key, _ = key_expressions(id_type)
    if isinstance(rows, Piece):
        if columns := [column for batch in rows.read(to_key) for column in batch.columns]:
            yield from _for_spark([pa.chunked_array(columns).unique()])
        return
    sql = query("map_nodes", node=to_key.format("node"), nodes=rows)
    with task_connection(id_type) as connection:
        batches = stream(connection, sql, "The list of nodes")
        yield from _for_spark(batch.column(0) for batch in batches)


def _for_spark(arrays: Iterable[pa.Array]) -> Iterator[pa.RecordBatch]:
    for array in arrays:
        kind = pa.int64() if pa.types.is_integer(array.type) else pa.binary()
        for low in range(0, len(array), CHUNK_ROWS):
            # The copy starts its offsets from 0, so that they fit in 32 bits.
            keys = pa.concat_arrays([array.slice(low, CHUNK_ROWS)])
            yield pa.record_batch({"id": keys.cast(kind)})


def _join(parts: list[Part], id_type: str, workspace: Workspace) -> Ids:
    _, to_id = key_expressions(id_type)
    with workspace.connect() as connection:
        export_ids(connection, id_type)
        chunks = [pa.table(connection.sql(f"SELECT NULL::{id_type}")).column(0).chunk(0)[:0]]
        if parts:
            files = file_list(part.path for part in parts)
            sql = query("spark/restore_ids", id=to_id.format("id"), files=files)
            if id_type not in _SORTED_AS_KEYS:
                sql = query("spark/order_ids", ids=sql)
            chunks += (batch.column(0) for batch in stream(connection, sql, "The dictionary"))
    return ListedIds.write(id_type, pa.concat_arrays(chunks), workspace.scratch.path("ids.arrow"))

"""Write a conversion to Parquet in scratch space, streaming and in row order."""

from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path

import duckdb
import pyarrow as pa

from epdfs_duckdb.queries import file_list, literal, query
from epdfs_duckdb.read.id_types import cast_ids
from epdfs_duckdb.runtime.feeding import feeding
from epdfs_duckdb.runtime.process.widening import widen
from epdfs_duckdb.runtime.workspace import Workspace, trust_statistics

_GROUP_BYTES = 4 << 20
_GROUP_ROWS = 122_880
# A ceiling, not a reservation: the writer holds a few row groups, however long the input is.
_DUCKDB_BYTES = 1 << 30
_SORT_BYTES = 512 << 20


def write_query(
    rows: str, workspace: Workspace, row_bytes: int = 1, packed: bool = False, follow: bool = False
) -> Path:
    """Write the rows of a query. Wide rows get smaller row groups.

    `packed` is faster, but only for 64-bit numbers and text: Arrow cannot read DuckDB's packing of
    32-bit values that lie far apart. `follow` is for a user's SQL, which may read other files.
    """
    with (
        workspace.connect(_DUCKDB_BYTES) as connection,
        workspace.inputs.following(connection, rows) if follow else nullcontext(),
    ):
        return _copy(connection, rows, row_bytes, packed, workspace)


def write_lean(rows: str, workspace: Workspace, row_bytes: int) -> Path:
    """Write rows that come from Parquet. DuckDB reads ahead as far as its memory lets it."""
    with workspace.connect() as connection:
        while True:
            try:
                return _copy(connection, rows, row_bytes, False, workspace)
            except duckdb.Error as error:
                if not widen(connection, error):
                    raise


def write_sorted(rows: str, workspace: Workspace) -> Path:
    """Write the rows of a query that joins or sorts, and so must spill within the memory budget."""
    memory = _SORT_BYTES if workspace.memory is None else min(_SORT_BYTES, workspace.memory // 2)
    with workspace.connect(max(memory, _SORT_BYTES // 4)) as connection:
        return _copy(connection, rows, 64, False, workspace)


def write_batches(
    schema: pa.Schema,
    batches: Iterable[pa.RecordBatch],
    rows: str,
    workspace: Workspace,
    row_bytes: int = 1,
    packed: bool = False,
) -> Path:
    """Write the rows of a query that reads the batches as the table `feeding.STREAM`."""
    with workspace.connect(_DUCKDB_BYTES) as connection, feeding(connection, schema, batches):
        return _copy(connection, rows, row_bytes, packed, workspace)


def with_integers(
    rows: str, ids: dict[str, str], workspace: Workspace, kind: str = "BIGINT"
) -> Path:
    """Write the rows of a query with these columns, of these types, cast to integers."""
    return write_query(f"SELECT * REPLACE ({cast_ids(ids, kind)}) FROM ({rows})", workspace)


def count_rows(file: Path, workspace: Workspace) -> int:
    """Count the rows of a conversion, from its footer."""
    rows = query("edge_rows", files=file_list([file]))
    return int(workspace.connection.execute(f"SELECT count(*) FROM ({rows})").fetchall()[0][0])


def _copy(
    connection: duckdb.DuckDBPyConnection,
    rows: str,
    row_bytes: int,
    packed: bool,
    workspace: Workspace,
) -> Path:
    path = workspace.scratch.path("rows.parquet")
    group = min(max(_GROUP_BYTES // max(row_bytes, 1), 2048), _GROUP_ROWS)
    sql = query("read/convert", rows=rows, path=literal(path), group=group, version=1 + packed)
    trust_statistics(connection, False)
    try:
        connection.execute(sql)
    except BaseException:
        path.unlink(missing_ok=True)
        raise
    workspace.counters.bytes_written += path.stat().st_size
    return path

"""Cut an edge table into pieces of consecutive rows, one for each task.

Tasks read their pieces with DuckDB and the driver's own SQL. So ids have the same types and the
same order on both stores, also those that Spark has no type for.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import duckdb
import pyarrow as pa

from epdfs_duckdb.edges.streams import explained, stream
from epdfs_duckdb.queries import file_list, identifier, query
from epdfs_duckdb.read import EdgeTable
from epdfs_duckdb.runtime.workspace import Workspace, trust_statistics

MOST_ROWS = 1 << 22  # a task holds its piece's edges and distinct ids in memory
_TASK_BYTES = 1 << 30  # a ceiling for DuckDB, which decodes whole row groups


class Slice(NamedTuple):
    file: Path
    start: int
    stop: int


@dataclass(frozen=True)
class _SliceTable(EdgeTable):
    sql: str = ""

    def rows(self) -> str:
        return self.sql


class Piece(NamedTuple):
    slices: list[Slice]
    source: str
    target: str
    id_type: str
    skip_incomplete: bool

    def read(self, expression: str) -> Iterator[pa.RecordBatch]:
        """Yield both columns, each put through the SQL `expression`, in row order."""
        ends = {end: expression.format(end) for end in ("source", "target")}
        with task_connection() as connection:
            for part in self.slices:
                with explained(str(part.file)):
                    table = self._table(part, connection)
                sql = query("map_endpoints", edges=table.endpoints(), **ends)
                yield from stream(connection, sql, table.name)

    def _table(self, part: Slice, connection: duckdb.DuckDBPyConnection) -> EdgeTable:
        files = file_list([part.file])
        names = connection.sql(query("edge_rows", files=files)).columns
        aliases = {name.casefold(): f"c{at}" for at, name in enumerate(names)}
        columns = [
            f"{aliases[n.casefold()]} AS {identifier(n)}" for n in (self.source, self.target)
        ]
        sql = query(
            "spark/slice_rows",
            columns=", ".join(columns),
            files=files,
            aliases=", ".join(f"c{at}" for at in range(len(names))),
            start=part.start,
            stop=part.stop,
        )
        described = ((part.file,), self.source, self.target, self.id_type, str(part.file))
        return _SliceTable(*described, skip_incomplete=self.skip_incomplete, sql=sql)


def cut(table: EdgeTable, cores: int, workspace: Workspace) -> list[Piece]:
    """Pieces of nearly equal size: equally many for each core, and none above MOST_ROWS."""
    with explained(table.name):
        counts = [_count_rows(file, workspace) for file in table.files]
    rounds = max(-(-sum(counts) // (cores * MOST_ROWS)), 1)
    size = -(-sum(counts) // (cores * rounds))
    pieces: list[Piece] = []
    room = 0
    for file, rows in zip(table.files, counts, strict=True):
        start = 0
        while start < rows:
            if not room:
                columns = (table.source, table.target, table.id_type, table.skip_incomplete)
                pieces.append(Piece([], *columns))
                room = size
            stop = min(start + room, rows)
            pieces[-1].slices.append(Slice(file.absolute(), start, stop))
            room, start = room - (stop - start), stop
    return pieces


def _count_rows(file: Path, workspace: Workspace) -> int:
    sql = query("spark/row_counts", files=file_list([file]))
    return int(workspace.connection.sql(sql).fetchall()[0][0])


@contextmanager
def task_connection() -> Iterator[duckdb.DuckDBPyConnection]:
    """A database on one core of an executor."""
    with closing(Workspace(threads=1)) as workspace, workspace.connect(_TASK_BYTES) as connection:
        connection.execute("SET GLOBAL arrow_large_buffer_size = true")
        trust_statistics(connection, False)
        yield connection

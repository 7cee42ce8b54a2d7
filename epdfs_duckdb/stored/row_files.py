"""The Parquet files in `edges/`: find the rows that pass a condition, and write files anew.

A large file is taken a stretch at a time, and a rewrite gives each stretch a file of its own. So a
later removal rewrites only the stretches that it touches.
"""

from collections.abc import Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from contextvars import copy_context
from pathlib import Path, PurePosixPath
from typing import NamedTuple, TypeAlias

import duckdb
import numpy as np

from epdfs_duckdb.edges.streams import explained
from epdfs_duckdb.queries import file_list, identifier, literal, query
from epdfs_duckdb.read.layouts.shapes import bad_condition, check_condition
from epdfs_duckdb.read.tables.parquet import schema
from epdfs_duckdb.runtime.process.widening import fetch
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.stored.folder import Draft
from epdfs_duckdb.stored.marks import RowMarks
from epdfs_duckdb.stored.plain_rows import copy_rows, is_plain
from epdfs_duckdb.stored.snapshot import Snapshot

STRETCH_ROWS = 1 << 21
_GROUP_BYTES = 1 << 20  # in the file, and about four times that in memory
_GROUP_ROWS = 2048, 1 << 16

Columns: TypeAlias = dict[str, str]  # name -> type


class _File(NamedTuple):
    name: str
    first: int  # the place of its first row in the graph
    rows: int

    def stretches(self) -> list[range]:
        starts = range(0, self.rows, STRETCH_ROWS)
        return [range(start, min(start + STRETCH_ROWS, self.rows)) for start in starts]


def mark_where(marks: RowMarks, where: str, passing: bool) -> None:
    """Mark the rows that pass a condition, or those that do not."""
    graph, marks.has_whole_pairs = marks.graph, False
    try:
        with (
            graph.workspace.connect() as connection,
            graph.workspace.inputs.following(connection, where),
        ):
            check_condition(where, graph.no_rows(), graph.name, connection)
            for file in _files(graph):
                for stretch in file.stretches():
                    rows = _select(graph, file, stretch, graph.columns)
                    ends = {"low": stretch.start, "high": stretch.stop - 1}
                    sql = query("stored/passing_rows", rows=rows, where=where, **ends)
                    [(text,)] = fetch(connection, sql)
                    passes = np.frombuffer((text or "0" * len(stretch)).encode(), "S1") == b"1"
                    marks.add(file.first + stretch.start, passes == passing)
    except (duckdb.ProgrammingError, duckdb.DataError) as error:
        raise bad_condition(error, where, graph.name) from None


def unmarked_files(marks: RowMarks) -> list[Path]:
    """Parquet files that hold the unmarked rows, in order. The first has only the columns."""
    graph = marks.graph
    with closing(_tables(marks, graph.columns)) as tables:
        paths = [path or graph.checked(name) for name, path, _ in tables]
    return [graph.checked(graph.manifest["schema"]), *paths]


def write_tables(
    draft: Draft, gone: RowMarks, columns: Columns, new: tuple[Path, int] | None
) -> list[tuple[str, int]]:
    """The files of the next generation with their lengths. All have exactly `columns`."""
    graph, tables = gone.graph, []
    with closing(_tables(gone, columns)) as files:
        for name, path, rows in files:
            tables.append((draft.put_rows(name, path) if path else name, rows))
            if path:
                path.unlink()
    if new:
        last = int(_number(tables[-1][0])[:6]) if tables else -1
        tables.append((draft.put_rows(f"{last + 1:06}", new[0]), new[1]))
    # Without any file, a plain query of the folder would fail.
    return tables or [(draft.put_rows("000000", write_schema(columns, graph.workspace)), 0)]


def write_schema(columns: Columns, workspace: Workspace) -> Path:
    """Parquet with these columns and no rows."""
    path = workspace.scratch.path("schema")
    nulls = f"SELECT {cast_columns({}, columns)} LIMIT 0"
    with explained(str(path)):
        workspace.fetch(f"COPY ({nulls}) TO {literal(path)} (FORMAT parquet)")
    return path


def cast_columns(own: Columns, columns: Columns) -> str:
    """SQL that selects `columns` from a table with the columns `own`. A missing one is NULL."""
    known = {name.lower() for name in own}
    return ", ".join(
        f"CAST({identifier(name) if name.lower() in known else 'NULL'} AS {kind}) "
        f"AS {identifier(name)}"
        for name, kind in columns.items()
    )


def _number(name: str) -> str:
    return PurePosixPath(name).name.partition(".")[0]


def _files(graph: Snapshot) -> Iterator[_File]:
    first = 0
    for name, rows in graph.manifest["tables"]:
        yield _File(name, first, rows)
        first += rows


def _select(graph: Snapshot, file: _File, stretch: range, columns: Columns) -> str:
    path = graph.checked(file.name)
    own = schema([path], graph.workspace)
    is_hidden = "file_row_number" in map(str.lower, own)
    return query(
        "stored/stretch",
        columns=cast_columns(own, columns),
        number="row_number() OVER () - 1" if is_hidden else "file_row_number",
        file=file_list([path]),
        start=stretch.start,
        stop=stretch.stop,
    )


def _tables(
    marks: RowMarks, columns: Columns
) -> Generator[tuple[str, Path | None, int], None, None]:
    """Each file that stays as (name, None, rows), and each new one as (number, path, rows)."""
    graph, workspace = marks.graph, marks.graph.workspace
    pool = ThreadPoolExecutor(workspace.threads, "epdfs-rows")
    tables: list[tuple[str, Path | None, int | Future[int]]] = []
    try:
        for file in _files(graph):
            own = schema([graph.folder / file.name], workspace)
            is_alike = list(own.items()) == list(columns.items())
            if is_alike and not marks.among(file.first, file.rows):
                tables.append((file.name, None, file.rows))
                continue
            by_arrow = is_alike and is_plain(graph.checked(file.name), columns, workspace)
            for part, stretch in enumerate(file.stretches()):
                # More digits keep the names in the order of the rows, which a glob follows.
                number = _number(file.name) + (f"{part:06}" if file.rows > STRETCH_ROWS else "")
                rows = None if by_arrow else _select(graph, file, stretch, columns)
                path = workspace.scratch.path("rows")
                job = pool.submit(copy_context().run, _rewrite, marks, file, stretch, rows, path)
                tables.append((number, path, job))
        with workspace.progress.phase("Storing the rows"):
            for done, (name, written, count) in enumerate(tables):
                workspace.progress.advance(done, len(tables), "files")
                if count := count if isinstance(count, int) else count.result():
                    yield name, written, count
    finally:
        pool.shutdown(cancel_futures=True)


def _rewrite(marks: RowMarks, file: _File, stretch: range, rows: str | None, path: Path) -> int:
    """Write the unmarked rows of a stretch, and count them. DuckDB does it if `rows` has SQL."""
    graph, flags = marks.graph, marks.read(file.first + stretch.start, len(stretch))
    group = _GROUP_BYTES * file.rows // graph.manifest["files"][file.name]
    group = int(np.clip(group, *_GROUP_ROWS))
    with explained(graph.name):
        if rows is None:
            return copy_rows(graph.folder / file.name, stretch.start, ~flags, path, group)
        parts = {"marks": np.packbits(flags).tobytes().hex(), "start": stretch.start}
        sql = query("stored/unmarked_rows", rows=rows, path=literal(path), group=group, **parts)
        with graph.workspace.connect() as connection:
            connection.execute("SET threads = 1")  # several would spend their gain on the order
            return int(fetch(connection, sql)[0][0])

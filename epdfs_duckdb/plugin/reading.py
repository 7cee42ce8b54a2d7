"""The inputs that a job reads by the commands' rules: text files, and tables of other layouts.

DuckDB's CSV reader would make one id of `007` and `7`, so it never reads a file for a function.
A query needs its column types before it runs. They come from a first reading of a file, or from a
reading of no rows of a table.
"""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import lru_cache
from itertools import starmap
from pathlib import Path
from typing import Any

import duckdb

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.plugin import sessions
from epdfs_duckdb.plugin.tables import Column, Table, columns_of
from epdfs_duckdb.queries import identifier, literal
from epdfs_duckdb.read import ReadOptions, id_types, open_edges, paths
from epdfs_duckdb.read.columns import NODES
from epdfs_duckdb.read.content import inspect
from epdfs_duckdb.read.layouts.shapes import wanted_by
from epdfs_duckdb.read.readers import stage
from epdfs_duckdb.read.remote.place import Place
from epdfs_duckdb.read.scratch_parquet import write_query
from epdfs_duckdb.read.tables import lakes, parquet, parquet_checks
from epdfs_duckdb.read.value_tables import listed_values
from epdfs_duckdb.runtime.process.progress import Progress
from epdfs_duckdb.runtime.workspace import Workspace

_PACKED = r"(\.(gz|zst|bz2|xz))?$"
_CSV = re.compile(rf"\.[ct]sv{_PACKED}", re.IGNORECASE)
_TEXT = re.compile(
    r"\.([ctp]sv|txt|tab|dat|edges|edgelist|adjlist|json|jsonl|ndjson|dot|gv|sif|graph|metis|mtx|gr)"
    + _PACKED,
    re.IGNORECASE,
)
_TYPED = ("edges", "nodes", "values")

_ADD_HEADER = "If it is an edge, start the file with column names, such as source,target."
# SQL has no parameter for the header, so the advice to pass one gets these words there.
HEADER_ADVICE = {
    "Pass --header if it names the columns.": (
        "If it names the columns, pass those names as `source` and `target`."
    ),
    "Pass --no-header if it is an edge.": _ADD_HEADER,
    "If it is an edge, pass --no-header.": _ADD_HEADER,
    "pass --header or --no-header.": "pass a view over read_csv, and set its `header`.",
}


class _Silent(Progress):
    """The job reads the input again, and tells of its guesses then."""

    def warn(self, text: str) -> None:
        pass


def text_files(session: str, name: str) -> tuple[Path, ...]:
    """The local text files that a name stands for, if the caller's database may read them."""
    files = sessions.local_files(session, name) if _TEXT.search(name) else ()
    _refuse_unfinished(files, name)
    return files


def _refuse_unfinished(files: tuple[Path, ...], name: str) -> None:
    if strays := lakes.unfinished(files, name):
        raise InputError(
            f"{name} matches {min(strays)}, which its job has not committed.\n"
            "Write a glob that leaves out _temporary, or remove that folder."
        )


def refuse_misread(session: str, name: str) -> None:
    """Refuse files that DuckDB would hand over as another graph than the commands read."""
    if _CSV.search(name):
        name = paths.display(name)
        raise InputError(
            f"{name} is no local file, and DuckDB's own reader would merge ids such as 007 and 7.\n"
            f"Pass a view or a CTE over read_csv({literal(name)}), with the types that you mean."
        )
    if files := _parquet_glob(session, name):
        _refuse_unfinished(files, name)
        with _workspace(None) as workspace:
            if lakes.live_files(files, None, workspace) != list(files):
                raise InputError(
                    f"{name} matches files that their stream has not committed.\n"
                    "Read the folder with a command or with Graph."
                )


def refuse_rounded(session: str, table: Table) -> None:
    """DuckDB casts each file of a glob to the first one's types, which may round its ids."""
    if len(files := _parquet_glob(session, table.name)) > 1:
        with _workspace(None) as workspace:
            parquet.refuse_rounding(files, [column.name for column in table.read], workspace)


def refuse_damaged(session: str, table: Table, work_dir: Path | None) -> None:
    """DuckDB passes over page checksums, so check them in the columns that the job reads."""
    if table.name.lower().endswith(".parquet"):
        columns = tuple(column.name for column in table.read)
        if files := sessions.local_files(session, table.name):
            _verify_checksums(files, _stamps(files), columns, work_dir)


@lru_cache(maxsize=64)  # a query describes its tables when it is planned, and again when it runs
def _verify_checksums(
    files: tuple[Path, ...], stamps: object, columns: tuple[str, ...], work_dir: Path | None
) -> None:
    with _workspace(work_dir) as workspace:
        parquet_checks.verify_checksums(files, columns, workspace)


def _stamps(files: tuple[Path, ...]) -> object:
    return tuple((stat.st_ino, stat.st_size, stat.st_mtime_ns) for stat in map(Path.stat, files))


def _parquet_glob(session: str, name: str) -> tuple[Path, ...]:
    is_glob = name.lower().endswith(".parquet") and any(mark in name for mark in "*?[")
    return sessions.local_files(session, name) if is_glob else ()


def with_positions(options: ReadOptions, files: tuple[Path, ...]) -> ReadOptions:
    """In SQL, the columns of a CSV file without a header have DuckDB's names, from `column0`."""

    def position(choice: Any) -> Any:
        if isinstance(choice, tuple):
            return tuple(map(position, choice))
        made_up = re.fullmatch(r"column([0-9]{1,4})", str(choice), re.IGNORECASE)
        if not (made_up and files and _CSV.search(files[0].name)):
            return choice
        top = next(inspect(files[0], files[0].name).blocks(1 << 16), b"")
        return choice if made_up[0].lower().encode() in top.lower() else int(made_up[1]) + 1

    return replace(options, source=position(options.source), target=position(options.target))


def file_table(
    name: str, files: tuple[Path, ...], role: str, options: ReadOptions, work_dir: Path | None
) -> Table:
    """Describe text files. Only some roles need their types before the job."""
    if role not in _TYPED:
        return Table(name, (), (), files=files)
    return _file_table(name, files, _stamps(files), role, options, work_dir)


@lru_cache(maxsize=64)
def _file_table(
    name: str,
    files: tuple[Path, ...],
    stamps: object,
    role: str,
    options: ReadOptions,
    work_dir: Path | None,
) -> Table:
    return replace(_described(name, list(files), role, options, work_dir), files=files)


def place_table(place: Place, role: str, options: ReadOptions, work_dir: Path | None) -> Table:
    """The same for objects of a store, or a lake table."""
    if role not in _TYPED:
        return Table(place.name, (), (), place=place)
    return replace(_described(place.name, place, role, options, work_dir), place=place)


def _described(
    name: str, thing: object, role: str, options: ReadOptions, work_dir: Path | None
) -> Table:
    with _workspace(work_dir) as workspace:
        if role == "edges":
            return _opened(name, thing, options, workspace)
        if role == "values":
            types = listed_values(thing, False, "BIGINT", workspace).types
            return Table(name, (), (), columns=tuple(starmap(Column, types.items())))
        skip = ReadOptions(skip_incomplete=options.skip_incomplete)
        kind = id_types.id_type(stage(thing, NODES, skip, workspace), workspace)
        return Table(name, (), (), (Column("node", kind),))


def shaped_table(
    name: str, row_type: str, options: ReadOptions, work_dir: Path | None, whole: bool
) -> Table | None:
    """Describe a table of edges that the job must reshape or needs `whole`. Else return None."""
    columns, wanted = columns_of(row_type), wanted_by(options)
    ids = wanted.find([column.name for column in columns], name)
    is_nested = any(re.search(r"^STRUCT\(|\]$", columns[at].type) for at in ids)
    is_nested |= any(
        "." in str(c) and c != columns[at].name for c, at in zip(wanted.choices, ids, strict=True)
    )
    if not (options.reshapes or is_nested or whole):
        return None
    # With the other columns gone, the defaults might fall on other columns, so all of them go.
    with _workspace(work_dir) as workspace:
        try:  # a forged call could hold any text as a type
            read = [Column(c.name, str(workspace.connection.sqltype(c.type))) for c in columns]
        except duckdb.Error as error:
            raise InputError(f"{name}: {error}\nCast that column in a view.") from error
        if options.layout == "matrix":
            labels = [c.name for c in read if c.stored_type != "VARCHAR"][1:] or [read[-1].name]
            are_numbers = all(re.fullmatch(r"0|-?[1-9]\d{0,17}|column_?\d+", n) for n in labels)
            ends = (Column("node", "BIGINT" if are_numbers else "VARCHAR"),)
            return Table(name, tuple(read), (Column("weight", "DOUBLE"),), ends)
        cells = ", ".join(f"NULL::{c.stored_type} AS {identifier(c.name)}" for c in read)
        empty = write_query(f"SELECT {cells} LIMIT 0", workspace)
        try:
            table = _opened(name, empty, options, workspace)
            return replace(table, read=tuple(read), columns=tuple(read))
        except InputError as error:
            raise InputError(str(error).replace(str(empty), name)) from error


def _opened(name: str, edges: object, options: ReadOptions, workspace: Workspace) -> Table:
    table = open_edges(edges, options, workspace)
    rows = workspace.connection.sql(table.rows())
    others = (Column(*column) for column in zip(rows.columns, map(str, rows.types), strict=True))
    kept = tuple(column for column in others if column.name not in (table.source, table.target))
    return Table(
        name, (), kept, tuple(Column(end, table.id_type) for end in (table.source, table.target))
    )


@contextmanager
def _workspace(work_dir: Path | None) -> Iterator[Workspace]:
    with closing(Workspace(work_dir, progress=_Silent())) as workspace, workspace.explaining():
        yield workspace

"""Work out the columns of the inputs that a job reads or reshapes by the commands' rules.

DuckDB's own readers would make one id of `007` and `7`, and trust damaged Parquet. So a file goes
to `describe`, as for a command. A query needs its column types before it runs. They come from a
first reading of a file, or from a reading of no rows of a table.
"""

import glob
import os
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
from epdfs_duckdb.plugin import kept_places, sessions
from epdfs_duckdb.plugin.tables import Column, Table
from epdfs_duckdb.queries import identifier, literal
from epdfs_duckdb.read import ReadOptions, id_types, open_edges, paths
from epdfs_duckdb.read.columns import NODES
from epdfs_duckdb.read.content import inspect
from epdfs_duckdb.read.describe import describe, stage
from epdfs_duckdb.read.layouts.shapes import wanted_by
from epdfs_duckdb.read.remote import local_table
from epdfs_duckdb.read.scratch_parquet import write_query
from epdfs_duckdb.read.value_tables import listed_values
from epdfs_duckdb.runtime.files import s3
from epdfs_duckdb.runtime.process.progress import Progress
from epdfs_duckdb.runtime.workspace import Workspace

_PACKED = r"(\.(gz|zst|bz2|xz))?$"
_CSV = re.compile(rf"\.[ct]sv{_PACKED}", re.IGNORECASE)
# Any other name is a table's, such as `bank.payments`, whatever files there are.
_FILE_NAME = re.compile(
    r"[/\\]|\.(parquet|arrow|feather|[ctp]sv|txt|tab|dat|edges|edgelist|adjlist|jsonl?|ndjson|xlsx"
    rf"|dot|gv|sif|graph|metis|mtx|gr|graphml|gexf|gml|net|xml){_PACKED}",
    re.IGNORECASE,
)
# DuckDB downloads these extensions when a query names such a file, even one that does not exist.
_EXTENSIONS = {
    "httpfs": r"^(https?|s3[an]|gcs|gs|r2|hf)://",
    "azure": r"^(az|azure|abfss?)://",
    "excel": rf"\.xlsx{_PACKED}",
    "avro": rf"\.avro{_PACKED}",
    "spatial": rf"\.(shp|gpkg|fgb){_PACKED}",
}


class _Silent(Progress):
    """The job reads the input again, and warns then."""

    def warn(self, text: str) -> None:
        pass


def may_be_file(name: str) -> bool:
    return bool(_FILE_NAME.search(name))


def readable(session: str, name: str) -> str | tuple[Path, ...] | None:
    """What to describe, if a name stands for files or a lake table that the database may read."""
    if not may_be_file(name):
        return None
    if s3.is_url(name):
        if not s3.is_s3(name) or sessions.reads_s3(session, name):
            return None
        s3.key_of(name)
        return _if_unrestricted(session, name, f"{name} is on another machine")
    inside = (f"{glob.escape(name)}/{depth}" for depth in ("*/*", "*"))
    if files := sessions.local_files(session, name):
        if local_table(name):
            return _if_unrestricted(session, name, f"{name} may list any file")
        is_here = any(glob.iglob(os.path.expanduser(name), recursive=True))  # noqa: PTH111, PTH207
        return name if is_here and not sessions.restriction(session) else files
    if any(sessions.local_files(session, pattern) for pattern in inside):
        return _if_unrestricted(session, name, f"The folder {name} may list any file")
    return None


def _if_unrestricted(session: str, name: str, problem: str) -> str:
    if cause := sessions.restriction(session):
        raise InputError(f"{problem}, but {cause}.\nLoad its rows into a table first.")
    return name


def refuse_download(session: str, name: str) -> None:
    """For a name that is left to DuckDB."""
    for extension, pattern in _EXTENSIONS.items():
        if re.search(pattern, name, re.I) and not sessions.can_open(session, name, extension):
            raise InputError(
                f"{paths.display(name)} is no local file that the functions read.\n"
                f"Check the path or, to have DuckDB read it, first run LOAD {extension}."
            )


def refuse_remote_csv(name: str) -> None:
    if _CSV.search(name):
        name = paths.display(name)
        raise InputError(
            f"{name} is no local file, and DuckDB's own reader would merge ids such as 007 and 7.\n"
            f"Pass a view or a CTE over read_csv({literal(name)}), with the types that you mean."
        )


def with_positions(options: ReadOptions, session: str, name: str) -> ReadOptions:
    """In SQL, the columns of a CSV file without a header have DuckDB's names, from `column0`."""

    def position(choice: Any) -> Any:
        if isinstance(choice, tuple):
            return tuple(map(position, choice))
        made_up = re.fullmatch(r"column([0-9]{1,4})", str(choice), re.IGNORECASE)
        if not (made_up and (files := sessions.local_files(session, name))):
            return choice
        top = next(inspect(files[0], files[0].name).blocks(1 << 16), b"")
        return choice if made_up[0].lower().encode() in top.lower() else int(made_up[1]) + 1

    if not _CSV.search(name):
        return options
    return replace(options, source=position(options.source), target=position(options.target))


def direct_table(
    session: str, name: str, thing: object, role: str, options: ReadOptions, work_dir: Path | None
) -> Table:
    """Describe what `readable` gave."""
    snapshot, workspace = options.snapshot if role == "edges" else None, Workspace(work_dir)
    with workspace.explaining():
        place = describe(thing, snapshot, workspace)
    assert place is not None
    if place.is_fetched:
        kept = kept_places.keep(session, (name, Path.cwd(), snapshot, work_dir), place, workspace)
        return _described.__wrapped__(name, kept, None, role, options, work_dir)
    workspace.close()
    return _described(name, thing, place.version, role, options, work_dir)


@lru_cache(maxsize=64)  # a query describes its tables when it is planned, and again when it runs
def _described(
    name: str,
    thing: object,
    version: object,
    role: str,
    options: ReadOptions,
    work_dir: Path | None,
) -> Table:
    table = Table(name, (), ())
    with _workspace(work_dir) as workspace:
        if role == "edges":
            table = _opened(name, thing, options, workspace)
        elif role == "values":
            types = listed_values(thing, False, "BIGINT", workspace).types
            table = replace(table, columns=tuple(starmap(Column, types.items())))
        elif role == "nodes":
            own = ReadOptions(skip_incomplete=options.skip_incomplete, encoding=options.encoding)
            kind = id_types.id_type(stage(thing, NODES, own, workspace), workspace)
            table = replace(table, ids=(Column("node", kind),))
    return replace(table, direct=thing)


def is_reshaped(name: str, columns: tuple[Column, ...], options: ReadOptions) -> bool:
    """Whether a row of a table of edges is anything but one edge between two of its columns."""
    wanted = wanted_by(options)
    ids = wanted.find([column.name for column in columns], name)
    is_nested = any(re.search(r"^STRUCT\(|\]$", columns[at].type) for at in ids)
    is_nested |= any(
        "." in str(c) and c != columns[at].name for c, at in zip(wanted.choices, ids, strict=True)
    )
    return options.reshapes or is_nested


def whole_table(
    name: str, columns: tuple[Column, ...], options: ReadOptions, work_dir: Path | None
) -> Table:
    """Describe a table of edges that goes to the job with all its columns."""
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
            raise InputError(error.message.replace(str(empty), name)) from error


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

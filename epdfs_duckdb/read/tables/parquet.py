"""Parquet is read in place: only its footers are opened here."""

import errno
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import duckdb

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.queries import file_list, identifier, query
from epdfs_duckdb.read.columns import ColumnRequest, listing
from epdfs_duckdb.read.id_types import INTEGERS, is_number, keeps_digits
from epdfs_duckdb.read.incomplete import first_rows
from epdfs_duckdb.read.names import usual_pair
from epdfs_duckdb.read.scratch_parquet import write_query
from epdfs_duckdb.read.staged import InputRows, rows_of
from epdfs_duckdb.read.tables import parquet_checks as checks
from epdfs_duckdb.read.tables.partitions import Partitions, columns_sql, varying
from epdfs_duckdb.runtime.workspace import Workspace


def stage_parquet(
    files: Sequence[Path],
    name: str,
    wanted: ColumnRequest,
    workspace: Workspace,
    partitions: Partitions | None = None,
) -> InputRows:
    """Find the wanted columns, which every file must have, unless its folders name them."""
    first, added, shown, chosen = _choose(files, name, wanted, workspace, partitions)
    stored = {column: first[column] for column in chosen if column in first}
    layouts = _layouts(files, workspace) if len(files) > 1 else []
    types = schema(layouts, workspace) if len(layouts) > 1 else first
    for file in layouts if len(layouts) > 1 else ():
        _check_alike(file, files[0], stored, types, workspace)
    checks.verify_checksums(files, None if wanted.filters else list(stored), workspace)
    if times := [column for column in stored if "TIMESTAMP" in types[column]]:
        checks.refuse_lost_nanoseconds(files, times)

    kept = ", ".join(sql for key, sql in added.items() if wanted.filters or key in shown + chosen)
    if len(stored) < len(set(chosen)):  # a scan of the edges reads its two columns from the files
        width = len(first) + len(added)
        with workspace.progress.phase("Reading"), _explained(name):
            files, kept = [write_query(rows_of(files, kept), workspace, 16 * width)], ""
        types = schema(files, workspace)
    ids = {column: types[column] for column in chosen}
    return InputRows(tuple(files), ids, name, {"format": "Parquet"}, added=kept)


def choose_columns(
    files: Sequence[Path],
    name: str,
    wanted: ColumnRequest,
    workspace: Workspace,
    partitions: Partitions,
) -> list[str]:
    """The columns that `stage_parquet` would take. Only the top of the first file is read."""
    return _choose(files, name, wanted, workspace, partitions)[-1]


def _choose(
    files: Sequence[Path],
    name: str,
    wanted: ColumnRequest,
    workspace: Workspace,
    partitions: Partitions | None,
) -> tuple[dict[str, str], dict[str, str], list[str], list[str]]:
    """The first file's types, SQL for added columns, those of them that vary, and the choice."""
    first = schema(files[:1], workspace)
    checks.refuse_case_twins(files[0], name, list(first), wanted.choices)
    own = {column.casefold() for column in first}
    partitions = {k: values for k, values in (partitions or {}).items() if k.casefold() not in own}
    added = {key: columns_sql({key: values}) for key, values in partitions.items()}
    is_plain = not any(wanted.choices) and not wanted.layout and usual_pair([*first], letters=True)
    if len(files) == 1 and not is_plain and (index := checks.range_index(files[0])):
        added[index[0]] = f"{index[1]} + {index[2]} * file_row_number AS {identifier(index[0])}"
    added = {key: sql for key, sql in added.items() if key.casefold() not in own}
    if added and own & {"file_index", "file_row_number"}:  # they hide DuckDB's own
        raise InputError(
            f"{name}: a column named file_index or file_row_number hides {listing(list(added))}.\n"
            f"Rename it, or read the files with {option('--query')}."
        )
    shown = [key for key in varying(partitions) if key in added]
    names = list(first) if is_plain else [*first, *added]
    is_named = any(wanted.choices) or wanted.layout == "parents" or usual_pair(names, letters=True)
    if not is_named and len(first) > 1:
        names = [*first, *shown]
    with _explained(name):
        sample = first_rows(rows_of(files[:1]), workspace) if wanted.is_guess(names) else ()
    chosen = [names[position] for position in wanted.find(names, name, sample)]
    return first, added, shown, chosen


def refuse_rounding(files: Sequence[Path], columns: Sequence[str], workspace: Workspace) -> None:
    """Refuse files whose ids would lose digits in the types that the first file has."""
    first = schema(files[:1], workspace)
    ids = {column: first[column] for column in columns if column in first}
    for file in _layouts(files, workspace)[1:]:
        _check_alike(file, files[0], ids, first, workspace)


@contextmanager
def _explained(name: object) -> Iterator[None]:
    try:
        yield
    except (duckdb.OutOfMemoryException, duckdb.InterruptException):
        raise
    except duckdb.Error as error:
        if str(error).rstrip().endswith(os.strerror(errno.ENOSPC)):
            raise
        raise InputError(
            f"{name} cannot be read as Parquet: {str(error).splitlines()[0]}\n"
            "The file is damaged or truncated. Copy or write it again."
        ) from error


def schema(files: Sequence[Path], workspace: Workspace) -> dict[str, str]:
    """Return each column's type."""
    with _explained(files[0]):
        rows = workspace.connection.sql(rows_of(files))
    return dict(zip(rows.columns, map(str, rows.types), strict=True))


def _layouts(files: Sequence[Path], workspace: Workspace) -> list[Path]:
    """Return the first file of each distinct schema."""
    try:
        found = workspace.connection.execute(query("read/layouts", files=file_list(files)))
        layout = {Path(file): key for file, key in found.fetchall()}
    except duckdb.Error:
        for file in files:
            schema([file], workspace)  # names the file at fault
        raise
    firsts: dict[object, Path] = {}
    for file in files:
        firsts.setdefault(layout.get(file.absolute(), file), file)
    return list(firsts.values())


def _check_alike(
    file: Path, first: Path, ids: dict[str, str], joint: dict[str, str], workspace: Workspace
) -> None:
    """DuckDB would fill a missing column with NULL, and turn the float 1.0 into the text '1.0'."""
    own = schema([file], workspace)
    types = {column.casefold(): kind for column, kind in own.items()}
    for column, expected in ids.items():
        kind = types.get(column.casefold())
        if kind is None:
            raise InputError(
                f"{file} has no column {column!r}, which {first} has. "
                f"Its columns are: {listing(list(own))}.\nName only files with the same columns."
            )
        kinds = {kind, expected} - {'"NULL"'}
        exact = all(map(is_number, kinds)) or kinds <= {"VARCHAR", *INTEGERS}
        if len(kinds) > 1 and not exact:
            raise InputError(
                f"{file}: column {column!r} is {kind}, but it is {expected} in {first}.\n"
                "Write the files with one type."
            )
        if not keeps_digits(kind, joint[column]):
            raise InputError(
                f"{file}: column {column!r} is {kind}, and would lose digits as {joint[column]}, "
                "which the other files need.\nWrite the files with one type."
            )

"""Folders whose files are not all part of the table: a log beside them says which are."""

import json
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path, PurePath, PurePosixPath
from urllib.parse import unquote

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.runtime.workspace import Workspace

LOGS = {"Delta": "_delta_log", "Hudi": ".hoodie", "Iceberg": "metadata/*.metadata.json"}
STREAM_LOG = "_spark_metadata"
UUID = r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"
_UNFINISHED = "_temporary"


def table_format(folder: Path) -> str | None:
    """The format of the table in a folder, if it keeps the files of its earlier versions."""
    return next((kind for kind, log in LOGS.items() if any(folder.glob(log))), None)


def format_of(parts: Sequence[str]) -> str | None:
    """The format whose log would have a file at this path inside the table's folder."""
    logs = LOGS.items()
    return next((kind for kind, log in logs if all(map(fnmatchcase, parts, log.split("/")))), None)


def refuse_table(folder: Path) -> None:
    if kind := table_format(folder):
        raise refusal(folder, kind)


def refusal(folder: object, kind: str) -> InputError:
    way_out = "Name that folder alone, to read its current rows."
    if kind == "Hudi":
        way_out = "Export its current rows to Parquet, or pass a DuckDB relation."
    return InputError(
        f"{folder} is a table in the {kind} format (it has {LOGS[kind]}), so its files may hold "
        f"deleted rows.\n{way_out}"
    )


def lone_file_note(file: object, folder: object, kind: str) -> str:
    return f"{file} was read as a plain file. {refusal(folder, kind)}"


def warn_of_table(file: Path, workspace: Workspace) -> None:
    """One file that is named alone is read as it is."""
    for folder in Path(os.path.realpath(file)).parents:
        with suppress(OSError):
            if kind := table_format(folder):
                workspace.progress.warn(lone_file_note(file, folder, kind))
                return


def unfinished(files: Iterable[Path], pattern: str) -> set[Path]:
    """The matches in the folder of Spark's and Hadoop's attempts, unless the glob names it."""
    is_asked = _UNFINISHED in Path(pattern).absolute().parts
    return set() if is_asked else {file for file in files if _UNFINISHED in file.parts[:-1]}


def without_file_scheme(location: str) -> str:
    """Iceberg puts `file:` before a path, and escapes nothing in it."""
    return re.sub(r"^file:(//(?=/|[A-Za-z]:))?(/(?=[A-Za-z]:))?", "", location)


def nothing_committed(folder: object) -> InputError:
    return InputError(f"{folder}: no file has been committed.\nWait until the stream writes one.")


def live_files(files: Sequence[Path], named: Path | None, workspace: Workspace) -> list[Path]:
    """Refuse files of such a table, and leave out those that a Spark stream did not commit.

    `named` is the folder that was asked for as a whole, if one was.
    """
    places = {file: file.parent.resolve() / file.name for file in files}
    parents = {place.parent for place in places.values()}
    for folder in sorted({above for parent in parents for above in (parent, *parent.parents)}):
        refuse_table(folder)
        if (folder / STREAM_LOG).is_dir():
            inside = [place for place in places.values() if place.is_relative_to(folder)]
            is_whole = named is not None and folder.is_relative_to(named.resolve())
            strays = uncommitted(inside, folder, folder / STREAM_LOG, is_whole, workspace)
            places = {file: place for file, place in places.items() if place not in strays}
    return [file for file in files if file in places]


def uncommitted(
    files: Sequence[PurePath],
    folder: PurePath,
    log: Path,
    is_whole: bool,
    workspace: Workspace,
    scheme: str = "",
) -> set[PurePath]:
    """Those of a stream's files that its log lacks. If they are all, none may be missing."""
    listed = _committed(log, folder)
    tails = {file: _tail(file.parts, folder) for file in files}
    if is_whole and (missing := listed - set(tails.values())):
        raise InputError(
            f"{scheme}{folder}: {STREAM_LOG} lists {'/'.join(min(missing))}, which is missing.\n"
            "Copy the folder again."
        )
    if strays := {file for file, tail in tails.items() if tail not in listed}:
        workspace.progress.note(
            f"{scheme}{folder}: left out {len(strays):,} of the files, as {STREAM_LOG} lacks them."
        )
    return strays


def stream_batches(names: Iterable[str]) -> list[str]:
    """Each batch has a file named by its number. One that ends in .compact sums up all before."""
    stems = {name: name.removesuffix(".compact") for name in sorted(names)}
    batches = {int(stem): name for name, stem in stems.items() if stem.isdecimal()}
    start = max((number for number, name in batches.items() if "." in name), default=0)
    return [name for number, name in sorted(batches.items()) if number >= start]


def _committed(log: Path, folder: PurePath) -> set[tuple[str, ...]]:
    listed: set[tuple[str, ...]] = set()
    for file in map(log.joinpath, stream_batches(file.name for file in log.iterdir())):
        try:
            for entry in map(json.loads, file.read_bytes().splitlines()[1:]):
                tail = _tail(PurePosixPath(unquote(entry["path"])).parts, folder)
                (listed.discard if entry.get("action") == "delete" else listed.add)(tail)
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{file} is damaged.\nCopy the folder again.") from error
    return listed


def _tail(parts: Sequence[str], folder: PurePath) -> tuple[str, ...]:
    """A file's partition folders and name. The log's paths are absolute, and folders get moved."""
    start = len(parts) - 1
    while start and "=" in parts[start - 1] and parts[start - 1] not in folder.parts:
        start -= 1
    return tuple(parts[start:])

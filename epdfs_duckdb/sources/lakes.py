"""Folders whose files are not all part of the table: a log beside them says which are."""

import json
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.runtime.workspace import Workspace

_LOGS = {"Delta": "_delta_log", "Hudi": ".hoodie", "Iceberg": "metadata/*.metadata.json"}
_STREAM_LOG = "_spark_metadata"


def refuse_table(folder: Path) -> None:
    """Refuse the folder of a table that keeps the files of its earlier versions."""
    for kind, log in _LOGS.items():
        if any(folder.glob(log)):
            raise InputError(
                f"{folder} is a table in the {kind} format (it has {log}), so its files may hold "
                "deleted rows.\nExport its current rows to Parquet, or pass a DuckDB relation."
            )


def live_files(files: Sequence[Path], named: Path | None, workspace: Workspace) -> list[Path]:
    """Refuse files of such a table, and leave out those that a Spark stream did not commit.

    `named` is the folder that was asked for as a whole, if one was.
    """
    places = {file: file.parent.resolve() / file.name for file in files}
    parents = {place.parent for place in places.values()}
    for folder in sorted({above for parent in parents for above in (parent, *parent.parents)}):
        refuse_table(folder)
        if not (folder / _STREAM_LOG).is_dir():
            continue
        listed = _committed(folder / _STREAM_LOG)
        inside = {f: _tail(p.parts, folder) for f, p in places.items() if p.is_relative_to(folder)}
        is_whole = named is not None and folder.is_relative_to(named.resolve())
        if is_whole and (missing := listed - set(inside.values())):
            raise InputError(
                f"{folder}: {_STREAM_LOG} lists {'/'.join(min(missing))}, which is missing.\n"
                "Copy the folder again."
            )
        if strays := [file for file, tail in inside.items() if tail not in listed]:
            workspace.progress.note(
                f"{folder}: left out {len(strays):,} of the files, as {_STREAM_LOG} lacks them."
            )
        for file in strays:
            del places[file]
    return [file for file in files if file in places]


def _committed(log: Path) -> set[tuple[str, ...]]:
    """Each batch has a file named by its number. One that ends in .compact sums up all before."""
    files = (file for file in sorted(log.iterdir()) if file.suffix in ("", ".compact"))
    batches = {int(file.stem): file for file in files if file.stem.isdecimal()}
    start = max((number for number, file in batches.items() if file.suffix), default=0)
    listed: set[tuple[str, ...]] = set()
    for _, file in sorted(item for item in batches.items() if item[0] >= start):
        try:
            for entry in map(json.loads, file.read_bytes().splitlines()[1:]):
                tail = _tail(PurePosixPath(unquote(entry["path"])).parts, log.parent)
                (listed.discard if entry.get("action") == "delete" else listed.add)(tail)
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{file} is damaged.\nCopy the folder again.") from error
    return listed


def _tail(parts: Sequence[str], folder: Path) -> tuple[str, ...]:
    """A file's partition folders and name. The log's paths are absolute, and folders get moved."""
    start = len(parts) - 1
    while start and "=" in parts[start - 1] and parts[start - 1] not in folder.parts:
        start -= 1
    return tuple(parts[start:])

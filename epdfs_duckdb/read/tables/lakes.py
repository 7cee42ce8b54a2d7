"""Folders whose files are not all part of the table: a log beside them says which are."""

import fnmatch
import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePath, PurePosixPath
from typing import TypeVar
from urllib.parse import unquote

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.runtime.workspace import Workspace

File = TypeVar("File", bound=PurePath)

UUID = r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"
_LOGS = {"Delta": "_delta_log", "Hudi": ".hoodie", "Iceberg": "metadata/*.metadata.json*"}
_STREAM_LOG = "_spark_metadata"
_UNFINISHED = "_temporary"
# How Iceberg's writers name a data file: its own libraries first, then Trino and Athena.
_ICEBERG_FILE = re.compile(rf"(\d{{5}}-\d+|\d{{8}}_\d{{6}}_\d{{5}}_\w{{5}})-{UUID}[\w-]*\.parquet")
_TRANSACTION = re.compile(r"-tid-(\d+)-")  # in the name of a file that Databricks wrote


class Folders:
    """The folders of the disk."""

    scheme = ""

    def names(self, folder: PurePath) -> list[str] | None:
        """What is in a folder, or None if there is no folder to look into."""
        try:
            return os.listdir(folder)  # noqa: PTH208
        except OSError:
            return None

    def read(self, file: PurePath) -> bytes:
        return Path(file).read_bytes()


DISK = Folders()


def table_format(folder: PurePath, store: Folders = DISK) -> str | None:
    """The format of the table in a folder, if it keeps the files of its earlier versions."""
    for kind, log in _LOGS.items():
        inner, _, pattern = log.partition("/")
        names = store.names(folder / inner)
        if names is not None and (not pattern or fnmatch.filter(names, pattern)):
            return kind
    return None


def refuse_table(folder: PurePath, store: Folders = DISK) -> None:
    if kind := table_format(folder, store):
        way_out = "Name that folder alone, to read its current rows."
        if kind == "Hudi":
            way_out = "Export its current rows to Parquet, or pass a DuckDB relation."
        raise InputError(
            f"{store.scheme}{folder} is a table in the {kind} format (it has {_LOGS[kind]}), so "
            f"its files may hold deleted rows.\n{way_out}"
        )


def refuse_part_of_table(file: PurePath, store: Folders = DISK) -> None:
    """For a file that is named alone. Tables put a UUID in the name of each of theirs."""
    for folder in _above([_place(file)] if re.search(UUID, file.name) else []):
        refuse_table(folder, store)


def unfinished(files: Iterable[Path], pattern: str) -> set[Path]:
    """The matches in the folder of Spark's and Hadoop's attempts, unless the glob names it."""
    is_asked = _UNFINISHED in Path(pattern).absolute().parts
    return set() if is_asked else {file for file in files if _UNFINISHED in file.parts[:-1]}


def live_files(
    files: Sequence[File], named: PurePath | None, workspace: Workspace, store: Folders = DISK
) -> list[File]:
    """Refuse the files of a lake table, and leave out those that Spark did not commit.

    `named` is the folder that was asked for as a whole, if one was.
    """
    places = {file: _place(file) for file in files}
    named = named.resolve() if isinstance(named, Path) else named
    strays: set[PurePath] = set()
    for folder in _above(places.values()):
        refuse_table(folder, store)
        if (batches := store.names(folder / _STREAM_LOG)) is not None:
            listed = _streamed(folder, batches, store)
            tails = {p: _tail(p.parts, folder) for p in places.values() if p.is_relative_to(folder)}
            if named and folder.is_relative_to(named) and (missing := listed - {*tails.values()}):
                raise InputError(
                    f"{store.scheme}{folder}: {_STREAM_LOG} lists {'/'.join(min(missing))}, which "
                    "is missing.\nCopy the folder again."
                )
            strays |= {place for place, tail in tails.items() if tail not in listed}
    for folder in {place.parent for place in places.values() if _TRANSACTION.search(place.name)}:
        strays.update(_outside_transactions(folder, store))
    if file := next((file for file in files if _ICEBERG_FILE.fullmatch(file.name)), None):
        raise InputError(
            f"{store.scheme}{file} is named like a file of an Iceberg table, so it may hold "
            "deleted rows.\nName the table's current metadata file, as its catalog gives it. To "
            f"read the files as they are, select from them in {option('--query')}."
        )
    live = [file for file in files if places[file] not in strays]
    if not live:
        raise InputError(
            f"{store.scheme}{files[0].parent}: no file has been committed.\n"
            "Wait until the job that writes there has committed one."
        )
    if left := len(files) - len(live):
        workspace.progress.note(f"Left out {left:,} of the files, which are not committed.")
    return live


def _place(file: PurePath) -> PurePath:
    return file.parent.resolve() / file.name if isinstance(file, Path) else file


def _above(files: Iterable[PurePath]) -> list[PurePath]:
    parents = {file.parent for file in files}
    return sorted({top for parent in parents for top in (parent, *parent.parents) if top.parts})


def _streamed(folder: PurePath, names: list[str], store: Folders) -> set[tuple[str, ...]]:
    """Each batch has a file named by its number. One that ends in .compact sums up all before."""
    stems = {name: name.removesuffix(".compact") for name in sorted(names)}
    batches = {int(stem): name for name, stem in stems.items() if stem.isdecimal()}
    start = max((number for number, name in batches.items() if "." in name), default=0)
    listed: set[tuple[str, ...]] = set()
    for number in sorted(number for number in batches if number >= start):
        with _log(folder / _STREAM_LOG / batches[number], store) as content:
            for entry in map(json.loads, content.splitlines()[1:]):
                tail = _tail(PurePosixPath(unquote(entry["path"])).parts, folder)
                (listed.discard if entry.get("action") == "delete" else listed.add)(tail)
    return listed


def _outside_transactions(folder: PurePath, store: Folders) -> Iterator[PurePath]:
    """Databricks marks a write with `_started_N`, and lists its files in `_committed_N`."""
    names, added, removed = store.names(folder) or [], set[str](), set[str]()
    for name in fnmatch.filter(names, "_committed_*"):
        with _log(folder / name, store) as content:
            change = json.loads(content)
            added.update(change["added"])
            removed.update(change["removed"])
    marked = {name.rpartition("_")[2] for name in names if re.match("_(started|committed)_", name)}
    for name in names:
        found = _TRANSACTION.search(name)
        if name in removed or (found and found[1] in marked and name not in added):
            yield folder / name


@contextmanager
def _log(file: PurePath, store: Folders) -> Iterator[bytes]:
    content = store.read(file)
    try:
        yield content
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{store.scheme}{file} is damaged.\nCopy the folder again.") from error


def _tail(parts: Sequence[str], folder: PurePath) -> tuple[str, ...]:
    """A file's partition folders and name. The log's paths are absolute, and folders get moved."""
    start = len(parts) - 1
    while start and "=" in parts[start - 1] and parts[start - 1] not in folder.parts:
        start -= 1
    return tuple(parts[start:])

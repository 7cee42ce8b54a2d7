"""Find out what an input is, and send it to the reader of its kind.

The commands, `Graph` and the SQL functions all come through `describe`. A reader is imported only
when it is needed.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read import paths
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.content import Content, inspect
from epdfs_duckdb.read.format_options import refuse_format_options
from epdfs_duckdb.read.parts import stage_parts
from epdfs_duckdb.read.remote import find_place, no_snapshots
from epdfs_duckdb.read.remote.place import Place
from epdfs_duckdb.read.resuming import converted_once
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.tables.parquet import stage_parquet
from epdfs_duckdb.read.tables.partitions import partitions_of
from epdfs_duckdb.runtime.files.inputs import stamp
from epdfs_duckdb.runtime.files.turns import turns
from epdfs_duckdb.runtime.held import HeldTable
from epdfs_duckdb.runtime.workspace import Workspace

_OWN_OPTIONS = {"DuckDB": ("table", "query"), "Excel": ("table",), "text": ("table", "id_from")}


class LocalFiles(Place):
    """The files that some paths, folders or globs stand for."""

    is_fetched = False

    def __init__(self, patterns: Sequence[paths.PathLike], name: str, workspace: Workspace) -> None:
        with _opening():
            self.name, self._files = name, paths.files_of(patterns, workspace)
        self.version = tuple((file.absolute(), stamp(file)) for file in self._files)

    def stage(self, wanted: ColumnRequest, options: ReadOptions, workspace: Workspace) -> InputRows:
        files = self._files
        with _opening():
            workspace.inputs.add(files)
            contents = [inspect(paths.rereadable(f, workspace), paths.display(f)) for f in files]
        try:
            staged = stage_files(contents, self.name, wanted, options, workspace)
        except InputError:
            workspace.inputs.check_unchanged(files)  # that would be the cause
            raise
        workspace.inputs.check_unchanged(files)
        return replace(staged, inputs=tuple(f for f in files if f != Path("-") and f.is_file()))


def describe(
    thing: object, snapshot: int | None, workspace: Workspace, lists_ids: bool = False
) -> Place | None:
    """The files, objects or lake table that an input names. None means that it holds its rows.

    With `lists_ids`, the strings in a list are ids and not paths.
    """
    if isinstance(thing, Place):
        return thing
    patterns, name = _patterns(thing, lists_ids), "this input"
    if patterns:
        more = f" and {len(patterns) - 1} more" if len(patterns) > 1 else ""
        name = paths.display(patterns[0]) + more
        workspace.inputs.add_patterns(patterns)
        if place := find_place(patterns, name, snapshot, workspace):
            return place
    if snapshot is not None:
        raise no_snapshots(name)
    return LocalFiles(patterns, name, workspace) if patterns else None


def stage(
    thing: object, wanted: ColumnRequest, options: ReadOptions, workspace: Workspace
) -> InputRows:
    """Return any input as Parquet, with the wanted columns found."""
    if isinstance(thing, HeldTable):
        names = list(thing.types)
        ids = {names[at]: thing.types[names[at]] for at in wanted.find(names, thing.label)}
        return InputRows((thing,), ids, thing.label, {"format": "Arrow"})
    if place := describe(thing, options.snapshot, workspace, lists_ids=len(wanted.roles) == 1):
        return place.stage(wanted, options, workspace)
    if thing is None and options.query is not None:
        from epdfs_duckdb.read.tables.database import stage_database

        with workspace.progress.phase("Reading"):
            return stage_database(None, "the query", wanted, options, workspace)
    from epdfs_duckdb.read.tables.python_objects import stage_object

    refuse_format_options(options, "this input")
    with workspace.progress.phase("Reading"), turns.lent(workspace.checkpoints.folder):
        return stage_object(thing, wanted, workspace)


def stage_files(
    contents: list[Content],
    name: str,
    wanted: ColumnRequest,
    options: ReadOptions,
    workspace: Workspace,
) -> InputRows:
    first = contents[0]
    if other := next((content for content in contents if content.format != first.format), None):
        raise InputError(
            f"{first.name} is {first.format}, but {other.name} is {other.format}.\n"
            "Name files of one format, with a glob such as '*.csv'."
        )
    if first.format == "DuckDB" and len(contents) > 1:
        raise InputError(f"{name} is {len(contents)} databases.\nName one of them.")
    refuse_format_options(options, name, *_OWN_OPTIONS.get(first.format, ()))
    if first.format == "Parquet":
        files = [content.plain_path(workspace) for content in contents]
        partitions = partitions_of([content.name for content in contents])
        return stage_parquet(files, name, wanted, workspace, partitions)

    with workspace.progress.phase("Reading"):
        workspace.counters.bytes_read += sum(content.path.stat().st_size for content in contents)
        if first.format == "DuckDB":
            from epdfs_duckdb.read.tables.database import stage_database

            return stage_database(first.plain_path(workspace), name, wanted, options, workspace)
        each = partial(_convert, options, workspace)
        convert = partial(stage_parts, each, contents, name, wanted, workspace)
        return converted_once(convert, contents, wanted, options, workspace)


def _convert(
    options: ReadOptions, workspace: Workspace, contents: list[Content], wanted: ColumnRequest
) -> list[InputRows]:
    if contents[0].format == "Arrow":
        from epdfs_duckdb.read.tables.arrow import stage_ipc

        return [stage_ipc(c.plain_path(workspace), c.name, wanted, workspace) for c in contents]
    if contents[0].format == "WebGraph":
        from epdfs_duckdb.read.graph_formats.webgraph import stage_webgraph

        return [stage_webgraph(content, wanted, workspace) for content in contents]
    if contents[0].format == "Excel":
        from epdfs_duckdb.read.tables.workbook import stage_sheet

        return [stage_sheet(content, wanted, options, workspace) for content in contents]
    from epdfs_duckdb.read.text_files import stage_texts

    return stage_texts(contents, wanted, options, workspace)


def _patterns(thing: object, lists_ids: bool) -> Sequence[paths.PathLike]:
    """The paths that were named, if any."""
    if isinstance(thing, str | os.PathLike) and not isinstance(thing, HeldTable):
        return [thing]
    kinds = (os.PathLike,) if lists_ids else (str, os.PathLike)
    if isinstance(thing, list | tuple) and all(isinstance(item, kinds) for item in thing):
        return thing
    return []


@contextmanager
def _opening() -> Iterator[None]:
    try:
        yield
    except (PermissionError, FileNotFoundError, NotADirectoryError) as error:
        raise InputError(
            f"{error.filename} cannot be read: {error.strerror}.\n"
            "Check the path and its permissions."
        ) from error

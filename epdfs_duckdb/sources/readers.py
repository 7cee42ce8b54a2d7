"""Send an input to the reader of its kind. A reader is imported only when it is needed."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.runtime.turns import turns
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.sources import paths
from epdfs_duckdb.sources.columns import Wanted
from epdfs_duckdb.sources.content import Content, inspect
from epdfs_duckdb.sources.parquet import stage_parquet
from epdfs_duckdb.sources.partitions import partitions_of
from epdfs_duckdb.sources.parts import stage_parts
from epdfs_duckdb.sources.resuming import converted_once
from epdfs_duckdb.sources.staged import Staged

_NOT_A_DATABASE = (
    "--table and --query read from one DuckDB database file, which {} is not.\n"
    "Leave them out, or pass --query alone and name the file inside the query."
)


def stage(thing: object, wanted: Wanted, options: ReadOptions, workspace: Workspace) -> Staged:
    """Return any input as Parquet, with the wanted columns found."""
    for sql in filter(None, (options.query, options.where)):
        workspace.inputs.add_query(sql)
    if thing is None and options.query is not None:
        from epdfs_duckdb.sources.database import stage_database

        with workspace.progress.phase("Reading"):
            return stage_database(None, "the query", wanted, options, workspace)
    patterns = _patterns(thing, wanted)
    if not patterns:
        from epdfs_duckdb.sources.objects import stage_object

        if options.table is not None or options.query is not None:
            raise InputError(_NOT_A_DATABASE.format("this input"))
        with workspace.progress.phase("Reading"), turns.lent(workspace.checkpoints.folder):
            return stage_object(thing, wanted, workspace)

    name = paths.display(patterns[0])
    if len(patterns) > 1:
        name += f" and {len(patterns) - 1} more"
    try:
        files = paths.files_of(patterns, workspace)
        workspace.inputs.add(files)
        contents = [inspect(paths.rereadable(f, workspace), paths.display(f)) for f in files]
    except (PermissionError, FileNotFoundError, NotADirectoryError) as error:
        raise InputError(
            f"{error.filename} cannot be read: {error.strerror}.\n"
            "Check the path and its permissions."
        ) from error
    try:
        staged = _stage_files(contents, name, wanted, options, workspace)
    except InputError:
        workspace.inputs.check_unchanged(files)  # that would be the cause
        raise
    workspace.inputs.check_unchanged(files)
    return replace(
        staged, inputs=tuple(file for file in files if file != Path("-") and file.is_file())
    )


def _patterns(thing: object, wanted: Wanted) -> Sequence[paths.PathLike]:
    """The paths that were named, if any. In a list of nodes, strings are ids."""
    if isinstance(thing, str | os.PathLike):
        return [thing]
    kinds = (os.PathLike,) if len(wanted.roles) == 1 else (str, os.PathLike)
    if isinstance(thing, list | tuple) and all(isinstance(item, kinds) for item in thing):
        return thing
    return []


def _stage_files(
    contents: list[Content], name: str, wanted: Wanted, options: ReadOptions, workspace: Workspace
) -> Staged:
    first = contents[0]
    if other := next((content for content in contents if content.format != first.format), None):
        raise InputError(
            f"{first.name} is {first.format}, but {other.name} is {other.format}.\n"
            "Name files of one format, with a glob such as '*.csv'."
        )
    if first.format == "DuckDB" and len(contents) > 1:
        raise InputError(f"{name} is {len(contents)} databases.\nName one of them.")
    if first.format != "DuckDB" and (options.table is not None or options.query is not None):
        raise InputError(_NOT_A_DATABASE.format(name))
    if first.format == "Parquet":
        files = [content.plain_path(workspace) for content in contents]
        partitions = partitions_of([Path(content.name) for content in contents])
        return stage_parquet(files, name, wanted, workspace, partitions)

    with workspace.progress.phase("Reading"):
        workspace.counters.bytes_read += sum(content.path.stat().st_size for content in contents)
        if first.format == "DuckDB":
            from epdfs_duckdb.sources.database import stage_database

            return stage_database(first.plain_path(workspace), name, wanted, options, workspace)
        each = partial(_convert, options, workspace)
        convert = partial(stage_parts, each, contents, name, wanted, workspace)
        return converted_once(convert, contents, wanted, options, workspace)


def _convert(
    options: ReadOptions, workspace: Workspace, contents: list[Content], wanted: Wanted
) -> list[Staged]:
    if contents[0].format == "Arrow":
        from epdfs_duckdb.sources.arrow import stage_ipc

        return [stage_ipc(c.plain_path(workspace), c.name, wanted, workspace) for c in contents]
    if contents[0].format == "WebGraph":
        from epdfs_duckdb.sources.webgraph import stage_webgraph

        return [stage_webgraph(content, wanted, workspace) for content in contents]
    from epdfs_duckdb.sources.text import stage_texts

    return stage_texts(contents, wanted, options, workspace)

"""Send an input to the reader of its kind. A reader is imported only when it is needed."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read import paths
from epdfs_duckdb.read.columns import Wanted
from epdfs_duckdb.read.content import inspect
from epdfs_duckdb.read.files import stage_files
from epdfs_duckdb.read.format_options import refuse_format_options
from epdfs_duckdb.read.remote import find_place, no_snapshots
from epdfs_duckdb.read.remote.place import Place
from epdfs_duckdb.read.staged import Staged
from epdfs_duckdb.runtime.files.turns import turns
from epdfs_duckdb.runtime.held import HeldTable
from epdfs_duckdb.runtime.workspace import Workspace


def stage(thing: object, wanted: Wanted, options: ReadOptions, workspace: Workspace) -> Staged:
    """Return any input as Parquet, with the wanted columns found."""
    if isinstance(thing, HeldTable):
        names = list(thing.types)
        ids = {names[at]: thing.types[names[at]] for at in wanted.find(names, thing.label)}
        return Staged((thing,), ids, thing.label, {"format": "Arrow"})
    if place := place_of(thing, wanted, options, workspace):
        return place.stage(wanted, options, workspace)
    name = _name(patterns := _patterns(thing, wanted))
    if options.snapshot is not None:
        raise no_snapshots(name)
    if thing is None and options.query is not None:
        from epdfs_duckdb.read.tables.database import stage_database

        with workspace.progress.phase("Reading"):
            return stage_database(None, "the query", wanted, options, workspace)
    if not patterns:
        from epdfs_duckdb.read.tables.python_objects import stage_object

        refuse_format_options(options, name)
        with workspace.progress.phase("Reading"), turns.lent(workspace.checkpoints.folder):
            return stage_object(thing, wanted, workspace)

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
        staged = stage_files(contents, name, wanted, options, workspace)
    except InputError:
        workspace.inputs.check_unchanged(files)  # that would be the cause
        raise
    workspace.inputs.check_unchanged(files)
    return replace(
        staged, inputs=tuple(file for file in files if file != Path("-") and file.is_file())
    )


def place_of(
    thing: object, wanted: Wanted, options: ReadOptions, workspace: Workspace
) -> Place | None:
    """The objects of a store or the lake table that an input stands for, if it does."""
    if not (patterns := _patterns(thing, wanted)):
        return thing if isinstance(thing, Place) else None
    workspace.inputs.add_patterns(patterns)
    return find_place(patterns, _name(patterns), options.snapshot, workspace)


def _name(patterns: Sequence[paths.PathLike]) -> str:
    more = f" and {len(patterns) - 1} more" if len(patterns) > 1 else ""
    return paths.display(patterns[0]) + more if patterns else "this input"


def _patterns(thing: object, wanted: Wanted) -> Sequence[paths.PathLike]:
    """The paths that were named, if any. In a list of nodes, strings are ids."""
    if isinstance(thing, str | os.PathLike) and not isinstance(thing, HeldTable):
        return [thing]
    kinds = (os.PathLike,) if len(wanted.roles) == 1 else (str, os.PathLike)
    if isinstance(thing, list | tuple) and all(isinstance(item, kinds) for item in thing):
        return thing
    return []

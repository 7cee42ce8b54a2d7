"""Add rows to a stored graph, read as its first rows were."""

import os
import re
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from epdfs_duckdb.edges.duck import DuckStore
from epdfs_duckdb.edges.ids.mapping import Ids
from epdfs_duckdb.edges.streams import explained
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.forests.recording import recall_readings
from epdfs_duckdb.options.reading import INPUT_OPTIONS, ReadOptions
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.queries import identifier, query
from epdfs_duckdb.read import EdgeTable, open_columns, open_edges
from epdfs_duckdb.read.id_types import common_type
from epdfs_duckdb.read.paths import display
from epdfs_duckdb.read.tables.parquet import schema
from epdfs_duckdb.runtime.process.progress import Progress
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.stored.folder import Draft, Manifest, next_generation, publish, stored_folder
from epdfs_duckdb.stored.snapshot import Snapshot
from epdfs_duckdb.stored.writing import now, with_file, write_more, write_rows, write_whole

_GIVEN_NAME = re.compile(r"source|target|column\d+")  # by a reader, where the input has no names
_FIXED_FLAG = re.compile(rf"(?<!\S)--(?!{'|'.join(INPUT_OPTIONS)})[a-z]")
_WAY_OUT = "Write the new rows as the first ones were, or build again with other options."


def append(
    graph: str | os.PathLike[str],
    edges: object,
    own_options: dict[str, Any],
    settings: Settings,
    progress: Progress,
) -> dict[str, object]:
    """Returns the sizes of what was added, and of the graph that results."""
    if (folder := stored_folder(graph)) is None:
        raise InputError(f"{display(graph)} is not a stored graph.\nMake one with `build` first.")
    workspace = Workspace(settings.work_dir, settings.threads, settings.memory, progress)
    with closing(workspace), workspace.explaining(), next_generation(folder, progress) as draft:
        old = Snapshot(folder, os.fspath(graph), workspace)
        with progress.phase("Reading"):
            table = _read(old, edges, own_options)
        manifest = _add(draft, old, table)
        history = old.manifest["history"]
        history = history | {"appends": history.get("appends", 0) + 1, "last_append_at": now()}
        workspace.inputs.check_unchanged()
        nodes, rows = manifest["ids"]["facts"]["nodes"], sum(n for _, n in manifest["tables"])
        summary = {"nodes": nodes, "rows": rows, "reading": table.reading}
        summary |= {"new_nodes": nodes - len(old.ids), "new_rows": rows - old.rows}
        old.close()  # so that the files which the new generation drops can go
        publish(draft, manifest | {"history": history}, progress)
    return summary


def _read(old: Snapshot, edges: object, own_options: dict[str, Any]) -> EdgeTable:
    """Where the columns have names, the ids must be in those that they were in at the build."""
    manifest, workspace = old.manifest, old.workspace
    if stored_folder(edges):
        raise InputError(
            f"{edges} is a stored graph.\nName its rows instead: {edges}/edges/*.parquet"
        )
    [fixed, *_], withheld = recall_readings({"reading": manifest["options"]})
    if ("where" in withheld) != (own_options.get("where") is not None):
        raise InputError(
            f"{old.name} does not keep its --where, since it may read tables.\nGive it again."
            if withheld
            else f"`build` has fixed which rows of {old.name} are edges.\nLeave out --where."
        )
    given = {name: value for name, value in own_options.items() if value is not None}
    options = ReadOptions(**fixed | given, undirected=manifest["undirected"])
    by_position = all(str(choice).isdecimal() for choice in options.sources + options.targets)
    if (is_nameless := _is_nameless(edges)) and not by_position:
        options = replace(options, source=None, target=None)
    names = [manifest["source"], manifest["target"]]
    was_guessed = options.source is None and options.target is None and not options.reshapes
    if was_guessed and not is_nameless and not any(map(_GIVEN_NAME.fullmatch, names)):
        options = replace(options, source=names[0], target=names[1])
    try:
        table = open_edges(edges, options, workspace)
    except InputError as error:
        cause, _, way_out = str(error).partition("\n")
        if _FIXED_FLAG.search(way_out):  # the advice is to pass an option that `build` has fixed
            raise InputError(f"{cause}\n{_WAY_OUT}") from error
        raise
    found = [table.source, table.target]
    if not (is_nameless or by_position) and _folded(found) != _folded(names):
        raise InputError(
            f"{old.name} has its ids in the columns {' and '.join(names)}, but {table.name} in "
            f"{' and '.join(found)}.\n{_WAY_OUT}"
        )
    if table.symmetric != manifest["symmetric"] and not manifest["undirected"]:
        raise InputError(
            f"Of {old.name} and {table.name}, only one is symmetric.\n"
            "Build the graph again from all edges, with --undirected."
        )
    return table


def _is_nameless(edges: object) -> bool:
    """Pairs, matrices and graphs have no names for their columns."""
    if edges is None or isinstance(edges, str | os.PathLike):
        return False
    if isinstance(edges, list | tuple):
        return all(isinstance(row, list | tuple) for row in edges[:1])
    return type(edges).__module__.partition(".")[0] in ("builtins", "numpy", "scipy", "networkx")


def _folded(names: list[str]) -> list[str]:
    return [name.casefold() for name in names]


def _add(draft: Draft, old: Snapshot, table: EdgeTable) -> Manifest:
    """New ids take the graph's type if it holds them. If not, all ids are encoded again."""
    workspace, kind = old.workspace, old.ids.type
    names = old.manifest["source"], old.manifest["target"]
    store = DuckStore(table, workspace)
    table = with_file(table, write_rows(table, names, workspace), names)
    _check_other_columns(old, table)
    if table.id_type == kind:
        return write_more(draft, old, table, store)
    nodes = None
    with suppress(InputError):
        nodes = _listed(store.ids, kind, workspace) if len(old.ids) or not store.nodes else None
    if nodes is not None:
        table = EdgeTable(table.files, *names, kind, table.name, node_files=nodes)
        table = with_file(table, write_rows(table, names, workspace), names)
        return write_more(draft, old, table, DuckStore(table, workspace))
    if (wider := common_type([kind] * bool(len(old.ids)) + [table.id_type])) is None:
        raise InputError(
            f"{old.name} has ids of the type {kind}, and {table.name} of the type {table.id_type}."
            "\nWrite the new ids as the old ones are written."
        )
    workspace.progress.note(f"The new ids are not all {kind}, so all ids are taken as {wider}.")
    parts = old.table(), table
    files = tuple(write_rows(replace(part, id_type=wider), names, workspace) for part in parts)
    nodes = _listed(old.ids, wider, workspace) + _listed(store.ids, wider, workspace)
    whole = EdgeTable(files, *names, wider, table.name, node_files=nodes)
    written = write_whole(draft, whole, DuckStore(whole, workspace))
    return old.manifest | written | {"symmetric": old.manifest["symmetric"]}


def _check_other_columns(old: Snapshot, table: EdgeTable) -> None:
    """DuckDB finds a common type for any two, even one that rounds values or cannot hold them."""
    workspace = old.workspace
    joint = schema([old.checked(old.manifest["schema"]), *table.files], workspace)
    joint = {name.lower(): kind for name, kind in joint.items()}
    for part, types in ((table, schema(table.files, workspace)), (old.table(), old.columns)):
        for name, own in types.items():
            wider = joint[name.lower()]
            if name in (table.source, table.target) or wider in (own, "VARCHAR"):
                continue
            parts = {"column": identifier(name), "own": own, "wider": wider}
            with explained(part.name):
                changed = workspace.fetch(query("stored/changed_value", rows=part.rows(), **parts))
            if changed:
                raise InputError(
                    f"With the new rows, column {name!r} would be {wider}, which cannot hold the "
                    f"value {changed[0][0]} of {part.name}.\n"
                    "Give the column the type that it has in the stored graph, or build again."
                )


def _listed(ids: Ids, kind: str, workspace: Workspace) -> tuple[Path, ...]:
    """Files of these ids as `kind`. One that it cannot hold exactly is an error."""
    return (open_columns(ids.values(), 1, kind, workspace),) if len(ids) else ()

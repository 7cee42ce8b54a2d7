"""Change a stored graph: remove rows or nodes, add rows, or do both as one change."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from epdfs_duckdb.edges.duck import DuckStore
from epdfs_duckdb.edges.store import Edges
from epdfs_duckdb.edges.streams import explained, stream_file
from epdfs_duckdb.errors import InputError, option, spelled
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.queries import identifier, query
from epdfs_duckdb.read import EdgeTable
from epdfs_duckdb.read.id_types import common_type
from epdfs_duckdb.read.paths import display
from epdfs_duckdb.read.scratch_parquet import count_rows
from epdfs_duckdb.read.staged import rows_of
from epdfs_duckdb.read.tables.parquet import schema
from epdfs_duckdb.read.value_tables import has_values_without_edges
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.runtime.process.progress import Progress
from epdfs_duckdb.runtime.process.stopping import time_limit
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.stored.filtered import unmarked_table
from epdfs_duckdb.stored.folder import Draft, Manifest, next_generation, publish, stored_folder
from epdfs_duckdb.stored.id_changes import codes_in, with_ids, without_ids
from epdfs_duckdb.stored.marks import RowMarks
from epdfs_duckdb.stored.new_rows import (
    in_graphs_type,
    listed,
    other_type,
    read_new_rows,
    read_nodes,
    read_pairs,
)
from epdfs_duckdb.stored.row_files import Columns, cast_columns, mark_where, write_schema
from epdfs_duckdb.stored.snapshot import Snapshot
from epdfs_duckdb.stored.writing import (
    NewRows,
    noted,
    sizes_of,
    write_change,
    write_rows,
    write_whole,
)

Summary = dict[str, object]


def append(
    graph: str | os.PathLike[str],
    edges: object,
    settings: Settings,
    progress: Progress,
    remove: object = None,
    allow_repeat: bool = False,
    **reading: Any,
) -> Summary:
    """Remove the rows between the pairs `remove`, and then add `edges`. Returns the counts."""
    with _changing(graph, settings, progress) as (draft, gone):
        old, given = gone.graph, _given(reading)
        with progress.phase("Reading"):
            table = read_new_rows(old, edges, given)
        if old.manifest["symmetric"] and not (table.symmetric or old.manifest["undirected"]):
            raise InputError(
                f"{old.name} is symmetric, and {table.name} is not.\n"
                f"Build the graph again from all edges, with {option('--undirected')}."
            )
        header = _given({"header": given.get("header")})
        try:
            unmatched = 0 if remove is None else _mark_pairs(gone, remove, header)
        except InputError as error:  # an option for the pairs is missing here, or hits the rows too
            cause, _, advice = error.message.partition("\n")
            if "--" in spelled(advice):
                error.reword(f"{cause}\nWrite the pairs as the rows are, or use `remove` first.")
            raise
        manifest = _add(draft, gone, table, allow_repeat)
        if has_values_without_edges(table, old.workspace):
            manifest["dropped_values"] = True
        manifest["history"] = noted(manifest["history"], "append")
        if gone.count:
            manifest["history"] = noted(manifest["history"], "removal")
        summary = sizes_of(manifest)
        summary["new_nodes"] = summary["nodes"] - len(old.ids)
        summary["new_rows"] = summary["rows"] - old.rows + gone.count
        if remove is not None:
            summary |= {"removed_rows": gone.count, "unmatched": unmatched}
        _publish(draft, old, manifest)
    return {**summary, "reading": table.reading}


def remove(
    graph: str | os.PathLike[str],
    pairs: object,
    settings: Settings,
    progress: Progress,
    where: str | None = None,
    nodes: object = None,
    pair_source: str | int | None = None,
    pair_target: str | int | None = None,
    **reading: Any,
) -> Summary:
    """Remove all that `pairs`, `where` and `nodes` name. Returns the counts."""
    given = _given({"source": pair_source, "target": pair_target, **reading})
    has_pairs = pairs is not None or "query" in given
    if not has_pairs and where is None and nodes is None:
        raise InputError(
            f"Nothing to remove was named.\nGive pairs, {option('--where')} or {option('--nodes')}."
        )
    with _changing(graph, settings, progress) as (draft, gone):
        old, unmatched = gone.graph, _mark_pairs(gone, pairs, given) if has_pairs else 0
        ids, moved = old.ids, None
        with progress.phase("Finding the rows"):
            if where is not None:
                mark_where(gone, where, passing=True)
            if nodes is not None:
                is_gone = zeros(len(ids), np.bool_)
                file = read_nodes(old, nodes, None if has_pairs else given.get("header"))
                for batch in stream_file(file, old.workspace):
                    codes = old.ids.find(batch.column(0))
                    is_gone[codes[codes >= 0]] = True
                    unmatched += int(np.count_nonzero(codes < 0))
                if is_gone.any():
                    gone.add_nodes(is_gone)
                    ids, moved = without_ids(old, is_gone)
        manifest, removed_nodes = old.manifest, len(old.ids) - len(ids)
        if gone.count or removed_nodes:
            manifest = write_change(draft, gone, ids, moved, old.columns)
            manifest |= {"history": noted(manifest["history"], "removal"), "last_table": None}
            _publish(draft, old, manifest)
    counts = {"removed_nodes": removed_nodes, "removed_rows": gone.count, "unmatched": unmatched}
    return {**sizes_of(manifest), **counts}


@contextmanager
def _changing(
    graph: str | os.PathLike[str], settings: Settings, progress: Progress
) -> Iterator[tuple[Draft, RowMarks]]:
    if (folder := stored_folder(graph)) is None:
        raise InputError(f"{display(graph)} is not a stored graph.\nMake one with `build` first.")
    workspace = Workspace(settings.work_dir, settings.threads, settings.memory, progress)
    with (
        closing(workspace),
        time_limit(settings.time_limit),
        workspace.explaining(),
        next_generation(folder, progress) as draft,
    ):
        yield draft, RowMarks(Snapshot(folder, os.fspath(graph), workspace))


def _publish(draft: Draft, old: Snapshot, manifest: Manifest) -> None:
    old.workspace.inputs.check_unchanged()
    old.close()  # so that the files which the new generation drops can go
    publish(draft, manifest, old.workspace.progress)


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _mark_pairs(gone: RowMarks, pairs: object, given: dict[str, Any]) -> int:
    old, progress = gone.graph, gone.graph.workspace.progress
    with progress.phase("Reading"):
        store = read_pairs(old, pairs, given)
    with progress.phase("Finding the rows"):
        codes = codes_in(old, store.ids)
        return gone.add_pairs(Edges(*map(codes.take, edges)) for edges in store.rows())


def _add(draft: Draft, gone: RowMarks, table: EdgeTable, allow_repeat: bool) -> Manifest:
    """New ids take the graph's type if it holds them. If not, all ids are encoded again."""
    old, workspace = gone.graph, gone.graph.workspace
    store = DuckStore(table, workspace)
    if (fitted := in_graphs_type(old, table, store)) is None:
        return _widen(draft, gone, table, store)
    table, store = fitted
    with workspace.progress.phase("Encoding"):
        ids, moved, added = with_ids(old, store.ids)
    if not (count := count_rows(table.files[0], workspace)):
        return write_change(draft, gone, ids, moved, old.columns)
    columns, (rows,) = _joint_columns(old, table), table.files
    if list(schema(table.files, workspace).items()) != list(columns.items()):
        rows = _cast(table, columns, workspace)
    if not allow_repeat:
        _refuse_repeat(gone, rows, count, table.name)

    def scan() -> Iterator[Edges]:
        return (Edges(*map(added.take, edges)) for edges in store.rows())

    return write_change(draft, gone, ids, moved, columns, NewRows(rows, count, scan))


def _widen(draft: Draft, gone: RowMarks, table: EdgeTable, store: DuckStore) -> Manifest:
    old, workspace, kind = gone.graph, gone.graph.workspace, gone.graph.ids.type
    if (wider := common_type([kind] * bool(len(old.ids)) + [table.id_type])) is None:
        raise other_type(old, table)
    columns = _joint_columns(old, table) | dict.fromkeys(old.id_columns, wider)
    workspace.progress.note(f"The new ids are not all {kind}, so all ids are taken as {wider}.")
    files = _cast(unmarked_table(gone), columns, workspace), _cast(table, columns, workspace)
    nodes = listed(old.ids, wider, workspace) + listed(store.ids, wider, workspace)
    whole = EdgeTable(files, *old.id_columns, wider, table.name, node_files=nodes)
    written = write_whole(draft, whole, DuckStore(whole, workspace))
    last = {"last_table": written["tables"][0][0], "last_rows": count_rows(files[1], workspace)}
    return old.manifest | written | last | {"symmetric": old.manifest["symmetric"]}


def _joint_columns(old: Snapshot, table: EdgeTable) -> Columns:
    """The columns of the old rows and the new, in types that hold every value of both.

    DuckDB finds a common type for any two, even one that rounds values or cannot hold them.
    """
    workspace, ids = old.workspace, old.id_columns
    joint = schema([old.checked(old.manifest["schema"]), *table.files], workspace)
    sides = [(table, schema(table.files, workspace)), (old.table(), old.columns)]
    for name in joint.keys() - set(ids):
        kinds = [_type_of(name, columns) for _, columns in sides]
        if None not in kinds and kinds[0] != kinds[1]:  # a column of NULLs has no say in the type
            for (part, _), other in zip(sides, kinds[::-1], strict=True):
                values = f"SELECT 1 FROM ({part.rows()}) WHERE {identifier(name)} IS NOT NULL"
                if not workspace.fetch(f"{values} LIMIT 1"):
                    joint[name] = str(other)
                    break
    joint = schema([write_schema(joint, workspace)], workspace)  # Parquet lacks some types
    for part, columns in sides:
        for name, own in columns.items():
            if name in ids or (wider := _type_of(name, joint)) in (own, "VARCHAR"):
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
    return joint


def _type_of(name: str, columns: Columns) -> str | None:
    return next((kind for own, kind in columns.items() if own.lower() == name.lower()), None)


def _cast(table: EdgeTable, columns: Columns, workspace: Workspace) -> Path:
    """One file of the rows, with exactly these columns."""
    select = cast_columns(schema(table.files, workspace), columns)
    return write_rows(table, workspace, select=select)


def _refuse_repeat(gone: RowMarks, rows: Path, count: int, name: str) -> None:
    """A job that is run twice must not double its rows, unless it removes them first."""
    old, (last, length) = gone.graph, gone.graph.manifest["tables"][-1]
    if (old.manifest.get("last_rows") or length) != count or old.manifest.get(
        "last_table", last
    ) != last:
        return
    if gone.among(old.rows - count, count) == count:
        return
    own, columns = (schema([file], old.workspace) for file in (old.checked(last), rows))
    both = f"SELECT {cast_columns(own, columns)} FROM ({rows_of([old.checked(last)])})"
    both += f" OFFSET {length - count}"
    digests = [old.workspace.fetch(query("stored/digest", rows=r)) for r in (both, rows_of([rows]))]
    if digests[0] == digests[1]:
        raise InputError(
            f"{name} has the same rows as the last ones that {old.name} took, so nothing was "
            f"appended.\nTo have them twice, pass {option('--allow-repeat', True)}."
        )

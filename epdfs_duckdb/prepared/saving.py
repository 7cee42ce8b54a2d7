"""Store a graph as NAME.epdfs, with the pieces that later questions need."""

import os
from pathlib import Path
from typing import Any

from epdfs_duckdb.edges.duck import DuckStore
from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.forests.recording import record_reading
from epdfs_duckdb.options.reading import INPUT_OPTIONS
from epdfs_duckdb.prepared.components import StrongComponents, WeakComponents
from epdfs_duckdb.prepared.forests import DepthFirstForest
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.prepared.labels import label_of
from epdfs_duckdb.prepared.piece import Piece
from epdfs_duckdb.read.value_tables import has_values_without_edges
from epdfs_duckdb.runtime.files import s3
from epdfs_duckdb.stored.folder import (
    EDGES,
    check_replaceable,
    check_target,
    next_generation,
    publish,
    save_derived,
)
from epdfs_duckdb.stored.snapshot import Snapshot, ways_label
from epdfs_duckdb.stored.writing import noted, now, sizes_of, write_whole

_PIECES: tuple[Piece[Any], ...] = (DepthFirstForest(), StrongComponents(), WeakComponents())


def target_folder(path: str | os.PathLike[str]) -> Path:
    """The absolute path of a stored graph that may be written."""
    if s3.is_url(path):
        raise InputError(
            f"{s3.shown(str(path))}: a stored graph must be on a disk.\nGive a local NAME.epdfs."
        )
    folder = Path(os.path.expanduser(path)).absolute()  # noqa: PTH111 (pathlib may raise)
    check_target(folder)
    return folder


def save(graph: Prepared, folder: Path, replace: bool = False) -> dict[str, object]:
    """Call it inside a run. A stored graph at `folder` is replaced once the new one is whole."""
    graph.need_other_columns()
    table, settings, source = graph.table, graph.settings, graph.snapshot
    with next_generation(folder, graph.progress) as draft:
        history = {"built_from": table.name, **_snapshot(graph), "built_at": now()}
        if source and source.folder.samefile(folder):
            history = _history_in_place(graph, source, replace)
        elif not replace:
            check_replaceable(folder)
            for rows in (folder / EDGES).glob("*.parquet"):
                graph.workspace.inputs.refuse_output(rows)
        graph.check_settings()
        store = graph.store
        for piece in _PIECES:
            if label := label_of(piece, graph):
                was_held = graph.has(piece)
                save_derived(folder, draft.token, label, *piece.save(graph.get(piece)))
                if not was_held:
                    graph.release(piece)
        label = "fingerprint" + ways_label(settings.reverse, settings.undirected or table.symmetric)
        save_derived(folder, draft.token, label, {"fingerprint": store.fingerprint()}, {})
        local = store if isinstance(store, DuckStore) else DuckStore(table, graph.workspace)
        manifest = write_whole(draft, table, local) | {
            "reverse": settings.reverse,
            "undirected": settings.undirected,
            "options": _fixed_options(graph),
            "history": history,
        }
        has_dropped = source and source.manifest.get("dropped_values")
        if has_dropped or has_values_without_edges(table, graph.workspace):
            manifest["dropped_values"] = True
        graph.workspace.inputs.check_unchanged()
        if source:
            source.unpin()  # or a build in its place would wait for itself
        publish(draft, manifest, graph.progress)
    return {**sizes_of(manifest), "stored_bytes": sum(draft.files.values())}


def _history_in_place(graph: Prepared, source: Snapshot, replace: bool) -> dict[str, Any]:
    """A graph that is built from itself keeps its history, and so stays guarded by it."""
    if not source.is_current():
        raise InputError(f"{source.name} has changed meanwhile.\nStart again.")
    history: dict[str, Any] = source.manifest["history"]
    if not graph.stored and not replace:
        raise InputError(
            f"{source.name} would lose the rows that fail {option('--where')}.\n"
            f"Choose another name, or pass {option('--replace', True)}."
        )
    return history if graph.stored else noted(history, "removal")


def _snapshot(graph: Prepared) -> dict[str, object]:
    """The version of a lake table that was read."""
    reading = graph.table.reading
    return {"built_from_snapshot": reading["snapshot"]} if "snapshot" in reading else {}


def _fixed_options(graph: Prepared) -> dict[str, Any]:
    """The options that later rows are read with too. A short file may not show its header."""
    options = record_reading(graph.reading)
    if graph.snapshot:
        fixed: dict[str, Any] = graph.snapshot.manifest["options"]
        if graph.stored:
            return fixed
        both = [each["where"] for each in (fixed, options) if "where" in each]  # None is withheld
        return fixed | {"where": None if None in both else f"({') AND ('.join(both)})"}
    if isinstance(header := graph.table.reading.get("header"), bool):
        options["header"] = header
    return {name: value for name, value in options.items() if name not in INPUT_OPTIONS}

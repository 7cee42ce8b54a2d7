"""Store a graph as NAME.epdfs, with the pieces that later questions need."""

import os
from pathlib import Path
from typing import Any

from epdfs_duckdb.edges.duck import DuckStore
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.forests.recording import record_reading
from epdfs_duckdb.options.reading import INPUT_OPTIONS
from epdfs_duckdb.prepared.components import StrongComponents, WeakComponents
from epdfs_duckdb.prepared.forests import DepthFirstForest
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.prepared.labels import label_of
from epdfs_duckdb.prepared.piece import Piece
from epdfs_duckdb.runtime.files import s3
from epdfs_duckdb.stored.folder import check_target, next_generation, publish, save_derived
from epdfs_duckdb.stored.snapshot import ways_label
from epdfs_duckdb.stored.writing import now, write_whole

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


def save(graph: Prepared, folder: Path) -> dict[str, object]:
    """Call it inside a run. A stored graph at `folder` is replaced once the new one is whole."""
    graph.need_other_columns()
    table, settings, source = graph.table, graph.settings, graph.stored
    with next_generation(folder, graph.progress) as draft:
        if source and source.folder.samefile(folder) and not source.is_current():
            raise InputError(f"{table.name} has changed meanwhile.\nStart again.")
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
            "options": source.manifest["options"] if source else _fixed_options(graph),
            "history": {"built_from": table.name, **_snapshot(graph), "built_at": now()},
        }
        graph.workspace.inputs.check_unchanged()
        if source:
            source.unpin()  # or a build in its place would wait for itself
        publish(draft, manifest, graph.progress)
    return {"stored_bytes": sum(draft.files.values())}


def _snapshot(graph: Prepared) -> dict[str, object]:
    """The version of a lake table that was read."""
    reading = graph.table.reading
    return {"built_from_snapshot": reading["snapshot"]} if "snapshot" in reading else {}


def _fixed_options(graph: Prepared) -> dict[str, Any]:
    """The options that later rows are read with too. A short file may not show its header."""
    options = record_reading(graph.reading)
    if isinstance(header := graph.table.reading.get("header"), bool):
        options["header"] = header
    return {name: value for name, value in options.items() if name not in INPUT_OPTIONS}

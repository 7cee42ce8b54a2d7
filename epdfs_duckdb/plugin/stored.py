"""The stored graphs that a connection has named, which stay open between its queries."""

import glob
import os
import threading
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from epdfs_duckdb.errors import InputError, Surface
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.plugin import sessions
from epdfs_duckdb.plugin.tables import Column, Table
from epdfs_duckdb.runtime.files.inputs import stamp
from epdfs_duckdb.runtime.process.forks import renew_after_fork
from epdfs_duckdb.runtime.process.progress import Progress

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared

_KEPT = 4  # graphs for each connection. One that is dropped closes when its last job has ended


class _OpenGraphs:
    def __init__(self) -> None:
        self.by_session: dict[str, dict[tuple[Path, Settings], Prepared]] = {}
        self.renew()
        renew_after_fork(self)

    def renew(self) -> None:
        self.lock = threading.RLock()


_open = _OpenGraphs()


def manifest_stamp(name: str) -> object:
    """Changes when the stored graph of this name does. It is None for any other name."""
    if not name.rstrip("/" + os.sep).endswith(".epdfs"):
        return None
    from epdfs_duckdb.stored.folder import MANIFEST

    return stamp(Path(name, MANIFEST))


def folder_of(session: str, name: str) -> Path | None:
    """The stored graph that a name stands for, if the caller's database may read it."""
    if not name.rstrip("/" + os.sep).endswith(".epdfs"):
        return None
    from epdfs_duckdb.stored.folder import MANIFEST

    found = sessions.local_files(session, f"{glob.escape(name)}/{MANIFEST}")
    return found[0].parent if found else None


def is_open(session: str, name: str) -> bool:
    """Whether the connection has been allowed this graph before."""
    graphs = list(_open.by_session.get(session, ()))
    path = os.path.abspath(name) if graphs else ""  # noqa: PTH100 (pathlib is slow)
    return any(str(folder) == path for folder, _ in graphs)


def graph_of(session: str, folder: Path, settings: Settings) -> "Prepared":
    """The open graph. Its next run sees what has been appended since its last."""
    from epdfs_duckdb.prepared.graph import Prepared  # numba loads with the first call

    with _open.lock:
        if session not in _open.by_session:
            sessions.at_end(session, lambda: _forget(session))
        graphs, key = _open.by_session.setdefault(session, {}), (folder, settings)
        graphs[key] = graph = graphs.pop(key, None) or Prepared(
            folder, ReadOptions(), settings, Progress()
        )
        graph.progress.surface = Surface.SQL
        if len(graphs) > _KEPT:
            del graphs[next(iter(graphs))]
    return graph


def unmap(session: str) -> None:
    """Let a change remove the old files, which Windows refuses while they are mapped."""
    with _open.lock:
        graphs = list(_open.by_session.get(session, {}).values())
    for graph in graphs:
        with suppress(InputError), graph.running():  # its folder may be gone
            assert graph.snapshot is not None
            graph.snapshot.close()


def table_of(name: str, graph: "Prepared", options: ReadOptions) -> Table:
    """Describe the graph as it is now."""
    with graph.running():
        assert graph.stored is not None
        graph.stored.check_options(options)
        table, columns = graph.table, graph.stored.columns if options.other_columns else {}
        others = (Column(*c) for c in columns.items() if c[0] not in (table.source, table.target))
        ids = (Column(table.source, table.id_type), Column(table.target, table.id_type))
        return Table(name, (), tuple(others), ids, graph.stored.folder)


def _forget(session: str) -> None:
    _open.by_session.pop(session, None)

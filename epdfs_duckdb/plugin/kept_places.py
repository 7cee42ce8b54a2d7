"""The objects and lake tables that a connection has named.

A query reads its input once while it is planned, for the types, and again when it runs. So what has
been fetched stays in scratch space, for as long as the place is unchanged and the connection lives.
"""

import threading
from dataclasses import replace

from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.plugin import sessions
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.remote.place import Place
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.runtime.process.forks import renew_after_fork
from epdfs_duckdb.runtime.workspace import Workspace

_KEPT = 4  # places for each connection. One that is dropped goes when its last job has ended


class Kept(Place):
    """A place that is converted only once for each way of reading it."""

    def __init__(self, place: Place, workspace: Workspace) -> None:
        self._place, self.name, self.version = place, place.name, place.version
        self._workspace = workspace
        self._staged: dict[str, InputRows] = {}
        self._lock = threading.Lock()

    def stage(self, wanted: ColumnRequest, options: ReadOptions, workspace: Workspace) -> InputRows:
        key = repr((wanted, replace(options, nodes=None, undirected=False)))
        with self._lock, self._workspace.explaining():
            if key not in self._staged:
                self._staged[key] = self._place.stage(wanted, options, self._workspace)
            workspace.inputs.names.update(self._workspace.inputs.names)
            return self._staged[key]


class _KeptPlaces:
    def __init__(self) -> None:
        self.renew()
        renew_after_fork(self)

    def renew(self) -> None:
        self.lock = threading.RLock()
        self.by_session: dict[str, dict[object, Kept]] = {}


_kept = _KeptPlaces()


def keep(session: str, key: object, place: Place, workspace: Workspace) -> Kept:
    """Keep a place with its workspace, unless the same version is kept already."""
    with _kept.lock:
        if session not in _kept.by_session:
            sessions.at_end(session, lambda: _forget(session))
        places = _kept.by_session.setdefault(session, {})
        if (known := places.pop(key, None)) and known.version == place.version:
            workspace.close()
        else:
            known = Kept(place, workspace)
        places[key] = known
        if len(places) > _KEPT:
            del places[next(iter(places))]
        return known


def _forget(session: str) -> None:
    _kept.by_session.pop(session, None)

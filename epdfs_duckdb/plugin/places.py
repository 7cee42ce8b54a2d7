"""The objects and lake tables that a connection has named.

A query reads its input once while it is planned, for the types, and again when it runs. So what has
been fetched stays in scratch space, for as long as the place is unchanged and the connection lives.
"""

import glob
import re
import threading
from dataclasses import replace
from pathlib import Path

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.plugin import sessions
from epdfs_duckdb.read.columns import Wanted
from epdfs_duckdb.read.remote import find_place, local_table, no_snapshots
from epdfs_duckdb.read.remote.place import Place
from epdfs_duckdb.read.staged import Staged
from epdfs_duckdb.runtime.files import s3
from epdfs_duckdb.runtime.process.forks import renew_after_fork
from epdfs_duckdb.runtime.process.progress import Progress
from epdfs_duckdb.runtime.workspace import Workspace

_KEPT = 4  # places for each connection. One that is dropped goes when its last job has ended


class _Warnings(Progress):
    def __init__(self) -> None:
        super().__init__()
        self.texts: list[str] = []

    def warn(self, text: str) -> None:
        self.texts.append(text)


class Kept(Place):
    """A place that is converted only once for each way of reading it."""

    def __init__(self, name: str, snapshot: int | None, work_dir: Path | None) -> None:
        self._warnings = _Warnings()
        self._workspace = Workspace(work_dir, progress=self._warnings)
        with self._workspace.explaining():
            if (place := find_place([name], name, snapshot, self._workspace)) is None:
                raise no_snapshots(name)
        self._place, self.name, self.version = place, name, place.version
        self._staged: dict[str, tuple[Staged, dict[str, str], list[str]]] = {}
        self._lock = threading.Lock()

    def stage(self, wanted: Wanted, options: ReadOptions, workspace: Workspace) -> Staged:
        key = repr((wanted, replace(options, nodes=None, undirected=False)))
        with self._lock, self._workspace.explaining():
            if key not in self._staged:
                self._warnings.texts = []
                staged = self._place.stage(wanted, options, self._workspace)
                self._staged[key] = staged, dict(wanted.notes), self._warnings.texts
            staged, notes, warnings = self._staged[key]
            workspace.inputs.names.update(self._workspace.inputs.names)
        wanted.notes.update(notes)
        for text in warnings:
            workspace.progress.warn(text)
        return staged

    def close(self) -> None:
        self._workspace.close()


class _KeptPlaces:
    def __init__(self) -> None:
        self.renew()
        renew_after_fork(self)

    def renew(self) -> None:
        self.lock = threading.RLock()
        self.by_session: dict[str, dict[object, Kept]] = {}


_kept = _KeptPlaces()


def is_place(session: str, name: str) -> bool:
    """Whether the job reads this name as a place. Refuse one that the database would not."""
    if s3.is_url(name):
        if not s3.is_s3(name) or sessions.reads_s3(session, name):
            return False
        s3.key_of(name)
        if not sessions.may_name_files(session):
            raise InputError(
                f"{name} is on another machine, but enable_external_access is false.\n"
                "Load its rows into a table first."
            )
        return True
    # A bare word is the name of a table in the database, whatever folders there are.
    if not re.search(r"[/\\]|\.metadata\.json$", name) or not (kind := local_table(name)):
        return False
    log = {"Delta": "/_delta_log/*.json", "Iceberg": "/metadata/*.json"}[kind]
    if not sessions.local_files(session, glob.escape(name) + log * (not name.endswith(".json"))):
        return False
    if not sessions.may_name_files(session):
        raise InputError(
            f"The log of {name} may list any file, but enable_external_access is false.\n"
            "Load its rows into a table first."
        )
    return True


def place_of(session: str, name: str, snapshot: int | None, work_dir: Path | None) -> Kept:
    """The place as it is now."""
    fresh, key = Kept(name, snapshot, work_dir), (name, Path.cwd(), snapshot, work_dir)
    with _kept.lock:
        if session not in _kept.by_session:
            sessions.at_end(session, lambda: _forget(session))
        places = _kept.by_session.setdefault(session, {})
        known = places.pop(key, fresh)
        places[key] = place = known if known.version == fresh.version else fresh
        if len(places) > _KEPT:
            del places[next(iter(places))]
    if place is not fresh:
        fresh.close()
    return place


def _forget(session: str) -> None:
    _kept.by_session.pop(session, None)

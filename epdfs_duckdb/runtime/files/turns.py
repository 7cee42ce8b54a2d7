"""Let the runs of one process take turns at a work folder, as two SQL functions in a query must."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.runtime.process.forks import renew_after_fork


class _Turns:
    def __init__(self) -> None:
        self.renew()
        renew_after_fork(self)

    def renew(self) -> None:
        self._locks: dict[Path, threading.RLock] = {}
        self._lent: list[Path] = []

    @contextmanager
    def of(self, folder: Path | None) -> Iterator[bool]:
        """Wait until no other run in this process uses the work folder.

        Gives False if the run that holds it may be waiting for this one (see `lent`). The caller
        then saves no checkpoints.
        """
        folder = folder and folder.resolve()
        lock = self._locks.setdefault(folder, threading.RLock()) if folder else threading.RLock()
        while not (has_turn := lock.acquire(timeout=0.1)) and folder not in self._lent:
            stopping.check()
        try:
            yield has_turn
        finally:
            if has_turn:
                lock.release()

    @contextmanager
    def lent(self, folder: Path | None) -> Iterator[None]:
        """For a run that reads a user's query, which may itself wait for a run in that folder."""
        if folder:
            self._lent.append(folder := folder.resolve())
        try:
            yield
        finally:
            if folder:
                self._lent.remove(folder)


turns = _Turns()

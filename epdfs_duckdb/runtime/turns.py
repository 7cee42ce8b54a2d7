"""Let the runs of one process take turns at a work folder, as two SQL functions in a query must."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from epdfs_duckdb.runtime import stopping
from epdfs_duckdb.runtime.forks import renew_after_fork


class _Turns:
    def __init__(self) -> None:
        self.renew()
        renew_after_fork(self)

    def renew(self) -> None:
        self._locks: dict[Path, threading.RLock] = {}

    @contextmanager
    def of(self, folder: Path | None) -> Iterator[None]:
        lock = threading.RLock()
        if folder is not None:
            lock = self._locks.setdefault(folder.resolve(), lock)
        while not lock.acquire(timeout=0.1):
            stopping.check()
        try:
            yield
        finally:
            lock.release()


turns = _Turns()

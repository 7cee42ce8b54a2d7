"""Hand an answer to Python users as a DuckDB relation."""

import threading
from functools import cache
from importlib import import_module
from itertools import chain

import duckdb
import pyarrow as pa

from epdfs_duckdb.answer import Answer
from epdfs_duckdb.runtime.process.forks import renew_after_fork
from epdfs_duckdb.runtime.workspace import Workspace


def to_table(answer: Answer, workspace: Workspace) -> pa.Table:
    """Spool the rows to a file and map it into memory.

    The file loses its name at once, so it lives just as long as the table, and the system can
    page it out: an answer may have a row for each edge. A small answer stays in memory.
    """
    batches = iter(answer.batches)
    first, room = [], workspace.spare_bytes
    while room >= 0 and (batch := next(batches, None)) is not None:
        first.append(batch)
        room -= batch.nbytes
    if room >= 0:
        # A copy, or the table would keep alive the large arrays that a batch may be a view of.
        return pa.Table.from_batches([pa.concat_batches([b]) for b in first], answer.schema)
    path = workspace.scratch.path("answer.arrow")
    try:
        with pa.OSFile(str(path), "wb") as file, pa.ipc.new_file(file, answer.schema) as writer:
            for batch in chain(first, batches):
                writer.write_batch(batch)
        with pa.memory_map(str(path)) as mapped:
            return pa.ipc.open_file(mapped).read_all()
    finally:
        path.unlink(missing_ok=True)


def to_relation(
    rows: pa.Table, connection: duckdb.DuckDBPyConnection | None
) -> duckdb.DuckDBPyRelation:
    """Without a connection, the relation belongs to the one that `duckdb.sql` uses."""
    import_for_scans()
    with _sharing.lock:
        return (connection or _sharing.connection()).from_arrow(rows)


class _Sharing:
    """A connection runs one query at a time, so not every thread may have the default one.

    The main thread has it, and so has the first other thread to ask while nobody else has. The
    rest get cursors of it, which see the same tables.
    """

    def __init__(self) -> None:
        self.renew()
        renew_after_fork(self)

    def renew(self) -> None:
        self.lock = threading.RLock()
        self._user: threading.Thread | None = None
        self._own = threading.local()

    def connection(self) -> duckdb.DuckDBPyConnection:
        thread, default = threading.current_thread(), duckdb.default_connection()
        if getattr(self._own, "default", None) is not default:
            if thread is threading.main_thread() or not (self._user and self._user.is_alive()):
                self._user = thread
            if self._user is thread:
                return default
            self._own.default, self._own.cursor = default, default.cursor()
        cursor: duckdb.DuckDBPyConnection = self._own.cursor
        return cursor


_sharing = _Sharing()


@cache
def import_for_scans() -> None:
    """Import now what DuckDB needs to scan Arrow, which brings in pandas where that is installed.

    Libraries look for pandas among the loaded modules, and fail on one that another thread is
    still importing. A thread that calls this waits until the import is whole.
    """
    import_module("pyarrow.dataset")

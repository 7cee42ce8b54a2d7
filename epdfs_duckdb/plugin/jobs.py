"""One run of one call: take in its tables, compute on a thread of its own, keep the answer."""

import contextlib
import secrets
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from epdfs_duckdb.errors import InputError, LimitError
from epdfs_duckdb.options import pick
from epdfs_duckdb.plugin import sessions
from epdfs_duckdb.plugin.calls import Call
from epdfs_duckdb.plugin.inbox import Inbox
from epdfs_duckdb.plugin.outbox import Outbox
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.runtime.process.progress import Progress
from epdfs_duckdb.runtime.workspace import Workspace

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared

_CHANGED = "a file has changed since the query was planned.\nPrepare it again."
INPUT_SLOTS = 8  # an input's address is its job's number plus its own position

open_jobs: dict[int, "Job"] = {}


class _Notes(Progress):
    def __init__(self, respell: Callable[[str], str]) -> None:
        super().__init__()
        self._respell = respell

    def warn(self, text: str) -> None:
        super().warn(self._respell(text))


class Job:
    """A job stays in `open_jobs` until `close`, which any thread may call at any time."""

    call: Call
    _query: int

    def __init__(self, call: Call, query: int) -> None:
        # A connection runs one query at a time, so the jobs of its earlier queries can be closed.
        for job in list(open_jobs.values()):
            if job.call.session == call.session and job._query != query:
                job.close()
        self.call, self._query = call, query
        self.number = secrets.randbits(56) * INPUT_SLOTS
        self.began = time.monotonic()
        self.ended = threading.Event()
        self.outbox: Outbox | None = None
        self.failure = "The query was interrupted."  # why there is no outbox
        self.calls = 0  # how often DuckDB has called, to wait for the answer or to read it
        self._settings = call.settings()
        if call.types != call.planned_types:
            raise InputError(call.explain(_CHANGED))
        self._stop: Callable[[], None] = _nothing
        fed = {at: table for at, table in enumerate(call.tables.values()) if not table.direct}
        self._workspace, self.inboxes = None, {}
        if fed:
            self._workspace = Workspace(self._settings.work_dir, self._settings.threads)
            self.inboxes = {at: Inbox(table, self._workspace) for at, table in fed.items()}
        self._detach = sessions.at_end(call.session, self.close)
        open_jobs[self.number] = self

    @staticmethod
    def find(number: int) -> "Job":
        if (job := open_jobs.get(number - number % INPUT_SLOTS)) is None:
            raise InputError("The query was interrupted.\nRun it again.")
        return job

    def start(self, rows: Sequence[int]) -> None:
        """`rows` is the length of each input."""
        self._stop = stopping.in_background(lambda: self._run(rows))
        if self.number not in open_jobs:  # closed meanwhile
            self._stop()

    def add(self, address: int, places: pa.Array, columns: list[pa.Array]) -> None:
        try:
            self.inboxes[address % INPUT_SLOTS].add(places, columns)
        except Exception:
            try:
                with self._explaining():  # too slow to enter for every chunk
                    raise
            except LimitError as error:
                raise LimitError(self._in_sql(str(error))) from None

    def noting(self) -> contextlib.AbstractContextManager[None]:
        """What fails once the job is closed is not the reason that its query ended."""
        return sessions.noting(self.call.session, lambda: self.number in open_jobs)

    def close(self) -> None:
        if open_jobs.pop(self.number, None) is None:
            return
        self._detach()
        if not self.ended.is_set():
            self._stop()
        self.outbox, self._stop = None, _nothing
        self._remove_scratch()

    def _run(self, rows: Sequence[int]) -> None:
        try:
            with self.noting():
                with self._explaining():
                    for at, inbox in self.inboxes.items():
                        inbox.finish(rows[at])
                self._compute()
        except BaseException as error:
            self.failure = self._in_sql(str(error) or repr(error))
        finally:
            self._remove_scratch()
            self.ended.set()

    def _compute(self) -> None:
        call = self.call
        files = {
            role: table.direct or self.inboxes[at].path
            for at, (role, table) in enumerate(call.tables.items())
        }
        with self._open_graph(files) as graph, graph.running():
            if call.stored_folder and call.tables["edges"] != call.describe_stored(graph):
                raise InputError(_CHANGED)
            answer = call.operation(graph, **pick(call.operation.function, call.arguments | files))
            types = [*call.columns.values(), *["VARCHAR"] * len(call.more_columns)]
            self.outbox = Outbox(answer.batches, types, graph.workspace)

    def _open_graph(self, files: dict[str, Any]) -> contextlib.AbstractContextManager["Prepared"]:
        from epdfs_duckdb.prepared.graph import Prepared  # numba loads with the first job

        call, edges = self.call, files["edges"]
        forest = files.get("forest") if call.operation.searches else None
        if call.stored_folder and forest is None:
            return contextlib.nullcontext(call.stored_graph())
        reading = replace(call.read_options, nodes=files.get("nodes"))
        if call.stored_folder:
            edges = call.stored_folder[0]
        elif not call.tables["edges"].ids:  # its two columns alone were fed
            reading = replace(reading, source=1, target=2)
        progress = _Notes(self._in_sql)
        for note in call.tables["edges"].notes:
            progress.warn(note)
        settings = replace(self._settings, forest=forest)
        return contextlib.closing(Prepared(edges, reading, settings, progress))

    def _in_sql(self, message: str) -> str:
        """Word the error with the names of the caller's tables and parameters."""
        for inbox in self.inboxes.values():
            message = message.replace(str(inbox.path), inbox.table.name)
        return self.call.explain(message)

    def _remove_scratch(self) -> None:
        for inbox in self.inboxes.values():
            with contextlib.suppress(OSError):  # the disk may be full
                inbox.close()
        if self._workspace:
            self._workspace.scratch.close()

    def _explaining(self) -> contextlib.AbstractContextManager[None]:
        return self._workspace.explaining() if self._workspace else contextlib.nullcontext()


def _nothing() -> None:
    pass

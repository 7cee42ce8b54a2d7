"""One run of one call: take in its tables, compute, and keep the answer.

A job with small inputs computes in DuckDB's own thread. Nothing can interrupt it there, so one that
takes long starts again in a thread of its own, with the pieces that it has finished.
"""

import contextlib
import secrets
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from epdfs_duckdb.errors import EpdfsError, InputError
from epdfs_duckdb.plugin import changes, sessions, stored
from epdfs_duckdb.plugin.calls import Call
from epdfs_duckdb.plugin.functions import in_sql
from epdfs_duckdb.plugin.inbox import Inbox
from epdfs_duckdb.plugin.origins import Origin
from epdfs_duckdb.plugin.outbox import Outbox
from epdfs_duckdb.plugin.per_row import RowAnswers
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.runtime.process.progress import Progress
from epdfs_duckdb.runtime.workspace import Workspace

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared

_CHANGED = "a file has changed since the query was planned.\nPrepare it again."
_INTERRUPTED = "The query was interrupted.\nRun it again."

open_jobs: dict[int, "Job"] = {}  # by number


class _Notes(Progress):
    def __init__(self, respell: Callable[[str], str]) -> None:
        super().__init__()
        self._respell = respell
        self._told: set[str] = set()

    def note(self, text: str) -> None:
        if text.startswith("Compiling"):
            stopping.expect_long_step()

    def warn(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            super().warn(self._respell(text))


class Job:
    """A job stays in `open_jobs` until `close`, which any thread may call at any time."""

    call: Call
    numbers: tuple[int, pa.Table] = 0, None  # so many rows of its number, which a feed returns

    def __init__(self, origin: Origin, query: int) -> None:
        self.origin, self._query = origin, query
        # A connection runs one query at a time, so the jobs of its earlier queries can be closed.
        for job in list(open_jobs.values()):
            if job.origin.session == origin.session and job._query != query:
                job.close()
        if origin.work_dir:
            sessions.require_folders(origin.session)
        self.began = time.monotonic()
        self.ended = threading.Event()
        self.outbox: Outbox | None = None
        self.failure = _INTERRUPTED  # why there is no outbox
        self.calls = 0  # how often DuckDB has called, to wait for the answer or to read it
        self._graph: Prepared | None = None
        self._row_answers: RowAnswers | None = None
        self._progress = _Notes(self._in_sql)
        self._stop: Callable[[], None] | None = None
        self._workspace = Workspace(origin.work_dir, origin.threads, origin.memory)
        self.inbox = Inbox(self._workspace)
        self._helpers: list[Job] = []  # which were opened to take in its further inputs
        self._fed: list[Inbox] = []
        self._inputs: dict[str, Any] = {}
        self._asking = threading.Lock()
        self._detach = sessions.at_end(origin.session, self.close)
        while open_jobs.setdefault(number := secrets.randbits(31), self) is not self:
            pass
        self.number = number

    @staticmethod
    def find(number: int) -> "Job":
        if (job := open_jobs.get(number)) is None:
            raise InputError(_INTERRUPTED)
        return job

    def start(
        self, call: Call, ids: dict[str, Any], types: list[str], feeds: Sequence["Job"]
    ) -> None:
        """`types` are those of the plan's columns. `feeds` has each input's job."""
        self.call, self._ids, self._types = call, ids, types
        self._helpers = list(feeds[1:])
        self._fed = [job.inbox for job in feeds]
        from epdfs_duckdb.prepared.graph import Prepared  # noqa: F401 (numba loads only now)

        # Runs take turns at a work folder by thread, and this thread may be in the middle of one.
        needs_thread = call.operation.writes or self.origin.work_dir
        if not (needs_thread or any(inbox.spilled for inbox in self._fed)):
            with contextlib.suppress(stopping.Overdue), stopping.briefly():
                return self._run()
        self._stop = stopping.in_background(self._run)
        if self.number not in open_jobs:  # closed meanwhile
            self._stop()

    def answer_rows(self, nodes: list[pa.Array], watch: Callable[["Job"], None]) -> pa.Array:
        """The values of a function for each row. `watch` is called while that takes long."""
        graph, answers, call = self._graph, self._row_answers, self.call
        if graph is None or answers is None:
            raise InputError(_INTERRUPTED)

        def work() -> pa.Array:
            with graph.running():
                return answers.answer(call.name, nodes, call.own_options)

        def goes_on() -> bool:
            watch(self)
            return self.number in open_jobs

        with self._asking:
            with contextlib.suppress(stopping.Overdue), stopping.briefly():
                return work()
            return stopping.in_thread(work, goes_on)

    @contextlib.contextmanager
    def explaining(self) -> Iterator[None]:
        """Word an error for SQL. One after `close` is not the reason that the query ended."""
        try:
            yield
        except Exception:
            try:
                noting = sessions.noting(self.origin.session, lambda: self.number in open_jobs)
                with noting, self._workspace.explaining():
                    raise
            except EpdfsError as error:
                error.args = (self._in_sql(error.message),)
                raise

    def close(self) -> None:
        if open_jobs.pop(self.number, None) is None:
            return
        self._detach()
        if self._stop and not self.ended.is_set():
            self._stop()
        if self.outbox:
            self.outbox.close()
        self.outbox = self._stop = None
        self._release_inputs()
        self._workspace.close()

    def _run(self) -> None:
        try:
            with self.explaining():
                self._compute()
        except Exception as error:
            self.failure = str(error) or repr(error)
        except KeyboardInterrupt:
            pass
        if not (self.outbox and self.call.for_each_row and self.number in open_jobs):
            self._release_inputs()
        self.ended.set()

    def _compute(self) -> None:
        call = self.call
        if call.operation.writes:  # the right may have been taken away since the plan
            changes.require_access(call.session)
        if call.stored_folder and not stored.folder_of(call.session, call.given["edges"]):
            raise InputError(f"{call.given['edges']} may not be read any more.\nCheck the path.")
        if list(call.columns.values()) != self._types:
            raise InputError(_CHANGED)
        with stopping.time_limit(call.settings.time_limit):
            self._inputs = self._inputs or self._finish_inputs()
            if not call.opens_graph:
                counts = call.change(self._inputs, self._progress)
                self.outbox = Outbox(
                    counts, self._types, self._workspace, self._workspace.spare_bytes
                )
                return
            self._graph = graph = self._graph or self._open_graph()
            with graph.running():
                if call.stored_folder and call.tables["edges"] != call.describe_stored(graph):
                    raise InputError(_CHANGED)
                batches = call.answer(graph, self._ids, self._inputs, self.number)
                self._row_answers = RowAnswers(graph) if call.for_each_row else None
                room = graph.workspace.spare_bytes
                self.outbox = Outbox(batches, self._types, self._workspace, room)

    def _finish_inputs(self) -> dict[str, Any]:
        inputs = {role: table.direct for role, table in self.call.tables.items()}
        for role, inbox in zip(self.call.fed, self._fed, strict=True):
            inputs[role] = inbox.finish(self.call.tables[role])
        return inputs

    def _open_graph(self) -> "Prepared":
        from epdfs_duckdb.prepared.graph import Prepared

        call, edges = self.call, self._inputs["edges"]
        forest = self._inputs.get("forest") if call.operation.searches else None
        if call.stored_folder and forest is None:
            return call.stored_graph()
        reading = call.job_options
        if "nodes" in self._inputs:
            reading = replace(reading, nodes=self._inputs["nodes"])
        settings = call.settings if forest is None else replace(call.settings, forest=forest)
        return Prepared(edges, reading, settings, self._progress)

    def _in_sql(self, message: str) -> str:
        """Word a message with the names of the caller's tables and parameters."""
        for at, inbox in enumerate(self._fed):
            if inbox.path:
                message = message.replace(str(inbox.path), self.call.table_names[self.call.fed[at]])
        return in_sql(self.origin.function, message)

    def _release_inputs(self) -> None:
        graph, self._graph, self._row_answers, self._inputs = self._graph, None, None, {}
        if graph and graph.progress is self._progress:  # a stored graph stays open for later calls
            graph.close()
        self.inbox.close()
        if self.inbox.path:
            self.inbox.path.unlink()
        for job in self._helpers:
            job.close()

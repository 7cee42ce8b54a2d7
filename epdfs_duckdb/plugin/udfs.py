"""The scalar functions under the table functions. sql/plugin/answer.sql shows their order."""

import weakref
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.plugin import interrupts, planning, sessions
from epdfs_duckdb.plugin.calls import Call
from epdfs_duckdb.plugin.jobs import Job, open_jobs
from epdfs_duckdb.runtime.arrow import to_arrow, to_numpy

_WAIT_SECONDS = 0.1
_TRUE = to_arrow(np.ones(duckdb.__standard_vector_size__, np.bool_))


def create(connection: duckdb.DuckDBPyConnection) -> None:
    """Add the functions, unless another connection to the same database has."""
    listed = "SELECT function_name FROM duckdb_functions() WHERE function_name ^@ '_epdfs_'"
    present = {name for (name,) in connection.execute(listed).fetchall()}
    for name, (function, parameters, result, options) in _UDFS.items():
        if name not in present:
            try:
                connection.create_function(name, function, parameters, result, **options)
            except duckdb.NotImplementedException:  # a rollback leaves the name taken
                with connection.cursor() as cursor:
                    cursor.create_function(name, function, parameters, result, **options)


def _open(calls: pa.ChunkedArray, queries: pa.ChunkedArray) -> pa.Array:
    _require_one(calls)
    call = Call.from_json(calls[0].as_py())
    with sessions.noting(call.session):
        return to_arrow(np.array([Job(call, queries[0].as_py()).number]))


def _feed(*chunk: pa.ChunkedArray) -> pa.Array:
    addresses, places, *columns = map(_whole, chunk)
    with _serving(addresses) as job:
        job.add(addresses[0].as_py(), places, columns)
    return _TRUE[: len(places)]


def _start(numbers: pa.ChunkedArray, rows: pa.ChunkedArray) -> pa.Array:
    with _serving(numbers) as job:
        _require_one(numbers)
        job.start(rows[0].as_py())
        return _lease(job, lambda job: not job.ended.is_set())


def _wait(numbers: pa.ChunkedArray, ticks: pa.ChunkedArray) -> pa.Array:
    with _serving(numbers) as job:
        job.calls += 1
        return to_arrow(np.full(len(ticks), job.ended.wait(_WAIT_SECONDS)))


def _finish(numbers: pa.ChunkedArray) -> pa.Array:
    with _serving(numbers) as job:
        outbox = job.outbox
        failure = (job.failure if outbox is None else "").encode(errors="replace")
        blocks = 0 if outbox is None else outbox.blocks
        if not blocks:
            job.close()
        text = [None, pa.py_buffer(np.array([0, len(failure)], np.int32)), pa.py_buffer(failure)]
        fields = [
            _lease(job, lambda job: True),
            to_arrow(np.array([blocks])),
            pa.Array.from_buffers(pa.string(), 1, text),
        ]
        return pa.StructArray.from_arrays(fields, ["job", "blocks", "failure"])


def _read(numbers: pa.ChunkedArray, blocks: pa.ChunkedArray, column: pa.ChunkedArray) -> pa.Array:
    with _serving(numbers) as job:
        job.calls += 1
        assert job.outbox is not None
        return job.outbox.read(to_numpy(_whole(blocks), np.int64), column[0].as_py())


@contextmanager
def _serving(numbers: pa.Array | pa.ChunkedArray) -> Iterator[Job]:
    """The job of a chunk. An error ends the query, and so the job."""
    job = Job.find(numbers[0].as_py())
    try:
        interrupts.watch(job)
        yield job
    except BaseException:
        with closing(job), job.noting():  # too slow to enter for every chunk
            raise


def _lease(job: Job, is_over: Callable[[Job], bool]) -> pa.Array:
    """Return the job's number in an array that closes the job when DuckDB frees it.

    A UDF is not told when LIMIT or an interrupt ends a query. But DuckDB keeps this array until the
    pipeline ends, so freeing it marks the end. If DuckDB copied the array instead, it would free it
    before any further call. The job then stays open until the connection starts another.
    """

    def release(number: int, calls: int) -> None:
        if (job := open_jobs.get(number)) and job.calls > calls and is_over(job):
            job.close()

    cell = np.array([job.number])
    weakref.finalize(cell, release, job.number, job.calls)
    return to_arrow(cell)


def _require_one(rows: pa.ChunkedArray) -> None:
    if len(rows) > 1:
        raise InputError(
            "In a subquery that refers to the outer query, DuckDB would run this epdfs function "
            "once for each outer row.\nMove the call out of it: "
            "WITH answer AS MATERIALIZED (FROM epdfs_...) SELECT ..."
        )


def _whole(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


_BINDING: dict[str, Any] = {"null_handling": "special"}
_CHUNKS: dict[str, Any] = {**_BINDING, "side_effects": True, "type": "arrow"}
_OUTCOME = "STRUCT(job BIGINT, blocks BIGINT, failure VARCHAR)"
# DuckDB keeps no reference of its own to these, so they must live as long as the process.
_UDFS: dict[str, tuple[Callable[..., Any], Any, Any, dict[str, Any]]] = {
    "_epdfs_probe": (planning.probe, None, "VARCHAR", _BINDING),
    "_epdfs_plan": (planning.plan, None, "VARCHAR", _BINDING),
    "_epdfs_planned": (planning.planned, [], "VARCHAR", _BINDING),
    "_epdfs_open": (_open, ["VARCHAR", "UBIGINT"], "BIGINT", _CHUNKS),
    "_epdfs_feed": (_feed, None, "BOOLEAN", _CHUNKS),
    "_epdfs_start": (_start, ["BIGINT", "BIGINT[]"], "BIGINT", _CHUNKS),
    "_epdfs_wait": (_wait, ["BIGINT", "BIGINT"], "BOOLEAN", _CHUNKS),
    "_epdfs_finish": (_finish, ["BIGINT"], _OUTCOME, _CHUNKS),
    "_epdfs_numbers": (_read, ["BIGINT", "BIGINT", "INTEGER"], "BIGINT[]", _CHUNKS),
    "_epdfs_texts": (_read, ["BIGINT", "BIGINT", "INTEGER"], "VARCHAR[]", _CHUNKS),
}

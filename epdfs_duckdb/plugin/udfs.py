"""The scalar functions under the table functions. sql/plugin/answer.sql shows their order.

Ticks and blocks are numbers whose top half is their job's number. The functions return tables,
which DuckDB takes much faster than arrays.
"""

import ctypes
import json
import threading
import time
import weakref
from collections.abc import Callable
from contextlib import closing
from typing import Any, NoReturn

import duckdb
import numpy as np
import pyarrow as pa

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.plugin import interrupts, origins, outbox, per_row, planning
from epdfs_duckdb.plugin.calls import Call
from epdfs_duckdb.plugin.inbox import whole
from epdfs_duckdb.plugin.jobs import Job, open_jobs
from epdfs_duckdb.runtime.arrow import to_arrow, to_numpy

_CHUNK = duckdb.__standard_vector_size__
# The first ticks only wait, and the others share out the blocks. Each chunk of the first waits for
# a share of the time so far, which is then how long an interrupt takes. They last for hours.
_WAITING_TICKS, _READING_TICKS = 512 * _CHUNK, 64 * _CHUNK
_LEAST_WAIT, _WAITED_SHARE = 0.1, 0.02
_LOW_HALF = (1 << 32) - 1
_thread = threading.local()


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


def _open(origin: pa.ChunkedArray, query: pa.ChunkedArray) -> pa.Table:
    job = _new_job(origin[0].as_py(), query)
    return _table(to_arrow(np.array([job.number], np.int32)))


def _new_job(origin: int, query: pa.ChunkedArray) -> Job:
    job = Job(origins.origin_of(origin), query[0].as_py())
    try:
        if len(query) == 1:
            return job
        name = job.origin.function
        advice = "WITH answer AS MATERIALIZED (FROM epdfs_...) SELECT ..."
        if name in per_row.FUNCTIONS:
            advice = f"join the tables, and call it in SELECT or WHERE: SELECT epdfs_{name}(...)."
            if per_row.FUNCTIONS[name].carrier.endswith("[]"):
                advice = f"for a row of each item, write SELECT *, unnest(epdfs_{name}(...))."
        raise InputError(
            "In a subquery or a lateral join that refers to the outer query, DuckDB would read "
            f"the edges once for each outer row.\nMove the call out of it: {advice}"
        )
    except BaseException:
        _fail(job)


def _feed(*chunk: pa.ChunkedArray) -> pa.Table:
    job, rows = Job.find(chunk[0][0].as_py()), len(chunk[0])
    try:
        interrupts.watch(job)
        job.inbox.add(chunk[1:])
    except BaseException:
        _fail(job)
    _keep_thread_state(rows)
    if rows != (numbers := job.numbers)[0]:
        job.numbers = numbers = rows, _table(chunk[0])
    return numbers[1]


def _keep_thread_state(rows: int) -> None:
    """Python sets one of DuckDB's threads up anew for each call, which takes a third of the call.

    A claim that is never given back prevents that. It costs a few kB for each thread that has had a
    large input, also after the thread's end.
    """
    if rows > _CHUNK // 4 and not hasattr(_thread, "claim"):
        _thread.claim = ctypes.pythonapi.PyGILState_Ensure()


def _start(*arguments: pa.ChunkedArray) -> pa.Table:
    """Each input has opened a job, unless it has no rows. The first job takes over the others."""
    run, query, *numbers = arguments
    (call, types, origin), ids = json.loads(run[0].as_py())
    feeds = [
        _new_job(origin, query) if (number := each[0].as_py()) is None else Job.find(number)
        for each in numbers
    ]
    job = feeds[0] if feeds and len(query) == 1 else _new_job(origin, query)
    try:
        job.start(Call.from_json(call), ids, types, feeds)
    except BaseException:
        _fail(job)
    first, count = 0, _WAITING_TICKS + _READING_TICKS
    if job.ended.is_set():
        first, count = _WAITING_TICKS, min(_blocks(job), _READING_TICKS) or 1
    first += job.number << 32
    ticks = np.arange(first, first + count, dtype=np.int64)
    weakref.finalize(ticks, _release, job.number).atexit = False
    return _lists(np.array([0, count], np.int64), ticks)


def _release(number: int) -> None:
    """Close a job when DuckDB frees its ticks.

    A UDF is not told when LIMIT or an interrupt ends a query. But DuckDB keeps the ticks until the
    pipeline ends. If it copied them instead, it would free them before any further call. The job
    then stays open until the connection starts another, as do those that answer for each row.
    """
    job = open_jobs.get(number)
    if job and job.calls and not (job.call.for_each_row and job.outbox):
        job.close()


def _wait(ticks: pa.ChunkedArray) -> pa.Table:
    number, first = divmod(ticks[0].as_py(), 1 << 32)
    job, count = Job.find(number), len(ticks)
    job.calls += 1
    while not job.ended.is_set() and number in open_jobs:
        interrupts.watch(job)
        moment = max(_LEAST_WAIT, _WAITED_SHARE * (time.monotonic() - job.began))
        until = time.monotonic() + moment
        while not job.ended.wait(_LEAST_WAIT) and number in open_jobs and time.monotonic() < until:
            interrupts.watch(job)
        if first + count <= _WAITING_TICKS:
            break
    blocks = 0 if first + count <= _WAITING_TICKS else _blocks(Job.find(number))
    each = -(-blocks // _READING_TICKS)
    low, high = (min(max(at - _WAITING_TICKS, 0) * each, blocks) for at in (first, first + count))
    bounds = np.arange(count + 1, dtype=np.int64)
    if not (each == 1 and high - low == count):  # or else each tick has one block
        bounds = ((bounds + (first - _WAITING_TICKS)) * each).clip(low, high) - low
    numbers = np.arange((number << 32) + low, (number << 32) + high, dtype=np.int64)
    return _lists(bounds, numbers if job.outbox else -numbers)


def _blocks(job: Job) -> int:
    """A failure is one block, with a negative number, for which the plan raises an error."""
    return job.outbox.blocks if job.outbox else 1


def _failure(block: int) -> str:
    return Job.find(-block >> 32).failure.encode(errors="replace").decode()


def _read(blocks: pa.ChunkedArray, column: pa.ChunkedArray) -> pa.Table:
    numbers = to_numpy(whole(blocks), np.int64)
    job = Job.find(abs(int(numbers[0])) >> 32)
    try:
        if (answer := job.outbox) is None:
            raise InputError(job.failure)
        return _table(answer.read(numbers & _LOW_HALF, column[0].as_py()))
    except BaseException:
        _fail(job)


def _answer_rows(*chunk: pa.ChunkedArray) -> pa.Table:
    job = Job.find(chunk[0][0].as_py())
    _keep_thread_state(len(chunk[0]))
    try:
        interrupts.watch(job)
        return _table(job.answer_rows(list(map(whole, chunk[1:])), interrupts.watch))
    except BaseException:
        _fail(job)


def _fail(job: Job) -> NoReturn:
    """Raise the present error again, worded for SQL. It ends the query, and so the job."""
    with closing(job), job.explaining():
        raise


def _lists(bounds: np.ndarray, values: np.ndarray) -> pa.Table:
    return _table(pa.LargeListArray.from_arrays(to_arrow(bounds), to_arrow(values)))


def _table(values: pa.Array) -> pa.Table:
    return pa.Table.from_arrays([values], names=["result"])


_BINDING: dict[str, Any] = {"null_handling": "special"}
_PURE: dict[str, Any] = {**_BINDING, "type": "arrow"}
_CHUNKS: dict[str, Any] = {**_PURE, "side_effects": True}
# DuckDB keeps no reference of its own to these, so they must live as long as the process.
_UDFS: dict[str, tuple[Callable[..., Any], Any, Any, dict[str, Any]]] = {
    "_epdfs_probe": (planning.probe, None, "VARCHAR", _BINDING),
    "_epdfs_plan": (planning.plan, None, "VARCHAR", _BINDING),
    "_epdfs_planned": (planning.planned, None, "VARCHAR", _BINDING),
    "_epdfs_open": (_open, ["BIGINT", "UBIGINT"], "INTEGER", _CHUNKS),
    "_epdfs_feed": (_feed, None, "INTEGER", _CHUNKS),
    "_epdfs_start": (_start, None, "BIGINT[]", _CHUNKS),
    "_epdfs_wait": (_wait, ["BIGINT"], "BIGINT[]", _CHUNKS),
    "_epdfs_failure": (_failure, ["BIGINT"], "VARCHAR", _BINDING),
    **{
        planning.reader(kind): (_read, ["BIGINT", "INTEGER"], f"{kind}[]", _CHUNKS)
        for kind in outbox.CARRIERS
    },
    **{
        f"_epdfs_{name}": (_answer_rows, None, function.carrier, _PURE)
        for name, function in per_row.FUNCTIONS.items()
    },
}

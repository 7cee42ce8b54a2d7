"""Stop work at Ctrl-C or at its time limit, whatever it is in the middle of.

Python handles a signal in its main thread alone, and only between calls into machine code. So the
work runs in another thread, and the main thread waits. On a signal it tells the work to stop, and
raises after a short wait. A kernel that is still running then ends by itself.
"""

import contextlib
import contextvars
import ctypes
import math
import sys
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from epdfs_duckdb.errors import LimitError, option

GRACE_SECONDS = 0.5

Result = TypeVar("Result")
Connection = TypeVar("Connection")


class Overdue(BaseException):
    """Work inside `briefly` has not ended in time. No handler of errors may swallow this."""


class _Job:
    def __init__(self, outer: "_Job | None" = None, seconds: float = math.inf) -> None:
        self.outer, self.seconds, self.deadline = outer, seconds, time.monotonic() + seconds
        self.stopped = self.is_brief = False
        self.ended = threading.Event()
        self.connections: dict[int, weakref.ref[Any]] = outer.connections if outer else {}
        self.result: Any = None
        self.error: BaseException | None = None

    def run(self, work: Callable[[], Any]) -> None:
        with contextlib.suppress(KeyboardInterrupt):  # `stop` may come just as the work ends
            try:
                _current.set(self)
                self.result = work()
            except BaseException as error:
                self.error = error
            finally:
                self.ended.set()

    def stop(self, thread: threading.Thread) -> None:
        self.stopped = True
        if thread.ident is not None and not self.ended.is_set():
            raise_in = ctypes.pythonapi.PyThreadState_SetAsyncExc
            raise_in(ctypes.c_ulong(thread.ident), ctypes.py_object(KeyboardInterrupt))
        deadline = time.monotonic() + GRACE_SECONDS
        while time.monotonic() < deadline:
            for reference in list(self.connections.values()):
                if (connection := reference()) is not None:
                    with contextlib.suppress(Exception):  # it has been closed
                        connection.interrupt()
            if self.ended.wait(0.02):
                return


_current: contextvars.ContextVar[_Job | None] = contextvars.ContextVar("job", default=None)


def stoppable(work: Callable[[], Result]) -> Result:
    """Return `work()`. Under a profiler or a debugger it runs in this thread, which they watch."""
    if threading.current_thread() is not threading.main_thread() or _is_observed():
        return work()
    return in_thread(work)


def in_thread(work: Callable[[], Result], goes_on: Callable[[], object] = lambda: True) -> Result:
    """Return `work()` from another thread. Stop it at a signal, or when `goes_on` says no."""
    job = _Job()
    context = contextvars.copy_context()
    thread = threading.Thread(target=context.run, args=(job.run, work), name="epdfs-work")
    try:
        thread.start()
        while not job.ended.wait(0.1):  # a signal to another thread would not wake this one
            if not goes_on():
                raise KeyboardInterrupt
    except BaseException:
        job.stop(thread)
        raise
    else:
        if job.error is not None:
            raise job.error
        result: Result = job.result
        return result
    finally:
        job.error = job.result = None  # a reference cycle would keep the work's arrays alive


def in_background(work: Callable[[], None]) -> Callable[[], None]:
    """Start `work` in a thread. Return a function that stops it, as Ctrl-C would."""
    job = _Job()
    thread = threading.Thread(target=job.run, args=(work,), name="epdfs-work", daemon=False)
    thread.start()
    return lambda: job.stop(thread)


@contextlib.contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Raise `LimitError` if the block lasts longer.

    Its next `check` does that. Work that has not come to one soon after is stopped as by Ctrl-C.
    """
    outer = _current.get()
    if seconds is None or (outer and outer.seconds <= seconds):
        yield
        return
    job = _Job(outer, seconds)
    patience = min(seconds + GRACE_SECONDS, threading.TIMEOUT_MAX)
    timer = threading.Timer(patience, job.stop, [threading.current_thread()])
    timer.daemon, token = True, _current.set(job)
    try:
        try:
            timer.start()
            yield
        finally:
            job.ended.set()
            timer.cancel()
            timer.join()  # so that its interrupt cannot come after this block
    except BaseException:
        if job.stopped:
            raise _too_late(seconds) from None
        raise
    finally:
        _current.reset(token)


@contextlib.contextmanager
def briefly() -> Iterator[None]:
    """For work in a thread that nothing can interrupt. Past `GRACE_SECONDS`, raise `Overdue`."""
    job = _Job(seconds=GRACE_SECONDS)
    job.is_brief, token = True, _current.set(job)
    try:
        yield
    finally:
        _current.reset(token)


def expect_long_step() -> None:
    """Raise `Overdue` inside `briefly`, ahead of a step that may not `check` for long."""
    job = _current.get()
    while job:
        if job.is_brief:
            raise Overdue
        job = job.outer


def _too_late(seconds: float) -> LimitError:
    return LimitError(f"The time limit of {seconds:g} s is up.\nRaise {option('--time-limit')}.")


def watch(connection: Connection) -> Connection:
    """Have the query of a DuckDB connection or cursor interrupted if the present work stops."""
    if job := _current.get():
        check()
        job.connections[id(connection)] = weakref.ref(connection)
    return connection


def check() -> None:
    """Raise if this work has been told to stop, or is out of time. Long loops call this."""
    job = _current.get()
    while job:
        if time.monotonic() >= job.deadline:
            raise Overdue if job.is_brief else _too_late(job.seconds)
        if job.stopped:  # a library may have swallowed the interrupt
            raise KeyboardInterrupt
        job = job.outer


def _is_observed() -> bool:
    return sys.getprofile() is not None or sys.gettrace() is not None

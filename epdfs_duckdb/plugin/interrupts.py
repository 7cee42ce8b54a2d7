"""Stop the main thread's jobs on Ctrl-C.

DuckDB notices the signal, but lets a task that is running go on to its end. Only the main thread
may set a Python handler, and UDFs run on any. `faulthandler` has no such limit: it writes to a pipe
when the signal comes, and then passes the signal on. It is in place only while a job is busy.
"""

import ctypes
import faulthandler
import os
import select
import signal
import threading
import time

from epdfs_duckdb.plugin.jobs import Job, open_jobs

_ROUND_SECONDS = 0.25  # a job that ends sooner is never watched
_HOOK_SECONDS = 0.1

# C functions that get and set a signal's handler. Unlike `signal`, they work on any thread.
_get_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
_set_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(
    ("PyOS_setsig", ctypes.pythonapi)
)

_watching = threading.Lock()
_busy = threading.Event()


def watch(job: Job) -> None:
    """Call this as often as the job makes progress."""
    if job.call.on_main_thread and time.monotonic() - job.began > _ROUND_SECONDS:
        _busy.set()
        if _raises() and _watching.acquire(blocking=False):
            threading.Thread(target=_listen, name="epdfs-watch", daemon=False).start()


def _raises() -> bool:
    """With a handler of the user's own, Ctrl-C may not be meant to stop anything."""
    return signal.getsignal(signal.SIGINT) is signal.default_int_handler


def _listen() -> None:
    reading, writing = os.pipe()
    try:
        while _busy.is_set() and _raises():
            _busy.clear()
            jobs = list(open_jobs.values())  # not later ones, which may belong to the next query
            if _signal_comes(reading, writing):
                for job in jobs:
                    if job.call.on_main_thread:
                        job.close()
    finally:
        os.close(reading)
        os.close(writing)
        _watching.release()


def _signal_comes(reading: int, writing: int) -> bool:
    """Install the hook in each round, as Jupyter resets the handler around every cell."""
    before = _get_handler(signal.SIGINT)
    faulthandler.register(signal.SIGINT, writing, all_threads=False, chain=True)
    try:
        select.select([reading], [], [], _ROUND_SECONDS)
    finally:
        faulthandler.unregister(signal.SIGINT)
    if came := bool(select.select([reading], [], [], 0)[0]):
        # Having passed the signal on, the hook puts itself back, perhaps only now. Left there, it
        # would swallow the next signal, or be chained to itself.
        time.sleep(_HOOK_SECONDS)
        os.read(reading, 1 << 16)
    handler = signal.getsignal(signal.SIGINT)
    # A default that was set meanwhile must win over what `unregister` has put back.
    _set_handler(signal.SIGINT, int(handler) if isinstance(handler, signal.Handlers) else before)
    return came

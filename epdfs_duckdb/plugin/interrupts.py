"""Stop the main thread's jobs on Ctrl-C.

DuckDB notices the signal, but lets a task that is running go on to its end. UDFs run on any thread,
so a thread of its own listens for the signal, and only while a job is busy.
"""

import signal
import threading
import time

from epdfs_duckdb.plugin.jobs import Job, open_jobs
from epdfs_duckdb.runtime.system import host

_ROUND_SECONDS = 0.25  # a job that ends sooner is never watched

_watching = threading.Lock()
_busy = threading.Event()


def watch(job: Job) -> None:
    """Call this as often as the job makes progress."""
    if _busy.is_set() and _watching.locked():  # asking for the signal's handler is slow
        return
    if job.origin.on_main_thread and time.monotonic() - job.began > _ROUND_SECONDS:
        _busy.set()
        if _raises() and _watching.acquire(blocking=False):
            threading.Thread(target=_listen, name="epdfs-watch", daemon=False).start()


def _raises() -> bool:
    """With a handler of the user's own, Ctrl-C may not be meant to stop anything."""
    return signal.getsignal(signal.SIGINT) is signal.default_int_handler


def _listen() -> None:
    try:
        while _busy.is_set() and _raises():
            _busy.clear()
            jobs = list(open_jobs.values())  # not later ones, which may belong to the next query
            if host.interrupt_comes(_ROUND_SECONDS):  # in rounds, as Jupyter resets the handler
                for job in jobs:
                    if job.origin.on_main_thread:
                        job.close()
    finally:
        _watching.release()

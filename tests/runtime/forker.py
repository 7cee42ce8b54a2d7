"""Run commands as real processes, cheaply: each is forked from this one, which has run before.

Reads one JSON job a line, and answers with one line. `inject.c` must be preloaded.
"""

import ctypes
import json
import mmap
import os
import resource
import select
import signal
import sys
import time
import traceback
from concurrent.futures import Future
from pathlib import Path

from epdfs_duckdb import cli
from epdfs_duckdb.edges.sorting import keys as sorting
from epdfs_duckdb.runtime.files import checkpoints
from epdfs_duckdb.search.on_demand import spine

HANG_SECONDS = 120
# Small graphs then save at every chance, stop in mid-scan, and sort in DuckDB.
checkpoints.FREE_SECONDS, spine.BLOCK, sorting.SHORTEST_RUN = 1e9, 64, 64
plan = (ctypes.c_long * 5).from_buffer(mmap.mmap(-1, 64))


class InTurn:
    """Commits checkpoints without a thread, so that every run makes its calls in one order."""

    def __init__(self, *_):
        pass

    def submit(self, work, *arguments):
        future = Future()
        try:
            future.set_result(work(*arguments))
        except OSError as error:
            future.set_exception(error)
        return future

    def shutdown(self, cancel_futures):
        pass


def child(job, log):
    os.dup2(log, 2)
    os.dup2(log if "stdout" not in job else os.open(job["stdout"], os.O_WRONLY), 1)
    if job.get("closed_pipe"):
        reader, writer = os.pipe()
        os.close(reader)
        os.dup2(writer, 1)
    if job.get("in_turn"):
        checkpoints.ThreadPoolExecutor = InTurn
    if "more_memory" in job:
        now = int(Path("/proc/self/statm").read_text().split()[0]) * mmap.PAGESIZE
        resource.setrlimit(resource.RLIMIT_AS, (now + job["more_memory"],) * 2)
    exec(job.get("first", ""), {})
    ctypes.c_void_p.in_dll(ctypes.CDLL(None), "plan").value = ctypes.addressof(plan)
    sys.argv[1:] = job["arguments"]
    try:
        cli.main()
    except SystemExit as done:
        sys.stdout.flush()
        return done.code


def run(job):
    plan[:] = 0, job.get("call", 0), job.get("error", 0), job.get("lasting", 0), 0
    log, began = os.memfd_create("log"), time.monotonic()
    if not (process := os.fork()):
        try:
            os._exit(child(job, log))
        finally:
            traceback.print_exc()
            os._exit(99)
    ended = os.pidfd_open(process)
    if "signal" in job:
        while plan[0] < job.get("after_call", 0) and not select.select([ended], [], [], 0.001)[0]:
            pass
        select.select([ended], [], [], job.get("after_seconds", 0))
        os.kill(process, job["signal"])
    if not select.select([ended], [], [], HANG_SECONDS)[0]:
        os.kill(process, signal.SIGABRT)
    code = os.waitstatus_to_exitcode(os.waitpid(process, 0)[1])
    text = os.pread(log, 1 << 20, 0).decode()
    os.close(log), os.close(ended)
    return [code, text, plan[0], plan[4], time.monotonic() - began]


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without
    for line in sys.stdin:
        job = json.loads(line)
        print(json.dumps(cli.call(job["warm"]) if "warm" in job else run(job)), flush=True)

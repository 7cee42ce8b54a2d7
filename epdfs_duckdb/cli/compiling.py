"""Compile kernels ahead of need: the common ones on a person's first command, and all on request.

numba compiles one kernel at a time in a process, so several processes share the steps of
`rehearsal`. They leave their machine code in the cache.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Annotated

import typer

from epdfs_duckdb import __version__
from epdfs_duckdb.errors import EpdfsError, InputError, LimitError
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.runtime.process.memory import memory_limit
from epdfs_duckdb.runtime.process.progress import Progress
from epdfs_duckdb.runtime.system import host

FIRST_TIME = (
    "Compiling the common commands for this machine, the first time only. "
    "That takes up to half a minute."
)
_PROCESS_BYTES = 600_000_000
_SERVE = "from epdfs_duckdb.cli.rehearsal import serve; serve()"


def compile_all(
    threads: Annotated[
        int | None, typer.Option(metavar="N", show_default=False, help="Cores to use.")
    ] = None,
    quiet: Annotated[
        bool, typer.Option("-q", "--quiet", help="Show no progress and no summary.")
    ] = False,
) -> None:
    """Compile everything now, so that no later command waits. For images and CI."""
    from epdfs_duckdb.cli.rehearsal import COMMON, RARE
    from epdfs_duckdb.kernels import cache
    from epdfs_duckdb.runtime.process.terminal import TerminalProgress

    Settings(threads=threads)  # which refuses a bad count
    if not cache.is_writable():
        raise InputError(
            "There is no folder that could keep the machine code.\n"
            "Set NUMBA_CACHE_DIR to one that you may write to."
        )
    began, progress = time.perf_counter(), Progress() if quiet else TerminalProgress()
    progress.note("Compiling everything for this machine. That takes a minute or two.")
    rehearse([*COMMON, *RARE], threads, progress)
    progress.note(f"Done in {time.perf_counter() - began:.1f} s.")


def compile_common_when_needed(threads: int | None, progress: Progress) -> None:
    """Have the first kernel that is missing bring the other common ones with it."""
    from epdfs_duckdb.cli.rehearsal import COMMON
    from epdfs_duckdb.kernels import cache

    def compile_common() -> None:
        progress.note(FIRST_TIME)
        with suppress(EpdfsError, OSError):  # the command then compiles what it needs itself
            rehearse(COMMON, threads, progress)

    cache.once_before_compiling(compile_common, __version__)


def rehearse(steps: Iterable[str], threads: int | None, progress: Progress) -> None:
    """Run the steps in other processes."""
    count = threads or min(host.cores(), 4)
    if limit := memory_limit():
        count = max(min(count, limit // _PROCESS_BYTES - 1), 1)
    waiting, done = list(steps), list[str]()
    total = len(waiting)
    with ThreadPoolExecutor(count) as pool:
        workers = [pool.submit(_work, waiting, done) for _ in range(min(count, total))]
        try:
            while wait(workers, 0.2).not_done:
                progress.show("Compiling", (len(done) / total, "the steps"))
        finally:
            waiting.clear()
            progress.show(None, None)
    for worker in workers:
        worker.result()


def _work(waiting: list[str], done: list[str]) -> None:
    """The process ends when its input does, so it does not outlive this one by more than a step."""
    with subprocess.Popen(
        [sys.executable, "-P", "-c", _SERVE],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    ) as process:
        assert process.stdin and process.stdout
        said = b""
        with suppress(IndexError, OSError):  # no step is left, or the process has ended
            while True:
                os.write(process.stdin.fileno(), (step := waiting.pop(0)).encode() + b"\n")
                while (line := process.stdout.readline()) and line.strip() != b"done":
                    said += line
                if not line:
                    break
                done.append(step)
        said += process.communicate()[0]
    if process.returncode:
        waiting.clear()
        cause = said.decode(errors="replace").strip() or f"exit code {process.returncode}"
        raise LimitError(f"Compiling failed: {cause}\nIf memory ran out, pass --threads 1.")

"""The command that compiles every kernel ahead of need."""

import gc
import time
from typing import Annotated

import typer

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.options.settings import Settings


def compile_all(
    threads: Annotated[
        int | None,
        typer.Option(metavar="N", help="The most cores to use. Compiling needs only one."),
    ] = None,
    quiet: Annotated[
        bool, typer.Option("-q", "--quiet", help="Show no progress and no summary.")
    ] = False,
) -> None:
    """Compile everything now, so that no later command waits. For images and CI."""
    from epdfs_duckdb.cli.rehearsal import rehearse
    from epdfs_duckdb.kernels import cache
    from epdfs_duckdb.runtime.process.progress import Progress
    from epdfs_duckdb.runtime.process.terminal import TerminalProgress

    Settings(threads=threads)  # which refuses a bad count
    if not cache.is_writable():
        raise InputError(
            "There is no folder that could keep the machine code.\n"
            "Set NUMBA_CACHE_DIR to one that you may write to."
        )
    gc.enable()  # the compiler leaves reference cycles
    began, progress = time.perf_counter(), Progress() if quiet else TerminalProgress()
    progress.note("Compiling everything for this machine. That takes a few minutes.")
    rehearse(progress)
    progress.note(f"Done in {time.perf_counter() - began:.1f} s.")

"""Keep a run's files out of the page cache, as they would be if they did not fit in memory.

Every 50 ms, this process calls `posix_fadvise(DONTNEED)` on the input and on each scratch file of
the run, which is another process. Linux drops the clean pages at once. It only starts to write the
dirty ones back, so a page that the run has just written goes in the first sweep after it has
reached the disk. The run is never made to wait for that. Pages that the run has mapped stay, as do
those of a file that it has unlinked, and a virtual machine's host may keep a cache of its own.
"""

import os
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

SWEEP_SECONDS = 0.05


@contextmanager
def evicting(edges: Path, scratch: Path) -> Iterator[None]:
    if not hasattr(os, "posix_fadvise"):
        raise SystemExit("This system cannot drop a file from its cache. Leave out section cold.")
    with edges.open("rb") as file:
        os.fsync(file.fileno())  # a graph that was just made is still dirty
    _drop(edges)
    done = threading.Event()

    def sweep() -> None:
        while not done.wait(SWEEP_SECONDS):
            _drop(edges)
            for folder, _, names in os.walk(scratch):
                for name in names:
                    _drop(Path(folder, name))

    with ThreadPoolExecutor(1) as pool:
        sweeping = pool.submit(sweep)
        try:
            yield
        finally:
            done.set()
        sweeping.result()


def warm(edges: Path) -> None:
    """Bring a file into the page cache."""
    with edges.open("rb") as file:
        while file.read(1 << 20):
            pass


def _drop(path: Path) -> None:
    with suppress(FileNotFoundError), path.open("rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

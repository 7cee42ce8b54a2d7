"""Remove the package's own files, also where a file that is open or mapped cannot be removed.

That is so on Windows. Such a removal waits here, and is tried again when a scratch folder closes
and when the process ends. So it must be of a name that is never used again.
"""

import atexit
import gc
import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

_waiting: list[Callable[[], None]] = []


def remove(path: Path) -> None:
    """Remove a file, if it is there."""
    _when_free(lambda: os.unlink(path))  # noqa: PTH108 (a scratch path's `unlink` comes here)


def remove_tree(folder: Path) -> None:
    """Remove all that can be removed now, and the rest when it is free."""

    def attempt() -> None:
        shutil.rmtree(folder, ignore_errors=True)
        if folder.exists():
            raise PermissionError

    _when_free(attempt)


def remove_if_empty(folder: Path) -> None:
    """Remove a folder that holds nothing, or nothing but files that are waiting."""
    if _waiting:
        _waiting.append(folder.rmdir)
    folder.rmdir()


def _when_free(removal: Callable[[], None]) -> None:
    try:
        removal()
    except FileNotFoundError:
        pass
    except PermissionError:
        _waiting.append(removal)


def retry() -> None:
    """Try the waiting removals, in their order."""
    for _ in range(len(_waiting)):
        with suppress(OSError, IndexError):  # another thread may have taken the last
            _when_free(_waiting.pop(0))


@atexit.register
def _finish() -> None:
    if _waiting:
        gc.unfreeze()
        gc.collect()  # what has a file open may be garbage
        retry()

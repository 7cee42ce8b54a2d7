"""Remove the package's own files, also where a file that is open or mapped cannot be removed.

That is so on Windows. Such a removal waits here, and is tried again with each later one, and when
the process ends. So it must be of a name that is never used again.
"""

import atexit
import gc
import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

_waiting: dict[Path, Callable[[Path], None]] = {}


def remove(path: Path) -> None:
    """Remove a file, if it is there."""
    _retry()
    _attempt(path, os.unlink)


def remove_tree(folder: Path) -> None:
    """Remove a folder with all that it holds."""
    _retry()
    _attempt(folder, _remove_tree)


def remove_if_empty(folder: Path) -> None:
    """Remove a folder once the files that are on their way out have gone."""
    _attempt(folder, _remove_folder)


def _remove_folder(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
    if folder.exists():
        raise PermissionError


def _remove_tree(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    _remove_folder(folder)


def _attempt(path: Path, removal: Callable[[Path], None]) -> None:
    try:
        removal(path)
    except FileNotFoundError:
        pass
    except PermissionError:
        _waiting[path] = removal


def _retry() -> None:
    for path in list(_waiting):
        with suppress(OSError, KeyError):  # another thread may have taken it
            _attempt(path, _waiting.pop(path))


@atexit.register
def _finish() -> None:
    if _waiting:
        gc.collect()  # what has a file open may be garbage
        _retry()

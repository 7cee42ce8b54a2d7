"""Replace a file only by a complete one."""

import os
import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.runtime.files.scratch import Scratch
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.runtime.process.failures import writing
from epdfs_duckdb.runtime.system import host


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a path beside `path` to write to; if all goes well, sync it and rename it.

    A file that is replaced keeps its permissions, and a symbolic link keeps pointing to it.
    """
    target = Path(os.path.realpath(path))
    with writing(path), closing(Scratch(target.parent, hidden=True)) as scratch:
        partial = scratch.path("partial")
        with writing(path, partial):
            yield partial
        host.sync(partial)
        stopping.check()
        _refuse_if_busy(path)
        with suppress(FileNotFoundError, PermissionError):
            shutil.copymode(target, partial)
        host.replace(partial, target)
        host.sync(target.parent)


def check_writable(path: Path) -> None:
    """Fail now where `atomic_path(path)` would fail later."""
    with writing(path):
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise InputError(f"{path}: there is no folder {target.parent}.\nMake it first.")
        if target.exists() and not target.is_file():
            raise InputError(
                f"{path} is not a regular file.\nName one. A command fills a pipe with -o -."
            )
        _refuse_if_busy(path)
        with closing(Scratch(target.parent, hidden=True)) as scratch:
            scratch.path("trial").write_bytes(b"\n")


def _refuse_if_busy(path: Path) -> None:
    if host.is_busy(path):
        raise InputError(
            f"{path} cannot be replaced while a program has it open.\n"
            "Close it there, or give the output another name."
        )

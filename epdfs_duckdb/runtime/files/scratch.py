"""A private folder for the files of one run.

The folder's name ends in a checksum of the rest of the name, which sets it apart from the user's
folders. Its run holds a lock in it. A later run removes any such folder whose lock is free, because
a killed run must have left it.
"""

import contextlib
import itertools
import os
import re
import secrets
import shutil
import tempfile
import weakref
import zlib
from pathlib import Path
from typing import TYPE_CHECKING

from epdfs_duckdb.runtime.files import removing
from epdfs_duckdb.runtime.files.locks import remove_lock, try_lock
from epdfs_duckdb.runtime.system import host

_NAME = re.compile(r"\.?epdfs-([0-9a-f]{8})-[0-9a-f]{8}")
_LARGE_FILES = Path("/var/tmp")
_open: "weakref.WeakSet[Scratch]" = weakref.WeakSet()

if TYPE_CHECKING:
    SystemPath = Path
else:
    SystemPath = type(Path())  # before Python 3.12, `Path` itself can have no subclass


class _ScratchPath(SystemPath):
    def unlink(self, missing_ok: bool = False) -> None:
        """A scratch file may be given up while it is still open or mapped."""
        removing.remove(self)


class Scratch:
    """The folder is removed on `close`, on garbage collection, or at exit."""

    def __init__(self, parent: Path | None, hidden: bool = False) -> None:
        parent = _temporary_folder() if parent is None else parent.absolute()
        parent.mkdir(parents=True, exist_ok=True)
        reclaim(parent)
        top, lock = _claim(parent, "." if hidden else "")
        self.close = weakref.finalize(self, _release, top, lock, os.getpid())
        _open.add(self)
        self.folder = top / "files"
        self.folder.mkdir(host.scratch_mode)
        self.peak_bytes = 0
        self._serial = itertools.count()

    def path(self, name: str) -> Path:
        """Return a path that ends in `name`, and that no forked process will get too."""
        return _ScratchPath(self.folder, f"{os.getpid()}-{next(self._serial)}-{name}")

    def measure(self) -> int:
        """Return the size of the files now, and keep the largest size seen."""
        size = 0
        for folder, _, names in os.walk(self.folder):
            for name in names:
                with contextlib.suppress(FileNotFoundError):  # DuckDB removes spill files
                    size += Path(folder, name).stat().st_size
        self.peak_bytes = max(self.peak_bytes, size)
        return size


def is_scratch(name: str) -> bool:
    match = _NAME.fullmatch(name)
    return match is not None and name.lstrip(".") == _name(match[1])


def reclaim(parent: Path) -> None:
    """Remove this user's scratch folders in `parent` whose runs have died."""
    with contextlib.suppress(OSError), os.scandir(parent) as entries:
        for entry in (entry for entry in entries if is_scratch(entry.name)):
            with contextlib.suppress(OSError):
                if entry.is_symlink() or not host.is_own(entry.stat()):
                    continue
                top = Path(entry.path)
                if (lock := try_lock(top / "lock", needed=True)) is None:
                    continue
                if any(os.path.lexists(top / name) for name in ("files", "removed")):
                    _release(top, lock, os.getpid())
                else:  # its run may have just begun, and fill it as soon as the lock is free
                    remove_lock(top / "lock", lock)
                    top.rmdir()


def remove_all() -> None:
    """Remove every scratch folder of this process, which is about to end without unwinding."""
    for scratch in list(_open):
        scratch.close()
        _remove(scratch.folder.parent)  # another thread may be in the middle of `close`


def _temporary_folder() -> Path:
    """The usual one, unless it is in memory by no choice of the user's and /var/tmp is not."""
    usual = Path(tempfile.gettempdir())
    with contextlib.suppress(OSError):
        if "TMPDIR" not in os.environ and host.is_in_memory(usual):
            is_usable = os.access(_LARGE_FILES, os.W_OK | os.X_OK)
            return _LARGE_FILES if is_usable and not host.is_in_memory(_LARGE_FILES) else usual
    return usual


def _name(token: str) -> str:
    return f"epdfs-{token}-{zlib.crc32(f'scratch {token}'.encode()):08x}"


def _claim(parent: Path, prefix: str) -> tuple[Path, int]:
    while True:  # until it is locked, another run may remove a new folder as abandoned
        top = parent / (prefix + _name(secrets.token_hex(4)))
        top.mkdir(host.scratch_mode)
        try:
            if (lock := try_lock(top / "lock")) is not None:
                return top, lock
        except FileNotFoundError:
            continue
        except OSError:
            _remove(top)
            raise


def _release(top: Path, lock: int, owner: int) -> None:
    if os.getpid() == owner:  # a forked child leaves its parent's files alone
        with contextlib.suppress(OSError):  # so that a thread which still runs can add no file
            (top / "files").rename(top / "removed")
        _remove(top)
    os.close(lock)
    if os.getpid() == owner:
        removing.remove_tree(top)  # NFS and Windows keep the lock's file while it is open


def _remove(top: Path) -> None:
    shutil.rmtree(top, ignore_errors=True)

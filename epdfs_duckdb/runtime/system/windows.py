"""Windows. There, a file that is open or mapped can be neither removed nor replaced."""

import sys

assert sys.platform == "win32"  # mypy checks the rest only with `--platform win32`

import ctypes
import errno
import mmap
import msvcrt
import os
import signal
import threading
import time
from ctypes.wintypes import BOOL, DWORD, HANDLE
from pathlib import Path
from typing import Any

from epdfs_duckdb.runtime.system.base import System

kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
_LOCK_AT_ONCE, _LOCK_EXCLUSIVE = 1, 2
_SHARING_VIOLATION, _LOCK_VIOLATION = 32, 33
_BAD_NAME, _PIPE_CLOSED = 123, (109, 232, 233)
_CTRL_C = 0
_PATIENCE_SECONDS = 2.0
# An error number, and the codes of Windows that stand for it.
_CODES = {
    errno.ENOENT: (2, 3),
    errno.EMFILE: (4,),
    errno.EACCES: (5, _SHARING_VIOLATION, _LOCK_VIOLATION),
    errno.ENOMEM: (8, 14, 1450, 1455),
    errno.EROFS: (19,),
    errno.EINVAL: (_BAD_NAME,),
    errno.EIO: (23, 1117),
    errno.ENOSPC: (39, 112, 1295),
    errno.ENAMETOOLONG: (206,),
    errno.EFBIG: (223,),
}


class Windows(System):
    ending_signals = (signal.SIGTERM, signal.SIGBREAK)
    open_flags = os.O_BINARY
    # A file takes its rights from its folder, and keeps them when it is renamed. Outputs are made
    # in scratch folders, so those must have the rights of the place that they are in.
    scratch_mode = 0o777

    def __init__(self) -> None:
        self._interrupted = threading.Event()
        self._on_control = ctypes.WINFUNCTYPE(BOOL, DWORD)(self._notice)

    def cores(self) -> int:
        import psutil

        return len(psutil.Process().cpu_affinity()) or super().cores()  # none across groups of 64

    def peak_rss(self) -> int:
        import psutil

        return int(psutil.Process().memory_info().peak_wset)

    def fresh_pages(self, size: int) -> mmap.mmap:
        return mmap.mmap(-1, size)

    def is_own(self, status: os.stat_result) -> bool:
        """Python reports no owners here. Each user has a temporary folder of their own."""
        return True

    def lock(self, descriptor: int, shared: bool) -> None:
        flags = 0 if shared else _LOCK_AT_ONCE | _LOCK_EXCLUSIVE
        if not kernel32.LockFileEx(HANDLE(self.handle(descriptor)), flags, 0, 1, 0, _far_byte()):
            code = ctypes.get_last_error()
            number = errno.EAGAIN if code == _LOCK_VIOLATION else errno.ENOLCK
            raise OSError(number, ctypes.FormatError(code))

    def unlock(self, descriptor: int) -> None:
        kernel32.UnlockFileEx(HANDLE(self.handle(descriptor)), 0, 1, 0, _far_byte())

    def sync(self, path: Path) -> None:
        """A folder cannot be synced. NTFS keeps a journal of its names."""
        if not path.is_dir():
            with path.open("r+b", buffering=0) as file:
                os.fsync(file.fileno())

    def replace(self, path: Path, target: Path) -> None:
        """Wait a little for a reader, a virus scanner or an indexer to let go of either file."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while True:
            try:
                path.replace(target)
                return
            except PermissionError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.02)

    def is_busy(self, path: Path) -> bool:
        """Renaming a file to its own name changes nothing, and needs what replacing it needs.

        The exception is a read-only file, which may be renamed but never replaced.
        """
        if path.is_file() and not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))
        try:
            path.rename(path)
        except OSError as error:
            if error.winerror == _BAD_NAME:
                raise
            return error.winerror == _SHARING_VIOLATION
        return False

    def handle(self, descriptor: int) -> int:
        return msvcrt.get_osfhandle(descriptor)

    def wordings(self, number: int) -> list[str]:
        """They are in the language of the system, as the libraries' are."""
        texts = [ctypes.FormatError(code).rstrip(". ") for code in _CODES.get(number, ())]
        return [os.strerror(number), *texts] if texts else []

    def is_closed_pipe(self, error: BaseException) -> bool:
        """The C library reports that as EINVAL, like much else. An empty write tells."""
        if not isinstance(error, OSError) or error.errno not in (errno.EPIPE, errno.EINVAL):
            return False
        written = kernel32.WriteFile(HANDLE(self.handle(1)), b"", 0, ctypes.byref(DWORD()), None)
        return not written and ctypes.get_last_error() in _PIPE_CLOSED

    def interrupt_comes(self, seconds: float) -> bool:
        self._interrupted.clear()
        kernel32.SetConsoleCtrlHandler(self._on_control, True)
        try:
            return self._interrupted.wait(seconds)
        finally:
            kernel32.SetConsoleCtrlHandler(self._on_control, False)

    def _notice(self, event: int) -> bool:
        if event == _CTRL_C:
            self._interrupted.set()
        return False  # so that the next handler is called too


def _far_byte() -> Any:
    """An OVERLAPPED for a byte past the end. A lock on the contents would keep others from them."""
    return (ctypes.c_uint64 * 4)(0, 0, 1 << 30, 0)

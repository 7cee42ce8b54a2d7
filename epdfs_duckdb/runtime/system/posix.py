"""Systems of the Unix family, and where macOS differs from the rest."""

import contextlib
import ctypes
import errno
import faulthandler
import fcntl
import mmap
import os
import resource
import selectors
import signal
import time
from collections.abc import Callable
from pathlib import Path

from epdfs_duckdb.runtime.system.base import System

_HOOK_SECONDS = 0.1
_F_FULLFSYNC = 51
_UNSUPPORTED = (errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOTTY)

# C functions that get and set a signal's handler. Unlike `signal`, they work on any thread.
_get_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
_set_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(
    ("PyOS_setsig", ctypes.pythonapi)
)


class Posix(System):
    ending_signals = (signal.SIGTERM, signal.SIGHUP)
    open_flags = os.O_NOFOLLOW
    scratch_mode = 0o700

    def peak_rss(self) -> int:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss << 10

    def fresh_pages(self, size: int) -> mmap.mmap:
        return mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)

    def is_own(self, status: os.stat_result) -> bool:
        return status.st_uid == os.geteuid()

    def lock(self, descriptor: int, shared: bool) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_SH if shared else fcntl.LOCK_EX | fcntl.LOCK_NB)

    def unlock(self, descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_UN)

    def sync(self, path: Path) -> None:
        try:
            descriptor = os.open(path, os.O_RDONLY)
            try:
                self._flush(descriptor)
            finally:
                os.close(descriptor)
        except OSError as error:
            cannot = error.errno in (*_UNSUPPORTED, errno.EACCES)
            if not (cannot and path.is_dir()):  # not every folder can be synced
                raise

    def _flush(self, descriptor: int) -> None:
        os.fsync(descriptor)

    def after_fork(self, action: Callable[[], None]) -> None:
        os.register_at_fork(after_in_child=action)

    def interrupt_comes(self, seconds: float) -> bool:
        """Only the main thread may set a Python handler, but `faulthandler` has no such limit.

        It writes to a pipe when the signal comes, and then passes the signal on.
        """
        reading, writing = os.pipe()
        with contextlib.ExitStack() as stack:
            stack.callback(os.close, reading)
            stack.callback(os.close, writing)
            pipe = stack.enter_context(selectors.DefaultSelector())
            pipe.register(reading, selectors.EVENT_READ)
            before = _get_handler(signal.SIGINT)
            faulthandler.register(signal.SIGINT, writing, all_threads=False, chain=True)
            try:
                pipe.select(seconds)
            finally:
                faulthandler.unregister(signal.SIGINT)
            if came := bool(pipe.select(0)):
                # Having passed the signal on, the hook puts itself back, perhaps only now. Left
                # there, it would swallow the next signal, or be chained to itself.
                time.sleep(_HOOK_SECONDS)
            handler = signal.getsignal(signal.SIGINT)
            # A default that was set meanwhile must win over what `unregister` has put back.
            is_default = isinstance(handler, signal.Handlers)
            _set_handler(signal.SIGINT, handler if is_default else before)
        return came


class MacOS(Posix):
    def peak_rss(self) -> int:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # in bytes here

    def _flush(self, descriptor: int) -> None:
        """Here `fsync` only hands the data to the drive, which may store it late, in any order."""
        try:
            fcntl.fcntl(descriptor, _F_FULLFSYNC)
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
            os.fsync(descriptor)  # the most that a network share offers

"""Locks on files, which the system releases however their process ends."""

import errno
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from epdfs_duckdb.runtime.system import host


def try_lock(path: Path, needed: bool = False) -> int | None:
    """Make and lock the file. Returns a descriptor to close when done, or None if it is taken.

    On a file system without locks, the call succeeds unless `needed` is set.
    """
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | host.open_flags, 0o600)
        try:
            host.lock(descriptor, shared=False)
            if os.path.samestat(os.fstat(descriptor), path.stat()):  # else its holder removed it
                return descriptor
        except FileNotFoundError:
            pass
        except OSError as error:
            if error.errno in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP) and not needed:
                return descriptor
            os.close(descriptor)
            return None
        os.close(descriptor)


def remove_lock(path: Path, descriptor: int) -> None:
    """Give up a lock and remove its file, but never while another process holds it."""
    try:
        path.unlink()
    except PermissionError:  # Windows, which also refuses the second try if another has come
        os.close(descriptor)
        path.unlink()
    except BaseException:
        os.close(descriptor)
        raise
    else:
        os.close(descriptor)


@contextmanager
def shared_lock(path: Path) -> Iterator[None]:
    """Keep `try_lock` from succeeding, if the file is there and its file system has locks."""
    with ExitStack() as held:
        with suppress(OSError):
            descriptor = os.open(path, os.O_RDONLY)
            held.callback(os.close, descriptor)
            host.lock(descriptor, shared=True)
            held.callback(host.unlock, descriptor)  # a forked child shares the lock
        yield

"""Locks on files, which the system releases however their process ends."""

import errno
import fcntl
import os
from pathlib import Path


def try_lock(path: Path, needed: bool = False) -> int | None:
    """Make and lock the file. Returns a descriptor to close when done, or None if it is taken.

    The holder of the lock may remove the file. On a file system without locks, the call succeeds
    unless `needed` is set.
    """
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        except FileNotFoundError:
            pass
        except OSError as error:
            if error.errno in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP) and not needed:
                return descriptor
            os.close(descriptor)
            return None
        os.close(descriptor)

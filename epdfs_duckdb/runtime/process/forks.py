"""Give a forked process its own locks, connections and file names, in place of its parent's."""

import weakref
from typing import Protocol

from epdfs_duckdb.runtime.system import host


class Renewable(Protocol):
    def renew(self) -> None: ...


_owners: "weakref.WeakSet[Renewable]" = weakref.WeakSet()


def renew_after_fork(owner: Renewable) -> None:
    """Have `owner.renew()` called in each child process, for as long as `owner` lives."""
    _owners.add(owner)


def _renew_all() -> None:
    for owner in list(_owners):
        owner.renew()


host.after_fork(_renew_all)

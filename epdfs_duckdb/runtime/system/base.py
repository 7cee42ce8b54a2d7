"""What the package asks of a system, with the answers that hold for most of them."""

import contextlib
import os
import signal
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import mmap


class System(ABC):
    ending_signals: tuple[signal.Signals, ...]  # besides Ctrl-C
    open_flags: int  # for `os.open`: bytes as they are, and through no symbolic link
    scratch_mode: int  # the permissions of a scratch folder

    def memory_limit(self) -> int | None:
        """The most memory that this process may use, swap included, if the system reports it."""
        import psutil

        swap = 0
        with contextlib.suppress(OSError, RuntimeError):  # Windows may have its counters off
            swap = psutil.swap_memory().total
        return int(psutil.virtual_memory().total + swap)

    def address_limit(self) -> int | None:
        """Linux's `ulimit -v` or `-d`, which count what is mapped, whether it is used or not."""
        return None

    def cores(self) -> int:
        """The number of cores that this process may keep busy."""
        return os.cpu_count() or 1

    @abstractmethod
    def peak_rss(self) -> int:
        """The largest resident size of this process so far, in bytes."""

    @abstractmethod
    def fresh_pages(self, size: int) -> "mmap.mmap":
        """Zeroed memory, which a forked child does not share."""

    def return_freed_memory(self) -> None:  # noqa: B027
        """Tune the allocator of the whole process for a small resident size."""

    def is_in_memory(self, folder: Path) -> bool:
        """Whether files in the folder take up memory, and not disk."""
        return False

    @abstractmethod
    def is_own(self, status: os.stat_result) -> bool:
        """Whether a file belongs to the user who runs this process."""

    @abstractmethod
    def lock(self, descriptor: int, shared: bool) -> None:
        """Wait for a shared lock, or try for an exclusive one. `BlockingIOError` if it is taken."""

    @abstractmethod
    def unlock(self, descriptor: int) -> None: ...

    @abstractmethod
    def sync(self, path: Path) -> None:
        """Wait until the disk holds a file's contents, or a folder's names."""

    def replace(self, path: Path, target: Path) -> None:
        """Rename a file over another in one step."""
        path.replace(target)

    def is_busy(self, path: Path) -> bool:
        """Whether the file cannot be replaced because a program has it open."""
        return False

    def handle(self, descriptor: int) -> int:
        """An open file as `reading.read_at` takes it."""
        return descriptor

    def wordings(self, number: int) -> list[str]:
        """The texts with which DuckDB and Arrow end a message about this error number."""
        return [os.strerror(number)]

    def is_closed_pipe(self, error: BaseException) -> bool:
        """Whether the error comes from writing to standard output after its reader has left."""
        return isinstance(error, BrokenPipeError)

    def after_fork(self, action: Callable[[], None]) -> None:  # noqa: B027
        """Have `action` called in each forked child."""

    def force_exit_code(self, code: int) -> None:  # noqa: B027
        """Where there is an `address_limit`: end with this code, whichever a library asks for."""

    @abstractmethod
    def interrupt_comes(self, seconds: float) -> bool:
        """Wait so long for Ctrl-C, on any thread. Python's own handler gets the signal too."""

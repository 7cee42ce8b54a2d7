"""Linux, whose limits stand in /proc and in control groups. A sandbox may lack any of those."""

import contextlib
import ctypes
import math
import mmap
import os
import re
import resource
import select
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from epdfs_duckdb.runtime.system.posix import Posix

_MALLOC = {"trim threshold": (-1, 24_000_000), "mmap threshold": (-3, 4_400_000), "arenas": (-8, 1)}
_QUOTA_AND_PERIOD = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")  # v2 has both in one file


class Linux(Posix):
    def __init__(self, root: Path = Path("/")) -> None:
        self._root = root  # of proc/ and sys/

    def memory_limit(self) -> int | None:
        machine = self._sizes("proc/meminfo")
        memory = self._least(machine.get("MemTotal"), "memory.max", "memory.limit_in_bytes")
        swap = self._least(machine.get("SwapTotal", 0), "memory.swap.max") or 0
        return self._least(memory and memory + swap, "memory.memsw.limit_in_bytes")

    def address_limit(self) -> int | None:
        kinds = (resource.RLIMIT_AS, resource.RLIMIT_DATA)
        limits = (resource.getrlimit(kind)[0] for kind in kinds)
        return min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=None)

    def cores(self) -> int:
        cores = len(os.sched_getaffinity(0))
        for group in self._groups("cpu"):
            words = (self._text(group / name) for name in _QUOTA_AND_PERIOD)
            if share := re.fullmatch(r"(\d+)\s+(\d+)", " ".join(words).strip()):
                cores = min(cores, math.ceil(int(share[1]) / int(share[2])))
        return max(cores, 1)

    def peak_rss(self) -> int:
        """`ru_maxrss` is the second choice, as it starts from the parent process's value."""
        return self._sizes("proc/self/status").get("VmHWM") or super().peak_rss()

    def fresh_pages(self, size: int) -> mmap.mmap:
        pages = super().fresh_pages(size)
        with contextlib.suppress(AttributeError, OSError):  # huge pages are optional
            pages.madvise(mmap.MADV_HUGEPAGE)
        return pages

    def return_freed_memory(self) -> None:
        """Keep glibc's malloc from hoarding 20 MB that scans free."""
        if mallopt := getattr(ctypes.pythonapi, "mallopt", None):
            for setting, value in _MALLOC.values():
                mallopt(setting, value)

    def is_in_memory(self, folder: Path) -> bool:
        device = folder.stat().st_dev
        mount = rf"^\d+ \d+ {os.major(device)}:{os.minor(device)} .* - (tmpfs|ramfs) "
        return re.search(mount, self._text("proc/self/mountinfo"), re.MULTILINE) is not None

    def is_closed_pipe(self, error: BaseException) -> bool:
        """A socket raises the same error. Taken for a reader that left, it would end in code 0."""
        output = select.poll()
        output.register(1, select.POLLERR | select.POLLHUP)
        return super().is_closed_pipe(error) and bool(output.poll(0))

    def force_exit_code(self, code: int) -> None:
        """C's `exit` runs its handlers last to first, and this one does not return."""
        libc = ctypes.CDLL(None)
        libc["__cxa_atexit"](libc["_exit"], ctypes.c_void_p(code), None)

    def _least(self, size: int | None, *names: str) -> int | None:
        """The least of `size` and of the limits that have these names in a control group."""
        texts = (self._text(group / name) for group in self._groups("memory") for name in names)
        limits = [int(text) for text in texts if text.strip().isdecimal()]
        return min(limits if size is None else [size, *limits], default=None)

    def _groups(self, controller: str) -> Iterator[PurePosixPath]:
        """The folders of this process's control group and of its parents, in cgroups v1 and v2."""
        for kinds, name in re.findall(r"^\d+:(.*?):/(.*)$", self._text("proc/self/cgroup"), re.M):
            if not kinds or controller in kinds.split(","):
                top = PurePosixPath("sys/fs/cgroup", kinds and controller)
                group = PurePosixPath(name)
                yield from (top / folder for folder in (group, *group.parents))

    def _sizes(self, file: str) -> dict[str, int]:
        found = re.findall(r"^(\w+):\s+(\d+) kB", self._text(file), re.MULTILINE)
        return {name: int(kilobytes) << 10 for name, kilobytes in found}

    def _text(self, file: str | PurePosixPath) -> str:
        try:
            return os.fsdecode((self._root / file).read_bytes())
        except OSError:
            return ""

"""Allocate large arrays so that freeing them lowers the resident size. Parse and format sizes."""

import contextlib
import mmap
import re
import resource
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epdfs_duckdb.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import DTypeLike, NDArray

_MALLOC = {"trim threshold": (-1, 4_000_000), "mmap threshold": (-3, 2_200_000), "arenas": (-8, 1)}
_UNITS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}


def zeros(length: int, dtype: "DTypeLike" = "int32") -> "NDArray[Any]":
    """Like `np.zeros`, but straight from the system: malloc would keep freed pages resident."""
    import numpy as np  # `--help` imports this module

    size = length * np.dtype(dtype).itemsize
    if size < 1 << 20:
        return np.zeros(length, dtype)
    try:
        pages = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
    except OSError as error:
        raise MemoryError(f"cannot allocate {format_size(size)}") from error
    with contextlib.suppress(AttributeError, OSError):  # huge pages are Linux's, and optional
        pages.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(pages, dtype)


def return_freed_memory() -> None:
    """Keep glibc's malloc from hoarding 20 MB that scans free. It holds for the whole process."""
    import ctypes

    if mallopt := getattr(ctypes.pythonapi, "mallopt", None):
        for setting, value in _MALLOC.values():
            mallopt(setting, value)


def peak_rss() -> int:
    """The largest resident size of this process so far, in bytes."""
    if sys.platform == "linux":  # there ru_maxrss starts from the parent process's value
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def memory_limit() -> int | None:
    """The most memory that this process may use, swap included, if the system reports it."""
    limits = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    with contextlib.suppress(OSError, KeyError):  # Linux alone has these files
        kilobytes = dict(re.findall(r"(\w+): +(\d+)", Path("/proc/meminfo").read_text()))
        swap = int(kilobytes["SwapTotal"]) << 10
        limits.append((int(kilobytes["MemTotal"]) << 10) + swap)
        limits += [limit + swap for limit in _container_limits()]
    return min((limit for limit in limits if limit > 0), default=None)


def _container_limits() -> Iterator[int]:
    """The limits of this process's control group and of its parents, for cgroups v1 and v2."""
    for line in Path("/proc/self/cgroup").read_text().splitlines():
        _, kinds, group = line.split(":", 2)
        if kinds in ("", "memory"):
            for folder in (Path(group), *Path(group).parents):
                name = "memory.limit_in_bytes" if kinds else "memory.max"
                with contextlib.suppress(OSError, ValueError):
                    yield int(Path(f"/sys/fs/cgroup/{kinds}/{folder}/{name}").read_text())


def parse_size(size: int | str) -> int:
    """Read a number of bytes, such as 2GB (powers of 1000) or 512MiB (powers of 1024)."""
    match = re.fullmatch(r"(\d+(?:\.\d+)?) *(?:([kmgt])(i?))?b?", str(size).strip().lower())
    if not match:
        raise InputError(f"--memory {size} is not a size.\nWrite it like 800MB, 4GB or 1.5GiB.")
    return int(float(match[1]) * (1024 if match[3] else 1000) ** _UNITS[match[2] or ""])


def format_size(size: float) -> str:
    """Write a number of bytes for people."""
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.2f} TB"

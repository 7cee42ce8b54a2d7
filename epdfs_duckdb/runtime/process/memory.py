"""Allocate large arrays so that freeing them lowers the resident size. Parse and format sizes."""

import re
from typing import TYPE_CHECKING, Any

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.runtime.system import host

if TYPE_CHECKING:
    from numpy.typing import DTypeLike, NDArray

_UNITS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}


def zeros(length: int, dtype: "DTypeLike" = "int32") -> "NDArray[Any]":
    """Like `np.zeros`, but straight from the system: malloc would keep freed pages resident."""
    import numpy as np  # `--help` imports this module

    size = length * np.dtype(dtype).itemsize
    if size <= 1 << 21:
        return np.zeros(length, dtype)
    try:
        pages = host.fresh_pages(size)
    except OSError as error:
        raise MemoryError(f"cannot allocate {format_size(size)}") from error
    return np.frombuffer(pages, dtype)


def memory_limit() -> int | None:
    """The most memory that this process may use, swap included, if the system reports it."""
    return min(filter(None, (host.memory_limit(), host.address_limit())), default=None)


def parse_size(size: int | str) -> int:
    """Read a number of bytes, such as 2GB (powers of 1000) or 512MiB (powers of 1024)."""
    match = re.fullmatch(r"(\d+(?:\.\d+)?) *(?:([kmgt])(i?))?b?", str(size).strip().lower())
    if not match:
        raise InputError(
            f"{option('--memory', size)} is not a size.\nWrite it like 800MB, 4GB or 1.5GiB."
        )
    return int(float(match[1]) * (1024 if match[3] else 1000) ** _UNITS[match[2] or ""])


def format_size(size: float) -> str:
    """Write a number of bytes for people."""
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.2f} TB"

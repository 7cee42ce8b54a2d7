"""Files that never change, and whose blocks are checked when they are first used.

Beside a file lies `FILE.sums`, with the XXH3-64 of each 16 KiB of it. The hash is seeded with the
file's name, so that no file passes for another. The sums guard against damage, not forgery.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray
from xxhash import xxh3_64_intdigest

from epdfs_duckdb.errors import InputError

SUMS = ".sums"
_SHIFT = 14
_BLOCK = 1 << _SHIFT
_READ = 32 * _BLOCK


def damaged(path: Path) -> InputError:
    return InputError(
        f"{path} is damaged or missing.\nRestore the stored graph from a copy, or build it again."
    )


def sums_path(path: Path) -> Path:
    return path.with_name(path.name + SUMS)


def block_sums(path: Path) -> bytes:
    seed = xxh3_64_intdigest(path.name.encode())
    return b"".join(_sums(chunk, seed) for chunk in _chunks(path, _READ))


def stamp(path: Path) -> tuple[int, int, int] | None:
    """What changes when a file is written to, replaced or removed."""
    with contextlib.suppress(OSError):
        status = path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns
    return None


class CheckedFile:
    """Opening maps the file and reads none of it. It holds no descriptor."""

    def __init__(self, path: Path, size: int) -> None:
        self.path, self.size, self.stamp = path, size, stamp(path)
        blocks = -(-size // _BLOCK)
        self.buffer = _map(path, size)
        self._sums = np.frombuffer(_map(sums_path(path), 8 * blocks), "<u8")
        self._seed = xxh3_64_intdigest(path.name.encode())
        self._unchecked = np.ones(blocks + 1, np.bool_)  # an empty range may begin at the end
        self._unchecked[-1], self._is_checked = False, False

    def check(self, starts: NDArray[Any], stops: NDArray[Any]) -> None:
        """Check these ranges of bytes."""
        if self._is_checked:
            return
        first, last = starts >> _SHIFT, (stops - 1) >> _SHIFT
        blocks = [first, last]
        for long in (last - first > 1).nonzero()[0]:
            blocks.append(np.arange(first[long], last[long]))
        wanted = np.concatenate(blocks)
        wanted = wanted[self._unchecked.take(wanted, mode="clip")]
        if len(wanted) > len(self._sums):
            return self.check_all()
        data = memoryview(self.buffer)
        for block in set(wanted.clip(0).tolist()):
            found = xxh3_64_intdigest(data[block * _BLOCK : (block + 1) * _BLOCK], self._seed)
            if found != self._sums[block]:
                raise damaged(self.path)
            self._unchecked[block] = False

    def check_all(self) -> None:
        if not self._is_checked:
            for _ in self.chunks(_READ):
                pass

    def chunks(self, size: int) -> Iterator[bytes]:
        """Read and check the file in pieces of whole blocks, none of which stays resident."""
        assert size % _BLOCK == 0
        done = 0
        for chunk in _chunks(self.path, size):
            sums = self._sums[done >> _SHIFT : (done + size) >> _SHIFT]
            if _sums(chunk, self._seed) != sums.tobytes():
                raise damaged(self.path)
            done += len(chunk)
            yield chunk
        if done != self.size:
            raise damaged(self.path)
        self._is_checked = True


class CheckedArray:
    """A file of numbers. `values` may be read only at places that have been checked."""

    def __init__(self, file: CheckedFile, dtype: DTypeLike) -> None:
        self.file, self.values = file, np.frombuffer(file.buffer, dtype)

    def check(self, starts: NDArray[Any], stops: NDArray[Any]) -> None:
        width = np.int64(self.values.itemsize)
        self.file.check(starts * width, stops * width)

    def take(self, places: NDArray[Any]) -> NDArray[Any]:
        self.check(places, places + 1)
        return self.values.take(places)

    def places(self, wanted: NDArray[Any]) -> NDArray[np.intp]:
        """Where each of `wanted` is among the rising values, or -1.

        The search reads unchecked blocks. It was right if the two values around its end are sound
        and enclose what was wanted.
        """
        values, last = self.values, len(self.values) - 1
        after = values.searchsorted(wanted)
        below, above = np.maximum(after - 1, 0), np.minimum(after, last)
        self.check(below, above + 1)
        found = values.take(above)
        enclosed = ((values.take(below) < wanted) | (after == 0)) & (
            (wanted <= found) | (after > last)
        )
        if not enclosed.all():
            raise damaged(self.file.path)
        return np.where(found == wanted, after, -1)


def _map(path: Path, size: int) -> pa.Buffer:
    if (found := stamp(path)) is None or found[1] != size:
        raise damaged(path)
    if not size:
        return pa.py_buffer(b"")
    with pa.memory_map(str(path)) as file:
        return file.read_buffer()


def _chunks(path: Path, size: int) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(size):
            yield chunk


def _sums(chunk: bytes, seed: int) -> bytes:
    data = memoryview(chunk)
    sums = [xxh3_64_intdigest(data[at : at + _BLOCK], seed) for at in range(0, len(data), _BLOCK)]
    return np.array(sums, "<u8").tobytes()

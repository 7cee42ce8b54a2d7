"""The map between users' ids and codes. Code c stands for the c-th smallest id."""

import hashlib
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epdfs_duckdb.edges.ids.interning import Lookup
from epdfs_duckdb.edges.ids.limits import MAX_NODES
from epdfs_duckdb.edges.ids.strings import offsets_of, take
from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.runtime.arrow import to_arrow, to_numpy, to_texts
from epdfs_duckdb.runtime.files.records import DamagedError, Parts, Record, require
from epdfs_duckdb.runtime.workspace import Workspace

MANY = 64
_IDS_FOR_A_SEARCH = 1000  # a table of so many ids takes as long to make as one binary search
_BYTES_FOR_A_CHECK = 1 << 12
_ARROW_BYTES = 1 << 12
INTEGER_TYPES = {
    f"{sign}{name}": np.dtype(f"{kind}{width}")
    for sign, kind in (("", "i"), ("U", "u"))
    for name, width in (("TINYINT", 1), ("SMALLINT", 2), ("INTEGER", 4), ("BIGINT", 8))
}


class Ids(ABC):
    """The distinct ids of a graph, in rising order."""

    type: str  # in DuckDB
    arrow_type: pa.DataType
    nbytes: int  # memory in use while codes are turned into ids

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def take(self, codes: NDArray[Any]) -> pa.Array:
        """The ids of `codes`; a negative code gives NULL."""

    def names(self, codes: Sequence[int] | NDArray[Any]) -> list[str]:
        """A few ids for a message. Users' text must not steer the terminal."""
        names = map(str, self.take(np.asarray(codes, np.int32)).to_pylist())
        return [name if name and name.isprintable() else repr(name) for name in names]

    @abstractmethod
    def find(self, values: pa.Array) -> Int32s:
        """The codes of `values`, which are of `arrow_type`; -1 for NULL and for unknown ids."""

    def values(self) -> pa.Array:
        """All ids. Text may be of Arrow's large types."""
        return self.take(np.arange(len(self), dtype=np.int32))

    def plain(self, node: object) -> pa.Array | None:
        """One id as an array, if it is text or an integer that needs no conversion by DuckDB."""
        if self.type == "VARCHAR" and type(node) is str:
            with suppress(UnicodeError):
                return to_texts([node])
        if self.type in INTEGER_TYPES and type(node) in (int, str):
            with suppress(ValueError, OverflowError):
                if str(number := int(str(node))) == str(node):
                    return to_arrow(np.array([number], INTEGER_TYPES[self.type]))
        return None

    @abstractmethod
    def digest(self) -> bytes:
        """Equal for equal ids, whatever the width of their integers."""


class RangeIds(Ids):
    """Consecutive integers, which need no dictionary."""

    nbytes = 0

    def __init__(self, id_type: str, low: int, count: int) -> None:
        self.type, self.low, self._count = id_type, low, count
        self._dtype = INTEGER_TYPES[id_type]
        self.arrow_type = pa.from_numpy_dtype(self._dtype)

    def __len__(self) -> int:
        return self._count

    def take(self, codes: NDArray[Any]) -> pa.Array:
        values = codes.astype(self._dtype, copy=False)
        return to_arrow(values + self._dtype.type(self.low) if self.low else values, _valid(codes))

    def find(self, values: pa.Array) -> Int32s:
        numbers = to_numpy(values, self._dtype)
        known = (numbers >= self.low) & (numbers < self.low + self._count)
        wide = numbers.astype(np.uint64 if self._dtype.kind == "u" else np.int64)
        return _where_known(values, known, wide - self.low)

    def digest(self) -> bytes:
        return f"range {self.low if self._count else 0} {self._count}".encode()


class Guard(Protocol):
    """A mapped file that raises if the bytes which are about to be used are damaged."""

    buffer: pa.Buffer

    def check(self, starts: NDArray[Any], stops: NDArray[Any]) -> None: ...
    def check_all(self) -> None: ...


class ListedIds(Ids):
    """Ids in an Arrow file, which is mapped into memory. A few are found by binary search."""

    def __init__(self, id_type: str, file: Path | pa.Array, guard: Guard | None = None) -> None:
        """In place of a file's path, it takes the ids themselves, which then stay in memory."""
        self.type, self._guard, self._dtype = id_type, guard, INTEGER_TYPES.get(id_type)
        if isinstance(file, pa.Array):
            self._values, self.nbytes = file, file.get_total_buffer_size()
        else:
            self._file, self.nbytes = file, (size := file.stat().st_size)
            if guard:  # Arrow's own words are at the two ends
                ends = np.array([0, _ARROW_BYTES, size - _ARROW_BYTES, size]).clip(0, size)
                guard.check(ends[::2], ends[1::2])
            self._values = _mapped(guard.buffer if guard else file)
        small = {pa.large_string(): pa.string(), pa.large_binary(): pa.binary()}
        self.arrow_type = small.get(self._values.type, self._values.type)
        self._digest: bytes | None = None
        self._sought = 0

    @classmethod
    def write(cls, id_type: str, values: pa.Array, path: Path | None) -> Ids:
        """Keep distinct, sorted `values` at `path` or in memory, unless they are a range."""
        if id_type in INTEGER_TYPES:
            numbers = to_numpy(values, INTEGER_TYPES[id_type])
            low, high = (int(numbers[0]), int(numbers[-1])) if len(numbers) else (0, -1)
            if high - low + 1 == len(numbers):
                return RangeIds(id_type, low, len(numbers))
        if path is None:
            return cls(id_type, values)
        with pa.OSFile(str(path), "wb") as file:
            _write(values, file)
        return cls(id_type, path)

    def __len__(self) -> int:
        return len(self._values)

    def take(self, codes: NDArray[Any]) -> pa.Array:
        self._check(codes)
        if self._dtype is not None:
            return to_arrow(to_numpy(self._values, self._dtype)[codes], _valid(codes))
        if self._values.type != self.arrow_type:  # text or bytes
            return take(self._values, codes, self.arrow_type)
        return self._values.take(to_arrow(codes, _valid(codes)))

    def find(self, values: pa.Array) -> Int32s:
        if not (len(self) and len(values)):
            return np.full(len(values), -1, np.int32)
        if self.type == "BOOLEAN":  # bits, and at most two
            known = {value: code for code, value in enumerate(self.values().to_pylist())}
            table = [known.get(value, -1) for value in (False, True)]
            bits = to_numpy(values.cast(pa.int8()), np.int8) & 1
            return _where_known(values, np.take(table, bits) >= 0, np.take(table, bits))
        self._sought += len(values)  # searches go on until they have cost as much as a table
        if self._sought < max(MANY, len(self) // _IDS_FOR_A_SEARCH):
            codes = self._search(values)
        elif self._dtype is not None:
            ids, numbers = to_numpy(self.values(), self._dtype), to_numpy(values, self._dtype)
            codes = np.minimum(np.searchsorted(ids, numbers), len(ids) - 1)
            return _where_known(values, ids[codes] == numbers, codes)
        else:
            codes = self._lookup.find(_storage(values))
            if not values.null_count:
                return codes
        return _where_known(values, codes >= 0, codes)

    def values(self) -> pa.Array:
        self._check(None)
        return self._values

    def _search(self, values: pa.Array) -> Int32s:
        """It reads unchecked bytes, and was right if the two ids around its end are sound."""
        if values.type not in (self.arrow_type, self._values.type):
            values = values.cast(self._values.type)
        key, wanted = _sort_key(_storage(self._values)), _sort_key(_storage(values))
        codes, last = np.full(len(values), -1, np.int32), len(self) - 1
        after = np.array(
            [bisect_left(range(len(self)), wanted(row), key=key) for row in range(len(values))]
        )
        self._check(np.concatenate([after - 1, after]).clip(0, last))
        for row, code in enumerate(after.tolist()):
            if code <= last and key(code) == wanted(row):
                codes[row] = code
        return codes

    def _check(self, codes: NDArray[Any] | None) -> None:
        """Have the guard check the bytes of these ids, or of all."""
        guard = self._guard
        if guard is None or (codes is not None and not len(codes)):
            return
        if codes is None or self.nbytes < _BYTES_FOR_A_CHECK * (len(codes) + 2):
            return guard.check_all()
        values, codes = _storage(self._values), np.maximum(codes, 0).astype(np.int64)
        first, *rest = (buffer.address - guard.buffer.address for buffer in values.buffers()[1:])
        if not rest:
            width = values.type.byte_width
            return guard.check(first + width * codes, first + width * (codes + 1))
        offsets = offsets_of(values)
        guard.check(first + offsets.itemsize * codes, first + offsets.itemsize * (codes + 2))
        guard.check(rest[0] + offsets.take(codes), rest[0] + offsets.take(codes + 1))

    @property
    def part(self) -> Path | NDArray[np.uint8]:
        """The file, as a part of a record."""
        file = self._file
        return np.frombuffer(file, np.uint8) if isinstance(file, pa.Buffer) else file

    @cached_property
    def _file(self) -> Path | pa.Buffer:
        _write(self._values, file := pa.BufferOutputStream())
        return file.getvalue()

    @cached_property
    def _lookup(self) -> Lookup:
        return Lookup(_storage(self.values()))

    def digest(self) -> bytes:
        if self._digest is None:
            self._check(None)
            digest = hashlib.sha256(b"integer" if self._dtype else self.type.encode())
            values = _mapped(self._file)  # a mapping of its own, whose pages do not stay resident
            if self._dtype is not None:
                for part in np.array_split(to_numpy(values, self._dtype), 16):
                    digest.update(part.astype(np.int64).data)
            elif len(values):
                for buffer in _storage(values).buffers()[1:]:
                    digest.update(buffer)
            self._digest = digest.digest()
        return self._digest


def keep_ids(id_type: str, values: pa.Array, workspace: Workspace) -> Ids:
    """Distinct, sorted `values` as the ids of a graph."""
    path = None if workspace.in_memory else workspace.scratch.path("ids.arrow")
    return ListedIds.write(id_type, values, path)


def record_ids(ids: Ids) -> tuple[dict[str, Any], Parts]:
    """The facts and the parts that a checkpoint keeps of ids."""
    if isinstance(ids, RangeIds):
        return {"nodes": len(ids), "low": ids.low}, {}
    assert isinstance(ids, ListedIds)
    return {"nodes": len(ids)}, {"ids": ids.part}


def restore_ids(id_type: str, record: Record) -> Ids:
    count = record.number("nodes", MAX_NODES)
    if "ids" not in record.files:
        bounds = np.iinfo(INTEGER_TYPES[id_type])
        return RangeIds(id_type, record.number("low", bounds.max + 1 - count, bounds.min), count)
    try:  # with a mapping of its own, so that the pages do not stay resident
        (values,) = pa.ipc.open_file(pa.memory_map(str(record.file("ids")))).get_batch(0).columns
        values.validate(full=True)
    except (OSError, pa.ArrowException):
        raise DamagedError from None
    require(len(values) == count and not values.null_count)
    require(
        id_type not in INTEGER_TYPES or values.type == pa.from_numpy_dtype(INTEGER_TYPES[id_type])
    )
    return ListedIds(id_type, record.file("ids"))


def _write(values: pa.Array, file: pa.NativeFile) -> None:
    batch = pa.RecordBatch.from_arrays([values], ["id"])
    with pa.ipc.new_file(file, batch.schema) as writer:
        writer.write_batch(batch)


def _mapped(file: Path | pa.Buffer) -> pa.Array:
    source = file if isinstance(file, pa.Buffer) else pa.memory_map(str(file))
    return pa.ipc.open_file(source).get_batch(0).column(0)


def _storage(values: pa.Array) -> pa.Array:
    return values.storage if isinstance(values, pa.ExtensionArray) else values


def _sort_key(values: pa.Array) -> Callable[[int], Any]:
    """Place -> a key that sorts as in DuckDB: text and UUIDs by bytes, the rest as numbers."""
    kind, buffers = values.type, values.buffers()
    data = memoryview(buffers[-1] or b"")
    if len(buffers) == 3:
        offsets = offsets_of(values).data
        return lambda place: bytes(data[offsets[place] : offsets[place + 1]])
    width, signed = kind.byte_width, not pa.types.is_unsigned_integer(kind)
    data = data[values.offset * width :]
    if pa.types.is_fixed_size_binary(kind):
        return lambda place: bytes(data[place * width : (place + 1) * width])
    return lambda place: int.from_bytes(
        data[place * width : (place + 1) * width], "little", signed=signed
    )


def _valid(codes: NDArray[Any]) -> NDArray[np.bool_] | None:
    return codes >= 0 if len(codes) and codes.min() < 0 else None


def _where_known(values: pa.Array, known: NDArray[np.bool_], codes: NDArray[Any]) -> Int32s:
    if values.null_count:
        known &= np.asarray(values.is_valid())
    return np.where(known, codes.astype(np.int32), np.int32(-1))

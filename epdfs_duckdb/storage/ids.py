"""The map between users' ids and codes. Code c stands for the c-th smallest id."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.runtime.arrow import to_arrow, to_numpy
from epdfs_duckdb.runtime.records import DamagedError, Parts, Record, require
from epdfs_duckdb.storage.interning import Lookup
from epdfs_duckdb.storage.limits import MAX_NODES

MANY = 256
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


class ListedIds(Ids):
    """Ids in an Arrow file, which is mapped into memory on first use."""

    def __init__(self, id_type: str, path: Path) -> None:
        self.type, self.path = id_type, path
        self.nbytes = path.stat().st_size
        self._dtype = INTEGER_TYPES.get(id_type)
        self._values = pa.ipc.open_file(pa.memory_map(str(path))).get_batch(0).column(0)
        small = {pa.large_string(): pa.string(), pa.large_binary(): pa.binary()}
        self.arrow_type = small.get(self._values.type, self._values.type)
        self._digest: bytes | None = None

    @classmethod
    def write(cls, id_type: str, values: pa.Array, path: Path) -> Ids:
        """Keep distinct, sorted `values` at `path`, unless they are consecutive integers."""
        if id_type in INTEGER_TYPES:
            numbers = to_numpy(values, INTEGER_TYPES[id_type])
            low, high = (int(numbers[0]), int(numbers[-1])) if len(numbers) else (0, -1)
            if high - low + 1 == len(numbers):
                return RangeIds(id_type, low, len(numbers))
        batch = pa.RecordBatch.from_arrays([values], ["id"])
        with pa.OSFile(str(path), "wb") as file, pa.ipc.new_file(file, batch.schema) as writer:
            writer.write_batch(batch)
        return cls(id_type, path)

    def __len__(self) -> int:
        return len(self._values)

    def take(self, codes: NDArray[Any]) -> pa.Array:
        if self._dtype is not None:
            return to_arrow(to_numpy(self._values, self._dtype)[codes], _valid(codes))
        return self._values.take(to_arrow(codes, _valid(codes))).cast(self.arrow_type)

    def find(self, values: pa.Array) -> Int32s:
        if self._dtype is not None:
            ids, numbers = to_numpy(self._values, self._dtype), to_numpy(values, self._dtype)
            codes = np.minimum(np.searchsorted(ids, numbers), len(ids) - 1)
            return _where_known(values, ids[codes] == numbers, codes)
        if min(len(values), len(self)) >= MANY:
            codes = self._lookup.find(_storage(values))
            return _where_known(values, codes >= 0, codes)
        import pyarrow.compute as pc

        # A few values are not worth a table of all ids: here it holds the values asked for.
        asked = pc.dictionary_encode(_storage(values.cast(self._values.type)))
        places = pc.index_in(_storage(self._values), value_set=asked.dictionary)
        hits = np.flatnonzero(places.is_valid())
        codes = np.full(len(asked.dictionary) + 1, -1, np.int32)
        codes[to_numpy(places, np.int32)[hits]] = hits
        return codes[to_numpy(asked.indices.fill_null(-1), np.int32)]

    @cached_property
    def _lookup(self) -> Lookup:
        return Lookup(_storage(self._values))

    def digest(self) -> bytes:
        if self._digest is None:
            digest = hashlib.sha256(b"integer" if self._dtype else self.type.encode())
            # A mapping of its own, so that the pages do not stay resident.
            values = pa.ipc.open_file(pa.memory_map(str(self.path))).get_batch(0).column(0)
            if self._dtype is not None:
                for part in np.array_split(to_numpy(values, self._dtype), 16):
                    digest.update(part.astype(np.int64).data)
            elif len(values):
                for buffer in _storage(values).buffers()[1:]:
                    digest.update(buffer)
            self._digest = digest.digest()
        return self._digest


def record_ids(ids: Ids) -> tuple[dict[str, Any], Parts]:
    """The facts and the parts that a checkpoint keeps of ids."""
    if isinstance(ids, RangeIds):
        return {"nodes": len(ids), "low": ids.low}, {}
    assert isinstance(ids, ListedIds)
    return {"nodes": len(ids)}, {"ids": ids.path}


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


def _storage(values: pa.Array) -> pa.Array:
    return values.storage if isinstance(values, pa.ExtensionArray) else values


def _valid(codes: NDArray[Any]) -> NDArray[np.bool_] | None:
    return codes >= 0 if len(codes) and codes.min() < 0 else None


def _where_known(values: pa.Array, known: NDArray[np.bool_], codes: NDArray[Any]) -> Int32s:
    if values.null_count:
        known &= np.asarray(values.is_valid())
    return np.where(known, codes.astype(np.int32), np.int32(-1))

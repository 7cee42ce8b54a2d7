"""Rows of two codes and a number, such as a time or a weight. Unlike edges, they may repeat."""

import math
import mmap
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epdfs_duckdb.edges.streams import explained, plain_writer, stream, stream_file
from epdfs_duckdb.kernels.jit import Int32s, Int64s, jit, u32
from epdfs_duckdb.queries import file_list, query
from epdfs_duckdb.runtime.arrow import to_arrow, to_numpy
from epdfs_duckdb.runtime.process.ahead import ahead
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.runtime.workspace import Workspace

Chunk: TypeAlias = tuple[Int32s, Int32s, NDArray[Any]]
_NAME = "A scratch file of the sort"


class RowLists(NamedTuple):
    """The rows of node v are start[v] to start[v + 1] - 1, by rising value.

    All arrays but `start` are files that are mapped into memory, so the system can page them out.
    """

    start: Int64s
    other: Int32s  # the row's other end
    value: NDArray[Any]
    nth: Int32s  # how many rows between the same two nodes come before it


class ValuedRows:
    """Takes in all chunks now, and keeps them in scratch space until `discard`."""

    def __init__(self, chunks: Iterable[Chunk], dtype: str, workspace: Workspace) -> None:
        self._workspace, self._types = workspace, ("int32", "int32", dtype)
        self._path, self.count = workspace.scratch.path("valued.parquet"), 0
        schema = pa.schema(zip(("source", "target", "value"), self._types, strict=True))
        with explained(_NAME), plain_writer(self._path, schema) as writer:
            for chunk in chunks:
                writer.write_batch(pa.record_batch(list(map(to_arrow, chunk)), schema=schema))
                self.count += len(chunk[0])

    def sorted(self, turned: bool = False) -> Iterator[Chunk]:
        """By source, value and target. `turned` swaps the two ends first."""
        near, far = ("target", "source") if turned else ("source", "target")
        sql = query("sort_valued_rows", near=near, far=far, files=file_list([self._path]))
        return self._stream(sql, self._types)

    def summed(self, largest: float, heaviest_first: bool = False) -> Iterator[Chunk]:
        """Each pair once, with the sum of its values, which are from 0 to `largest`.

        The sums are positive integers in a unit so fine that they all add up to less than 2^61.
        Unlike sums of floats, they do not depend on the order of the rows.
        """
        sql = query(
            "sum_valued_rows",
            unit=repr(2.0 ** (math.frexp(largest)[1] - 1)),
            scale=2 ** (59 - self.count.bit_length()),
            files=file_list([self._path]),
            order="ORDER BY 3 DESC, 1, 2" * heaviest_first,
        )
        return self._stream(sql, ("int32", "int32", "int64"))

    def stored(self) -> Iterator[Chunk]:
        """As they were taken in."""
        for batch in stream_file(self._path, self._workspace):
            source, target, value = map(to_numpy, batch.columns, self._types)
            yield source, target, value

    def _stream(self, sql: str, types: tuple[str, str, str]) -> Iterator[Chunk]:
        with self._workspace.connect() as connection:
            for batch in ahead(stream(connection, sql, _NAME), self._workspace.threads):
                source, target, value = map(to_numpy, batch.columns, types)
                yield source, target, value

    def lists(self, nodes: int, turned: bool = False) -> RowLists:
        paths = [self._workspace.scratch.path(name) for name in RowLists._fields[1:]]
        start, owner, seen = zeros(nodes + 1, np.int64), zeros(nodes), zeros(nodes)
        with ExitStack() as stack:
            files = [stack.enter_context(path.open("wb")) for path in paths]
            for node, other, value in self.sorted(turned):
                nth = np.empty(len(node), np.int32)
                _count_rows(node, other, start, owner, seen, nth)
                for file, column in zip(files, (other, value, nth), strict=True):
                    file.write(column.data)
        self._workspace.scratch.measure()
        mapped = map(_map, paths, ("int32", self._types[2], "int32"))
        return RowLists(np.cumsum(start, out=start), *mapped)

    def discard(self) -> None:
        self._path.unlink()


def _map(path: Path, dtype: str) -> NDArray[Any]:
    """The file loses its name, and lives as long as the array."""
    with path.open("rb") as file:
        size = path.stat().st_size
        data = mmap.mmap(file.fileno(), size, access=mmap.ACCESS_READ) if size else b""
    path.unlink()
    return np.frombuffer(data, dtype)


@jit
def _count_rows(
    node: Int32s, other: Int32s, start: Int64s, owner: Int32s, seen: Int32s, nth: Int32s
) -> None:
    """`seen[v]` counts the rows to v from the node `owner[v]`."""
    for row in range(len(node)):
        far = u32(other[row])
        start[node[row] + 1] += 1
        nth[row] = seen[far] if owner[far] == node[row] else 0
        owner[far], seen[far] = node[row], nth[row] + 1

"""Sort a stream of keys, source << 32 | target, in bounded memory.

As in the paper's Indexing, keys gather in runs, and each run is sorted and put on disk. DuckDB
then sorts the runs into one stream, spilling as it needs; it is nearly twice as fast on sorted
runs as on loose keys. Keys that fit in one run never reach the disk, and runs that follow one
another are read back as they are. DuckDB's merge takes memory that grows with what it has spilled,
so many keys are sorted one range at a time.

On disk a key is two columns. DuckDB adds a byte to each, and sorts rows of 8 bytes twice as fast as
rows of 16. So while nodes fit in 24 bits, the 48 bits of a key go in columns of 16 and 32.
"""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

import duckdb
import numpy as np
import pyarrow as pa

from epdfs_duckdb.kernels.jit import Int32s, Int64s, i64, jit
from epdfs_duckdb.queries import file_list, query
from epdfs_duckdb.runtime.ahead import ahead
from epdfs_duckdb.runtime.arrow import to_arrow, to_numpy
from epdfs_duckdb.runtime.memory import zeros
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.storage.reading import explained, plain_writer, stream
from epdfs_duckdb.storage.store import CHUNK_ROWS

SHORTEST_RUN = 1 << 21
_NARROW_BITS = 24
# The most that one sort takes with two threads: a fifth of what was measured to run out of memory.
# More threads make shorter runs, and each thread holds a block of every run.
RANGE_BYTES = 512 << 20
_MOST_THREADS = 4
_GROUP_ROWS = 4 * CHUNK_ROWS
_HALVES = pa.schema([pa.field(name, pa.int32(), False) for name in ("high", "low")])
_NAME = "A scratch file of the sort"
# Measured: a key's size in the runs, what DuckDB keeps in memory, and how it compresses the rest.
_RUN_BYTES, _UNSPILLED_BYTES, _SPILLED_SHARE = 4.4, 60e6, 0.65


class Cost(NamedTuple):
    keys: int
    ranges: int  # that DuckDB has to sort
    scratch_bytes: int


def run_length(nodes: int) -> int:
    """The keys that are sorted in memory at a time."""
    return max(nodes, SHORTEST_RUN)


def _is_narrow(nodes: int) -> bool:
    return nodes <= 1 << _NARROW_BITS


def _row_bytes(narrow: bool) -> int:
    return 8 if narrow else 16


def _count_ranges(keys: int, narrow: bool, threads: int) -> int:
    most_bytes = 4 * RANGE_BYTES // min(max(threads, 2), _MOST_THREADS) ** 2
    return -(-keys * _row_bytes(narrow) // most_bytes)


def sort_keys(
    chunks: Iterable[Int64s], nodes: int, most_keys: int, workspace: Workspace
) -> Iterator[Int64s]:
    """Take in all `chunks` now, and return the stream of their keys in rising order."""
    gathered = ahead(_gather(chunks, nodes, most_keys), workspace.threads, depth=1)
    with explained(_NAME), closing(gathered), ExitStack() as files:
        keys, is_last = next(gathered)
        if not is_last:
            runs = _Runs(nodes, workspace, files)
            runs.add(keys)
            for keys, _ in gathered:
                runs.add(keys)
            return ahead(runs.in_order(), workspace.threads)
    return _in_memory(keys)


def estimate(
    chunks: Iterable[Int64s], nodes: int, most_keys: int, threads: int
) -> tuple[Cost, Iterator[Int64s]]:
    """What `sort_keys` would cost, found with no disk, and the sorted stream of its first run."""
    first, count, ends = None, 0, []
    for keys, _ in _gather(chunks, nodes, most_keys):
        first = keys.copy() if first is None else first
        count += len(keys)
        ends += [keys.min(), keys.max()] if len(keys) else []
    assert first is not None
    narrow, size = _is_narrow(nodes), _RUN_BYTES * count if count > len(first) else 0
    if ranges := 0 if ends == sorted(ends) else _count_ranges(count, narrow, threads):
        size += _SPILLED_SHARE * max(_row_bytes(narrow) * count / ranges - _UNSPILLED_BYTES, 0)
    return Cost(count, ranges, int(size)), _in_memory(first)


def _in_memory(keys: Int64s) -> Iterator[Int64s]:
    keys.sort()
    keys.flags.writeable = False
    return (keys[low : low + CHUNK_ROWS] for low in range(0, len(keys), CHUNK_ROWS))


def _gather(chunks: Iterable[Int64s], nodes: int, most_keys: int) -> Iterator[tuple[Int64s, bool]]:
    """Yield each run, and whether it is the last. One buffer fills while the other is sorted."""
    length = max(min(run_length(nodes), most_keys), 1)
    run, spare, filled = zeros(length, np.int64), zeros(length, np.int64), 0
    for chunk in chunks:
        while len(chunk):
            if filled == length:
                yield run, False
                run, spare, filled = spare, run, 0
            taken = min(len(chunk), length - filled)
            run[filled : filled + taken], chunk = chunk[:taken], chunk[taken:]
            filled += taken
    yield run[:filled], True


class _Runs:
    """Sorted runs in one Parquet file, which is complete once `files` has closed."""

    def __init__(self, nodes: int, workspace: Workspace, files: ExitStack) -> None:
        self._workspace = workspace
        self._narrow = _is_narrow(nodes)
        self._bits = _NARROW_BITS if self._narrow else 32
        self._path: Path = workspace.scratch.path("runs.parquet")
        self._writer = files.enter_context(plain_writer(self._path, _HALVES, rising="high"))
        self._ends: list[int] = []  # each run's least and greatest key
        self._marks: list[tuple[int, int]] = []  # the halves of each row group's middle key
        self._total = 0

    def add(self, keys: Int64s) -> None:
        keys.sort()
        self._ends += keys[[0, -1]].tolist()
        self._total += len(keys)
        halves = np.empty((2, _GROUP_ROWS), np.int32)
        for start in range(0, len(keys), _GROUP_ROWS):
            part = keys[start : start + _GROUP_ROWS]
            high, low = halves[0, : len(part)], halves[1, : len(part)]
            _split(part, self._bits, high, low)
            self._marks.append((int(high[len(part) // 2]), int(low[len(part) // 2])))
            columns = [to_arrow(high), to_arrow(low)]
            self._writer.write_batch(pa.RecordBatch.from_arrays(columns, schema=_HALVES))

    def in_order(self) -> Iterator[Int64s]:
        workspace, path = self._workspace, self._path
        parts = {
            "files": file_list([path]),
            "high_type": "USMALLINT" if self._narrow else "INTEGER",
        }
        self._count(path.stat().st_size)
        if self._ends == sorted(self._ends):
            yield from self._keys(workspace.connection, query("read_keys", **parts))
            workspace.scratch.measure()
        else:
            ranges = self._ranges()
            for in_range in ranges:
                sql = query("sort_keys", in_range=in_range, **parts)
                yield from self._sort(sql, is_last=in_range is ranges[-1])
        path.unlink(missing_ok=True)

    def _ranges(self) -> list[str]:
        """Conditions that cut the keys into nearly equal ranges, each small enough for one sort."""
        count = _count_ranges(self._total, self._narrow, self._workspace.threads)
        marks = sorted(self._marks)
        bounds = sorted({marks[len(marks) * part // count] for part in range(1, count)})
        above = [f"runs.high >= {h} AND (runs.high > {h} OR low >= {low})" for h, low in bounds]
        below = [f"runs.high <= {h} AND (runs.high < {h} OR low < {low})" for h, low in bounds]
        return list(map(" AND ".join, zip(["true", *above], [*below, "true"], strict=True)))

    def _sort(self, sql: str, is_last: bool) -> Iterator[Int64s]:
        scratch = self._workspace.scratch
        with self._workspace.connect() as connection:
            connection.execute(f"SET threads = {min(self._workspace.threads, _MOST_THREADS)}")
            before = scratch.measure()
            for number, keys in enumerate(self._keys(connection, sql)):
                if number == 0:  # DuckDB has read all of the range, and spilled what it will
                    self._count(max(scratch.measure() - before, 0))
                    if is_last:
                        self._path.unlink()
                yield keys

    def _keys(self, connection: duckdb.DuckDBPyConnection, sql: str) -> Iterator[Int64s]:
        for batch in stream(connection, sql, _NAME):
            high = to_numpy(batch.column(0), np.uint16 if self._narrow else np.int32)
            keys = high.astype(np.int64)
            _join(keys, to_numpy(batch.column(1), np.int32), self._bits)
            keys.flags.writeable = False
            yield keys

    def _count(self, size: int) -> None:
        self._workspace.counters.bytes_written += size
        self._workspace.counters.bytes_read += size


@jit
def _split(keys: Int64s, bits: int, high: Int32s, low: Int32s) -> None:
    """The low half is moved down by 2^31, so that it sorts as a signed number."""
    for row in range(len(keys)):
        packed = keys[row] >> 32 << bits | keys[row] & 0xFFFFFFFF
        high[row], low[row] = packed >> 32, (packed & 0xFFFFFFFF) - 2**31


@jit
def _join(keys: Int64s, low: Int32s, bits: int) -> None:
    """`keys` starts as the high halves."""
    for row in range(len(keys)):
        packed = keys[row] << 32 | i64(low[row]) + 2**31
        keys[row] = packed >> bits << 32 | packed & (1 << bits) - 1

"""Sort a stream of keys in bounded memory, by distributing them over ranges.

Keys that fit in one run are sorted in memory. More are dealt into Parquet files, one for each range
of keys. DuckDB then scans the ranges in order, and each is sorted in memory as it comes. A range
that is too large for that is dealt out again. `order_keys` leaves each range to DuckDB's `ORDER BY`
instead, which is slower.

On Spark, many tasks run `Sorter.deal`, and then many run `Sorter.sort` on a few ranges each.
"""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from contextvars import copy_context
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.edges.store import CHUNK_ROWS
from epdfs_duckdb.edges.streams import explained, plain_writer, stream
from epdfs_duckdb.errors import damaged_scratch
from epdfs_duckdb.kernels.jit import Int64s, i64, jit
from epdfs_duckdb.kernels.keys import pack_keys
from epdfs_duckdb.queries import file_list, query
from epdfs_duckdb.runtime.arrow import to_arrow, to_numpy
from epdfs_duckdb.runtime.process.ahead import ahead
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.runtime.workspace import DUCKDB_BYTES, Workspace

SHORTEST_RUN = 1 << 20
KEY_BYTES = 8
_MOST_RANGES = 128  # each is an open file, and some systems allow a process only 256
_RANGES_A_RUN = 6  # so that a range may be several times as full as the mean
_KEYS = pa.schema([pa.field("key", pa.int64(), False)])
_NAME = "A scratch file of the sort"


class Block(NamedTuple):
    """A file with keys of one range. Several dealers give a range several blocks."""

    path: Path
    keys: int
    checksum: int


def run_length(nodes: int) -> int:
    """The most keys that are sorted in memory at a time."""
    return max(nodes, SHORTEST_RUN)


def key_span(nodes: int) -> tuple[int, int]:
    """Bounds for the keys of any two nodes."""
    return 0, int(pack_keys(np.array([nodes]), 0)[0])


def sort_keys(
    chunks: Iterable[Int64s], nodes: int, most_keys: int, workspace: Workspace
) -> Iterator[Int64s]:
    """Take in all `chunks` now, and return the stream of their keys in rising order."""
    length, chunks = max(run_length(nodes), most_keys * workspace.in_memory), iter(chunks)
    run, filled = zeros(min(length, most_keys), np.int64), 0
    for chunk in chunks:
        if filled + len(chunk) > len(run):
            keys = chain(iter([run[:filled], chunk]), chunks)  # `iter` lets go of the run once read
            del run
            sorter = Sorter(length, workspace, workspace.scratch.path)
            return sorter.sort(by_range([sorter.deal(keys, key_span(nodes), most_keys)]))
        run[filled : filled + len(chunk)] = chunk
        filled += len(chunk)
    return _in_chunks([_sorted(run[:filled])])


def order_keys(
    chunks: Iterable[Int64s], nodes: int, most_keys: int, workspace: Workspace
) -> Iterator[Int64s]:
    """Like `sort_keys`, with DuckDB's `ORDER BY`, which spills by itself if a range is large.

    One query over all keys would take twice as long, as it has to write and merge runs.
    """
    sorter = Sorter(run_length(nodes), workspace, workspace.scratch.path)
    return sorter.order(
        by_range([sorter.deal(ahead(iter(chunks), workspace.threads), key_span(nodes), most_keys)])
    )


class Sorter(NamedTuple):
    """It holds `length` keys at a time, and asks `new_file` where to write the others."""

    length: int
    workspace: Workspace
    new_file: Callable[[str], Path]

    def deal(self, chunks: Iterable[Int64s], span: tuple[int, int], most: int) -> dict[int, Block]:
        """Write keys from span[0] to span[1] into ranges of equal width, and number those with any.

        The ranges depend on `span`, `most` and `length` alone, not on the keys.
        """
        count = min(max(_RANGES_A_RUN * most // self.length, 2), _MOST_RANGES)
        shift = max((span[1] - span[0]).bit_length() - 24, 0)
        scale = (count << 32) // ((span[1] - span[0] >> shift) + 1)
        room = max(self.length // count, 1)
        waiting = zeros(count * room, np.int64).reshape(count, room)
        filled = np.zeros(count, np.int64)
        writers: dict[int, pq.ParquetWriter] = {}
        blocks: dict[int, Block] = {}

        def write(part: int) -> None:
            if part not in writers:
                blocks[part] = Block(self.new_file("range.parquet"), 0, 0)
                writers[part] = files.enter_context(plain_writer(blocks[part].path, _KEYS))
            keys = waiting[part, : filled[part]]
            writers[part].write_batch(pa.RecordBatch.from_arrays([to_arrow(keys)], schema=_KEYS))
            path, written, checksum = blocks[part]
            blocks[part] = Block(path, written + len(keys), checksum + int(keys.sum()))
            filled[part] = 0

        with explained(_NAME), ExitStack() as files:
            for chunk in chunks:
                chunk = np.require(chunk, requirements="W")  # numba compiles for each kind of array
                while len(chunk):
                    dealt, full = _fill(chunk, span[0], shift, scale, waiting, filled)
                    chunk = chunk[dealt:]
                    if full >= 0:
                        write(full)
            for part in np.flatnonzero(filled).tolist():
                write(part)
        self.workspace.counters.bytes_written += _file_bytes(blocks.values())
        self.workspace.scratch.measure()
        return blocks

    def sort(self, ranges: list[list[Block]], keep: bool = False) -> Iterator[Int64s]:
        """Stream the keys in rising order. Each file goes once it is read, unless to `keep`."""
        runs = ahead(self._runs(ranges, keep), self.workspace.threads, depth=1)
        return _in_chunks(ahead(map(_sorted, runs), self.workspace.threads, depth=1))

    def order(self, ranges: list[list[Block]]) -> Iterator[Int64s]:
        """Stream the keys in rising order. While one range is read, DuckDB sorts the next two."""
        workspace, at_once = self.workspace, min(self.workspace.threads, 2)
        memory = DUCKDB_BYTES + KEY_BYTES * self.length
        with workspace.connect(memory) as connection, ThreadPoolExecutor(at_once) as pool:
            connection.execute("SET threads = 1")  # two threads on one range would have to merge
            scans = [self._scan(blocks, connection, "sort_keys") for blocks in ranges]
            most = self.length // (4 * CHUNK_ROWS) + 1  # chunks of a range that wait in memory

            def begin(scan: Iterator[Int64s]) -> list[Int64s]:
                return list(islice(scan, most))

            sorts = (pool.submit(copy_context().run, begin, scan) for scan in scans)
            coming = deque(islice(sorts, at_once))
            for blocks, scan in zip(ranges, scans, strict=True):
                first = coming.popleft().result()
                coming.extend(islice(sorts, 1))
                yield from chain(first, scan)
                workspace.counters.bytes_read += _file_bytes(blocks)
                for block in blocks:
                    block.path.unlink()

    def _runs(self, ranges: list[list[Block]], keep: bool) -> Iterator[Int64s]:
        """Runs that follow one another once each is sorted."""
        for blocks in ranges:
            count, run, parts = count_keys(blocks), None, []
            files = file_list(block.path for block in blocks)
            with closing(self._scan(blocks, self.workspace.connection, "read_keys")) as chunks:
                if count <= self.length:
                    run, filled = zeros(count, np.int64), 0
                    for chunk in chunks:
                        run[filled : filled + len(chunk)] = chunk
                        filled += len(chunk)
                else:
                    with explained(_NAME):
                        [span] = self.workspace.fetch(query("key_span", files=files))
                    if span[0] == span[1]:  # one key, many times over
                        yield from chunks
                    else:
                        parts = by_range([self.deal(chunks, span, count)])
            self.workspace.counters.bytes_read += _file_bytes(blocks)
            for block in () if keep else blocks:
                block.path.unlink()
            yield from self._runs(parts, keep=False) if run is None else [run]

    def _scan(
        self, blocks: list[Block], connection: duckdb.DuckDBPyConnection, name: str
    ) -> Generator[Int64s, None, None]:
        paths = [block.path for block in blocks]
        count, checksum = count_keys(blocks), sum(block.checksum for block in blocks)
        sql = query(name, files=file_list(paths))
        for batch in stream(connection, sql, _NAME):
            if (count := count - len(batch)) < 0:
                break
            keys = to_numpy(batch.column(0), np.int64)
            checksum -= int(keys.sum())
            yield keys
        if count or checksum % 2**64:
            raise damaged_scratch(os.path.commonpath(paths))


def by_range(deals: Iterable[dict[int, Block]]) -> list[list[Block]]:
    """The blocks of each range that has any, from the lowest range up."""
    ranges: dict[int, list[Block]] = {}
    for blocks in deals:
        for number, block in blocks.items():
            ranges.setdefault(number, []).append(block)
    return [ranges[number] for number in sorted(ranges)]


def count_keys(blocks: Iterable[Block]) -> int:
    return sum(block.keys for block in blocks)


def _file_bytes(blocks: Iterable[Block]) -> int:
    return sum(block.path.stat().st_size for block in blocks)


def _in_chunks(runs: Iterable[Int64s]) -> Iterator[Int64s]:
    for run in runs:
        run.flags.writeable = False
        yield from (run[low : low + CHUNK_ROWS] for low in range(0, len(run), CHUNK_ROWS))


def _sorted(keys: Int64s) -> Int64s:
    if keys.flags.writeable and not _rises(keys):  # the others repeat one key
        keys.sort()
    return keys


@jit
def _fill(
    keys: Int64s, low: int, shift: int, scale: int, waiting: Int64s, filled: Int64s
) -> tuple[int, int]:
    """Deal keys until a range is full. Returns how many were dealt, and that range or -1."""
    for row in range(len(keys)):
        part = min(np.uint64((keys[row] - low >> shift) * scale >> 32), np.uint64(len(filled) - 1))
        place = filled[part]
        waiting[part, np.uint64(place)] = keys[row]
        filled[part] = place + 1
        if place + 1 == waiting.shape[1]:
            return row + 1, i64(part)
    return len(keys), -1


@jit
def _rises(keys: Int64s) -> bool:
    row = 1
    while row < len(keys) and keys[row - 1] <= keys[row]:
        row += 1
    return row >= len(keys)

"""Sort a stream of keys in bounded memory, by distributing them over ranges.

Keys that fit in one run are sorted in memory. More are dealt into Parquet files, one for each range
of keys. DuckDB then scans the ranges in order, and each is sorted in memory as it comes. A range
that is too large for that is dealt out again. This takes less than half the time of `ORDER BY`.
"""

from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.errors import damaged_scratch
from epdfs_duckdb.kernels.jit import Int64s, i64, jit
from epdfs_duckdb.kernels.keys import pack_keys
from epdfs_duckdb.queries import file_list, query
from epdfs_duckdb.runtime.ahead import ahead
from epdfs_duckdb.runtime.arrow import to_arrow, to_numpy
from epdfs_duckdb.runtime.memory import zeros
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.storage.reading import explained, plain_writer, stream
from epdfs_duckdb.storage.store import CHUNK_ROWS

SHORTEST_RUN = 1 << 20
KEY_BYTES = 8
_MOST_RANGES = 128  # each is an open file, and some systems allow a process only 256
_RANGES_A_RUN = 6  # so that a range may be several times as full as the mean
_KEYS = pa.schema([pa.field("key", pa.int64(), False)])
_NAME = "A scratch file of the sort"


class _Range(NamedTuple):
    path: Path
    keys: int


def run_length(nodes: int) -> int:
    """The most keys that are sorted in memory at a time."""
    return max(nodes, SHORTEST_RUN)


def sort_keys(
    chunks: Iterable[Int64s], nodes: int, most_keys: int, workspace: Workspace
) -> Iterator[Int64s]:
    """Take in all `chunks` now, and return the stream of their keys in rising order."""
    length, chunks = run_length(nodes), iter(chunks)
    run, filled = zeros(min(length, most_keys), np.int64), 0
    for chunk in chunks:
        if filled + len(chunk) > len(run):
            keys = chain(iter([run[:filled], chunk]), chunks)  # `iter` lets go of the run once read
            span = 0, int(pack_keys(np.array([nodes]), 0)[0])
            del run
            ranges = _deal(keys, span, most_keys, length, workspace)
            runs = ahead(_runs(ranges, length, workspace), workspace.threads, depth=1)
            return _in_chunks(ahead(map(_sorted, runs), workspace.threads, depth=1))
        run[filled : filled + len(chunk)] = chunk
        filled += len(chunk)
    return _in_chunks([_sorted(run[:filled])])


def _in_chunks(runs: Iterable[Int64s]) -> Iterator[Int64s]:
    for run in runs:
        run.flags.writeable = False
        yield from (run[low : low + CHUNK_ROWS] for low in range(0, len(run), CHUNK_ROWS))


def _sorted(keys: Int64s) -> Int64s:
    if keys.flags.writeable and not _rises(keys):  # the others repeat one key
        keys.sort()
    return keys


def _deal(
    chunks: Iterable[Int64s], span: tuple[int, int], most: int, length: int, workspace: Workspace
) -> list[_Range]:
    """Write keys from span[0] to span[1] into ranges of equal width, and list those with any."""
    count = min(max(_RANGES_A_RUN * most // length, 2), _MOST_RANGES)
    shift = max((span[1] - span[0]).bit_length() - 24, 0)
    scale = (count << 32) // ((span[1] - span[0] >> shift) + 1)
    room = max(length // count, 1)
    waiting, filled = zeros(count * room, np.int64).reshape(count, room), np.zeros(count, np.int64)
    writers: dict[int, pq.ParquetWriter] = {}
    ranges: dict[int, _Range] = {}

    def write(part: int) -> None:
        if part not in writers:
            ranges[part] = _Range(workspace.scratch.path("range.parquet"), 0)
            writers[part] = files.enter_context(plain_writer(ranges[part].path, _KEYS))
        keys = waiting[part, : filled[part]]
        writers[part].write_batch(pa.RecordBatch.from_arrays([to_arrow(keys)], schema=_KEYS))
        ranges[part] = ranges[part]._replace(keys=ranges[part].keys + len(keys))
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
    workspace.counters.bytes_written += sum(each.path.stat().st_size for each in ranges.values())
    workspace.scratch.measure()
    return [ranges[part] for part in sorted(ranges)]


def _runs(ranges: list[_Range], length: int, workspace: Workspace) -> Iterator[Int64s]:
    """Runs that follow one another once each is sorted. A file stays until all of it is read."""
    for path, count in ranges:
        workspace.counters.bytes_read += path.stat().st_size
        with closing(_scan(path, count, workspace)) as chunks:
            if count <= length:
                run, filled = zeros(count, np.int64), 0
                for chunk in chunks:
                    run[filled : filled + len(chunk)] = chunk
                    filled += len(chunk)
                path.unlink()
                yield run
                continue
            with explained(_NAME):
                [span] = workspace.fetch(query("key_span", files=file_list([path])))
            if span[0] == span[1]:  # one key, many times over
                yield from chunks
            parts = [] if span[0] == span[1] else _deal(chunks, span, count, length, workspace)
        path.unlink()
        yield from _runs(parts, length, workspace)


def _scan(path: Path, count: int, workspace: Workspace) -> Generator[Int64s, None, None]:
    for batch in stream(workspace.connection, query("read_keys", files=file_list([path])), _NAME):
        if (count := count - len(batch)) < 0:
            break
        yield to_numpy(batch.column(0), np.int64)
    if count:
        raise damaged_scratch(path)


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

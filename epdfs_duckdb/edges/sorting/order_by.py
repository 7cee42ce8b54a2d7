"""The sort of `ep-paper`: keys are dealt into a Parquet file a range, and DuckDB orders each.

One query over all keys would take twice as long, as it has to write and merge runs.
"""

from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from contextvars import copy_context
from itertools import chain, islice, pairwise

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.edges.sorting import keys as sorting
from epdfs_duckdb.edges.sorting.keys import NAME, Block
from epdfs_duckdb.edges.sorting.ranges import WORD, Ranges
from epdfs_duckdb.edges.store import CHUNK_ROWS
from epdfs_duckdb.edges.streams import explained, plain_writer, stream
from epdfs_duckdb.errors import damaged_scratch
from epdfs_duckdb.kernels.jit import Int64s
from epdfs_duckdb.queries import file_list, query
from epdfs_duckdb.runtime.arrow import to_arrow, to_numpy
from epdfs_duckdb.runtime.process.ahead import in_parallel
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.runtime.workspace import DUCKDB_BYTES, Workspace

_RANGES_A_RUN = 8  # so that a range may be several times as full as the mean
_KEYS = pa.schema([pa.field("key", pa.int64(), False)])


def order_keys(
    chunks: Iterable[Int64s], nodes: int, most_keys: int, workspace: Workspace
) -> Iterator[Int64s]:
    """Like `sort_keys`, with DuckDB's `ORDER BY`, which spills by itself if a range is large."""
    length = sorting.run_length(nodes)
    ranges = Ranges.over(nodes, _RANGES_A_RUN * most_keys // length)
    return _order(_deal(chunks, ranges, length // ranges.total + 1, workspace), length, workspace)


def _deal(chunks: Iterable[Int64s], ranges: Ranges, room: int, workspace: Workspace) -> list[Block]:
    """A range's keys are written as a row group whenever they fill its `room`."""
    waiting = zeros(ranges.total * room, np.int64).reshape(ranges.total, room)
    filled = [0] * ranges.total
    writers: dict[int, pq.ParquetWriter] = {}
    blocks: dict[int, Block] = {}

    def write(part: int) -> None:
        if part not in writers:
            blocks[part] = Block(workspace.scratch.path("range.parquet"), ranges, part, 0, 0)
            writers[part] = files.enter_context(plain_writer(blocks[part].path, _KEYS))
        keys, block = waiting[part, : filled[part]], blocks[part]
        writers[part].write_batch(pa.RecordBatch.from_arrays([to_arrow(keys)], schema=_KEYS))
        checksum = block.checksum + int(keys.sum())
        blocks[part] = block._replace(keys=block.keys + len(keys), checksum=checksum)
        filled[part] = 0

    with explained(NAME), ExitStack() as files:
        for keys, starts in in_parallel(ranges.split, iter(chunks), workspace.threads):
            for part, (low, high) in enumerate(pairwise(starts.tolist())):
                while count := min(high - low, room - filled[part]):
                    waiting[part, filled[part] : filled[part] + count] = keys[low : low + count]
                    low, filled[part] = low + count, filled[part] + count
                    if filled[part] == room:
                        write(part)
        for part in np.flatnonzero(filled).tolist():
            write(part)
    workspace.counters.bytes_written += sorting.file_bytes(blocks.values())
    workspace.scratch.measure()
    return [blocks[part] for part in sorted(blocks)]


def _order(blocks: list[Block], length: int, workspace: Workspace) -> Iterator[Int64s]:
    """Stream the keys in rising order. While one range is read, DuckDB sorts the next two."""
    at_once = min(workspace.threads, 2)
    memory = DUCKDB_BYTES + WORD * length
    with workspace.connect(memory) as connection, ThreadPoolExecutor(at_once) as pool:
        connection.execute("SET threads = 1")  # two threads on one range would have to merge
        scans = [_scan(block, connection) for block in blocks]
        most = length // (4 * CHUNK_ROWS) + 1  # chunks of a range that wait in memory

        def begin(scan: Iterator[Int64s]) -> list[Int64s]:
            return list(islice(scan, most))

        sorts = (pool.submit(copy_context().run, begin, scan) for scan in scans)
        coming = deque(islice(sorts, at_once))
        for block, scan in zip(blocks, scans, strict=True):
            first = coming.popleft().result()
            coming.extend(islice(sorts, 1))
            yield from chain(first, scan)
            workspace.counters.bytes_read += sorting.file_bytes([block])
            block.path.unlink()


def _scan(block: Block, connection: duckdb.DuckDBPyConnection) -> Generator[Int64s, None, None]:
    batches = stream(connection, query("sort_keys", files=file_list([block.path])), NAME)
    count, checksum = block.keys, block.checksum
    for batch in batches:
        if (count := count - len(batch)) < 0:
            break
        keys = to_numpy(batch.column(0), np.int64)
        checksum -= int(keys.sum())
        yield keys
    if count or checksum % 2**64:
        raise damaged_scratch(block.path)

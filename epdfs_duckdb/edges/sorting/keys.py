"""Sort a stream of keys in bounded memory, by distributing them over ranges.

Keys that fit in one run are sorted in memory. More are dealt into files, one for each range of
keys. The ranges are then read and sorted in memory, several at a time. A range that is too large
for that is dealt out again.

On Spark, many tasks run `Sorter.deal`, and then many run `Sorter.sort` on a few ranges each.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from itertools import chain, groupby
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from epdfs_duckdb.edges.sorting.ranges import WORD, Ranges, unpack
from epdfs_duckdb.edges.store import CHUNK_ROWS
from epdfs_duckdb.edges.streams import explained
from epdfs_duckdb.errors import damaged_scratch
from epdfs_duckdb.kernels.jit import Int64s, jit
from epdfs_duckdb.kernels.keys import pack_keys, unpack_keys
from epdfs_duckdb.runtime.process.ahead import in_parallel
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.runtime.workspace import Workspace

SHORTEST_RUN = 1 << 20
NAME = "A scratch file of the sort"
_RANGES_A_RUN = 16  # small ranges sort in the processor's cache, and several fit in memory
_BUFFER_BYTES = 1 << 16  # for each range


class Block(NamedTuple):
    """A file with keys of one range. Several dealers give a range several blocks."""

    path: Path
    ranges: Ranges
    part: int
    keys: int
    checksum: int


def run_length(nodes: int) -> int:
    """The most keys that are sorted as one run."""
    return max(nodes, SHORTEST_RUN)


def scratch_bytes(nodes: int, most_keys: int, keys: int) -> int:
    """What the ranges of a sort take, if it is told of `most_keys` and gets `keys`."""
    ranges = Ranges.over(nodes, _RANGES_A_RUN * most_keys // run_length(nodes))
    return keys * ranges.bits // 8 if keys > run_length(nodes) else 0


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
            sorter = Sorter(nodes, length, workspace, workspace.scratch.path)
            return sorter.sort(by_range([sorter.deal(keys, most_keys)]))
        run[filled : filled + len(chunk)] = chunk
        filled += len(chunk)
    return _in_chunks([_sorted(run[:filled])])


def sort_grouped(chunks: Iterable[Int64s], workspace: Workspace) -> Iterator[Int64s]:
    """Sort keys whose sources never fall, as they stream by. That takes no file."""

    def whole_groups() -> Iterator[list[Int64s]]:
        last: list[Int64s] = []  # keys of the latest source, which may go on
        for keys in filter(len, chunks):
            cut = keys.searchsorted(pack_keys(unpack_keys(keys[-1:])[0], 0))[0]
            if cut or (last and unpack_keys(last[0][:1])[0] != unpack_keys(keys[:1])[0]):
                yield [*last, keys[:cut]]
                last = []
            last.append(keys[cut:])
        yield [np.empty(0, np.int64), *last]

    def sort(parts: list[Int64s]) -> Int64s:
        return _sorted(np.concatenate(parts))

    return _in_chunks(in_parallel(sort, whole_groups(), workspace.threads))


class Sorter(NamedTuple):
    """It holds up to twice `length` keys at a time, and asks `new_file` where to write others."""

    nodes: int
    length: int
    workspace: Workspace
    new_file: Callable[[str], Path]

    def deal(
        self, chunks: Iterable[Int64s], most: int, span: tuple[int, int] | None = None
    ) -> list[Block]:
        """Write keys into ranges, which depend on `most`, `span` and the sorter alone."""
        ranges = Ranges.over(self.nodes, _RANGES_A_RUN * most // self.length, span)
        paths: dict[int, Path] = {}
        files: dict[int, BinaryIO] = {}
        totals = np.zeros((ranges.total, 2), np.int64)
        dealt = in_parallel(ranges.pieces, _slices(chunks), self.workspace.threads)
        with explained(NAME), ExitStack() as closing:
            for packed, starts, tallies in dealt:
                data = packed.data
                for part in np.flatnonzero(tallies[:, 0]).tolist():
                    if part not in files:
                        paths[part] = self.new_file("range.keys")
                        files[part] = closing.enter_context(paths[part].open("wb", _BUFFER_BYTES))
                    files[part].write(data[starts[part] : starts[part + 1]])
                totals += tallies
        blocks = [Block(paths[part], ranges, part, *totals[part].tolist()) for part in paths]
        self.workspace.counters.bytes_written += file_bytes(blocks)
        self.workspace.scratch.measure()
        return blocks

    def sort(self, ranges: list[list[Block]], keep: bool = False) -> Iterator[Int64s]:
        """Stream the keys in rising order. Each file goes once it is read, unless to `keep`."""
        threads = self.workspace.threads
        for is_small, group in groupby(ranges, lambda blocks: count_keys(blocks) <= self.length):
            some = list(group)
            runs: Iterator[Iterator[Int64s]]
            if is_small:
                depth = min(threads + 1, 2 * self.length // max(map(count_keys, some)) - 1)
                runs = in_parallel(self._sort_small, iter(some), threads, depth)
            else:
                runs = map(self._sort_large, some)
            for blocks, run in zip(some, runs, strict=True):
                self.workspace.counters.bytes_read += file_bytes(blocks)
                for block in () if keep else blocks:
                    block.path.unlink()
                yield from run

    def _sort_small(self, blocks: list[Block]) -> Iterator[Int64s]:
        run = np.empty(count_keys(blocks), np.int64)
        for _ in _read(blocks, run):
            pass
        return _in_chunks([_sorted(run)])

    def _sort_large(self, blocks: list[Block]) -> Iterator[Int64s]:
        ends: list[int] = []
        for keys in _read(blocks):
            ends = [min([int(keys.min()), *ends]), max([int(keys.max()), *ends])]
        count = count_keys(blocks)
        if ends[0] == ends[1]:  # one key, many times over
            lengths = (min(count - done, CHUNK_ROWS) for done in range(0, count, CHUNK_ROWS))
            return _in_chunks(np.full(length, ends[0]) for length in lengths)
        return self.sort(by_range([self.deal(_read(blocks), count, (ends[0], ends[1]))]))


def by_range(deals: Iterable[list[Block]]) -> list[list[Block]]:
    """The blocks of each range that has any, from the lowest range up."""
    blocks = sorted(chain(*deals), key=lambda block: block.part)
    return [list(group) for _, group in groupby(blocks, lambda block: block.part)]


def count_keys(blocks: Iterable[Block]) -> int:
    return sum(block.keys for block in blocks)


def file_bytes(blocks: Iterable[Block]) -> int:
    return sum(block.path.stat().st_size for block in blocks)


def _read(blocks: list[Block], run: Int64s | None = None) -> Iterator[Int64s]:
    """Stream the keys, in arrays of their own or as successive parts of `run`."""
    packed, filled = np.empty(WORD * (CHUNK_ROWS + 2), np.uint8), 0
    for path, ranges, part, left, checksum in blocks:
        with explained(NAME), path.open("rb", buffering=0) as file:
            while left:
                keys = np.empty(CHUNK_ROWS, np.int64) if run is None else run[filled:]
                size = file.readinto(packed.data[:-WORD])
                used, count = unpack(packed, size, ranges, part, keys[:left])
                if not count:
                    raise damaged_scratch(path)
                file.seek(used - size, 1)
                filled, left = filled + count, left - count
                checksum -= int(keys[:count].sum())
                yield keys[:count]
        if checksum % 2**64:
            raise damaged_scratch(path)


def _slices(runs: Iterable[Int64s]) -> Iterator[Int64s]:
    for run in runs:
        yield from (run[low : low + CHUNK_ROWS] for low in range(0, len(run), CHUNK_ROWS))


def _in_chunks(runs: Iterable[Int64s]) -> Iterator[Int64s]:
    for chunk in _slices(runs):
        chunk.flags.writeable = False
        yield chunk


def _sorted(keys: Int64s) -> Int64s:
    if not _rises(keys):
        keys.sort()
    return keys


@jit
def _rises(keys: Int64s) -> bool:
    row = 1
    while row < len(keys) and keys[row - 1] <= keys[row]:
        row += 1
    return row >= len(keys)

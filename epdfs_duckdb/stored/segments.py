"""A segment is a run of rows as codes, with three indexes. Its files never change.

New nodes shift the graph's codes, which follow the order of the ids. So a segment numbers its own
nodes from 0, in that same order, and only its array `codes` is written again when they shift.
Edges run as the rows were written, whatever `--reverse` and `--undirected` said.

A few removed rows stay in the files. One more file lists them, and another the pairs that are left
with no row, so that readers pass over both.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.edges.index.pages import Lists, degree, read_list
from epdfs_duckdb.edges.index.writing import write_index
from epdfs_duckdb.edges.sorting.keys import sort_keys
from epdfs_duckdb.edges.store import CHUNK_ROWS, Edges
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.kernels.gather import gather
from epdfs_duckdb.kernels.hashing import mix
from epdfs_duckdb.kernels.jit import Int32s, Int64s, Words, inline, jit
from epdfs_duckdb.kernels.keys import pack, pack_keys
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.stored.files import CheckedArray, CheckedFile, damaged
from epdfs_duckdb.stored.folder import Draft

BY_SOURCE, BY_TARGET, BY_PAIR = "by_source", "by_target", "by_pair"
_SPREAD = 2654435761  # part of the format
_BLOCK_ROWS = 1024
_CACHE_PAGES = 64

Entry: TypeAlias = dict[str, Any]  # a segment, as the manifest describes it
Scan: TypeAlias = Callable[[], Iterator[Edges]]


class _Index:
    """An index whose tables are mapped, and checked only where a question touches them."""

    def __init__(
        self, record: dict[str, Any], file: Callable[[str], CheckedFile], workspace: Workspace
    ) -> None:
        parts, self._shift = record["parts"], record["facts"]["page_edges"].bit_length() - 1
        self._start = CheckedArray(file(parts["start"]), np.int64)
        self._directory = CheckedArray(file(parts["directory"]), np.int64)
        tables = self._start, self._directory
        for table in tables:
            table.take(np.array([len(table.values) - 1]))
        path = file(parts["index"]).path
        self._index = EdgeIndex(path, tables[0].values, tables[1].values, self._shift, workspace)
        self._index.resize_cache(_CACHE_PAGES << self._shift)

    def degrees(self, nodes: Int32s) -> Int64s:
        start = self._start
        start.check(nodes, nodes + 2)
        return start.values.take(nodes + 1) - start.values.take(nodes)

    def read(self, nodes: Int32s, degrees: Int64s) -> Int32s:
        """The lists of `nodes`, end to end. A page has a checksum of its own."""
        first = self._start.values.take(nodes)
        pages = first >> self._shift, (first + degrees) >> self._shift
        self._directory.check(2 * pages[0], 2 * pages[1] + 3)
        targets = np.empty(degrees.sum(), np.int32)
        _read_lists(self._index.lists, nodes, targets)
        try:
            self._index.settle()
        except InputError:
            raise damaged(self._index.path) from None
        return targets


class Found(NamedTuple):
    """The lists that some nodes have in one index of a segment, not yet read."""

    nodes: Int32s  # as codes of the graph
    own: Int32s  # as the segment numbers them
    degrees: Int64s
    lists: _Index
    codes: CheckedArray | None
    dead: CheckedArray | None  # the rising keys of the pairs that have no row left
    backwards: bool

    def read(self) -> Edges:
        """The edges, each from its node in `nodes`."""
        near, far = self.nodes.repeat(self.degrees), self.lists.read(self.own, self.degrees)
        if self.dead and len(far):
            own = self.own.repeat(self.degrees)
            keys = pack_keys(far, own) if self.backwards else pack_keys(own, far)
            lives = self.dead.places(keys) < 0
            near, far = near[lives], far[lives]
        return Edges(near, self.codes.take(far) if self.codes else far)


class Segment:
    def __init__(
        self, entry: Entry, file: Callable[[str], CheckedFile], workspace: Workspace
    ) -> None:
        self.entry, self.rows = entry, int(entry["rows"])  # without those that are removed
        self._file, self._workspace = file, workspace
        self._indexes: dict[str, _Index] = {}

    def codes(self) -> Int32s | None:
        """Its node -> the graph's code, or None if they are the same."""
        if self._codes is None:
            return None
        self._codes.file.check_all()
        codes = zeros(len(self._codes.values))  # its large pages are quicker to look things up in
        codes[:] = self._codes.values
        return codes

    def has_edges(self, side: str) -> NDArray[np.bool_]:
        """For each of its nodes, whether an index lists an edge, be that of a removed row."""
        flags, last = [], np.empty(0, np.int64)
        for chunk in self._file(self.entry[side]["parts"]["start"]).chunks(8 * CHUNK_ROWS):
            start = np.concatenate([last, np.frombuffer(chunk, np.int64)])
            flags.append(start[1:] > start[:-1])
            last = start[-1:]
        return np.concatenate(flags)

    def scan(self, codes: Int32s | None) -> Iterator[Edges]:
        """The rows in order, with their nodes renamed by `codes`."""
        files = [self._file(self.entry[end]) for end in Edges._fields]
        counters, removed, low = self._workspace.counters, self.removed, 0
        if codes is not None and len(codes) != self.entry["nodes"]:
            raise damaged(files[0].path)
        for chunks in zip(*(file.chunks(4 * CHUNK_ROWS) for file in files), strict=True):
            ends = [np.frombuffer(chunk, np.int32) for chunk in chunks]
            if max(own.view(np.uint32).max() for own in ends) >= self.entry["nodes"]:
                raise damaged(files[0].path)
            counters.edges_read += len(ends[0])
            counters.bytes_read += 2 * ends[0].nbytes
            first, last = removed.searchsorted([low, high := low + len(ends[0])])
            if first < last:
                lives = np.ones(high - low, np.bool_)
                lives[removed[first:last] - low] = False
                ends = [own[lives] for own in ends]
            low = high
            if len(ends[0]):
                ends[0].flags.writeable = ends[1].flags.writeable = False
                yield Edges(*(ends if codes is None else (looked_up(codes, own) for own in ends)))

    def without(self, draft: Draft, rows: Int64s, marked: Scan, others: Scan | None) -> Entry:
        """The entry after `rows` are removed. The scans give them and the rest, as `scan(None)`.

        Without `others`, no row that stays is parallel to one that goes.
        """
        source, target = map(np.concatenate, zip(*marked(), strict=True))
        keys = np.sort(pack_keys(source, target))
        lives = np.zeros(len(keys), np.bool_)
        for _ in find_pairs(others(), keys, lives) if others else ():
            pass
        dead = np.sort(np.concatenate([self._whole("dead"), keys[~lives[keys.searchsorted(keys)]]]))
        places = rows + (self.removed - np.arange(len(self.removed))).searchsorted(rows, "right")
        return self.entry | {
            "rows": self.rows - len(rows),
            "loops": self.entry["loops"] - int(np.count_nonzero(source == target)),
            "removed": draft.put("removed", np.sort(np.concatenate([self.removed, places]))),
            "dead": draft.put("dead", dead) if len(dead) else None,
        }

    def find(self, nodes: Int32s, side: str) -> Found:
        own = self._own(nodes)
        if self._codes is not None:
            nodes, own = nodes[own >= 0], own[own >= 0]
        index = self._index(side)
        return Found(
            nodes, own, index.degrees(own), index, self._codes, self._dead, side == BY_TARGET
        )

    def rows_between(self, pairs: Edges, most_blocks: int) -> Int64s | None:
        """The numbers of the rows with these ends, unless more blocks would have to be read."""
        source, target = map(self._own, pairs)
        known = (source >= 0) & (target >= 0)
        source, target = source[known], target[known]
        index, size = self._index(BY_PAIR), self.entry["block_rows"]
        buckets = np.unique(_buckets(source, target, self.entry["buckets"])).astype(np.int32)
        degrees = index.degrees(buckets)
        if degrees.sum() * size > most_blocks * _BLOCK_ROWS:
            return None
        blocks = np.unique(index.read(buckets, degrees)).astype(np.int64)
        rows = (size * blocks[:, None] + np.arange(size)).ravel()
        rows = rows[rows < (written := self.rows + len(self.removed))]
        ends = [CheckedArray(self._file(self.entry[end]), np.int32) for end in Edges._fields]
        for end in ends:
            end.check(size * blocks, np.minimum(size * (blocks + 1), written))
        keys = pack_keys(ends[0].values.take(rows), ends[1].values.take(rows))
        rows = rows[np.isin(keys, pack_keys(source, target))]
        before = self.removed.searchsorted(rows)
        return (rows - before)[before == self.removed.searchsorted(rows, "right")]

    @cached_property
    def removed(self) -> Int64s:
        """The rising places in the files of the rows that are removed."""
        return self._whole("removed")

    @cached_property
    def _dead(self) -> CheckedArray | None:
        name = self.entry.get("dead")
        return None if name is None else CheckedArray(self._file(name), np.int64)

    def _whole(self, role: str) -> Int64s:
        if (name := self.entry.get(role)) is None:
            return np.empty(0, np.int64)
        self._file(name).check_all()
        return np.frombuffer(self._file(name).buffer, np.int64)

    @cached_property
    def _codes(self) -> CheckedArray | None:
        name = self.entry["codes"]
        return None if name is None else CheckedArray(self._file(name), np.int32)

    def _own(self, nodes: Int32s) -> Int32s:
        return nodes if self._codes is None else self._codes.places(nodes).astype(np.int32)

    def _index(self, side: str) -> _Index:
        if side not in self._indexes:
            self._indexes[side] = _Index(self.entry[side], self._file, self._workspace)
        return self._indexes[side]


def write_segment(
    draft: Draft, scan: Scan, nodes: int, codes: Int32s | None, workspace: Workspace
) -> Entry:
    """Store and index rows, of which there is at least one. Their ends are below `nodes`."""
    paths, rows, loops = [workspace.scratch.path(end) for end in Edges._fields], 0, 0
    with paths[0].open("wb") as sources, paths[1].open("wb") as targets:
        for source, target in scan():
            sources.write(np.ascontiguousarray(source).data)
            targets.write(np.ascontiguousarray(target).data)
            rows += len(source)
            loops += int(np.count_nonzero(source == target))
    # A bucket lists the blocks of rows that hold its pairs. An index can list only numbers
    # below that of its lists, so there are no more blocks than buckets.
    buckets = max(nodes, min(rows // 8, 1 << 20))
    size = max(_BLOCK_ROWS, -(-rows // buckets))
    entry: Entry = {"rows": rows, "loops": loops, "nodes": nodes}
    entry |= {"buckets": buckets, "block_rows": size}
    entry["codes"] = None if codes is None else draft.put("codes", codes)

    def keys(side: str) -> Iterator[Int64s]:
        with paths[0].open("rb") as sources, paths[1].open("rb") as targets:
            for low in range(0, rows, CHUNK_ROWS):
                ends = [np.fromfile(file, np.int32, CHUNK_ROWS) for file in (sources, targets)]
                source, target = ends[::-1] if side == BY_TARGET else ends
                if side == BY_PAIR:
                    blocks = np.arange(low, low + len(source)) // size
                    yield pack_keys(_buckets(source, target, buckets), blocks)
                else:
                    yield pack_keys(source, target)
                workspace.progress.advance(low, rows, "edges read")

    for side, width in ((BY_SOURCE, nodes), (BY_TARGET, nodes), (BY_PAIR, buckets)):
        with workspace.progress.phase("Indexing"):
            index = write_index(
                sort_keys(keys(side), width, rows, workspace), width, rows, workspace
            )
            facts, parts = index.record()
            entry[side] = draft.put_record(facts | {"nodes": width}, parts)
            index.discard()
            del index
    for end, path in zip(Edges._fields, paths, strict=True):
        entry[end] = draft.put(end, path)
        path.unlink()
    return entry


def write_part(draft: Draft, scan: Scan, nodes: int, workspace: Workspace) -> Entry:
    """Write a segment that numbers only its own nodes. `scan` gives the graph's codes."""
    own = zeros(nodes)
    for source, target in scan():
        own[source] = own[target] = 1
    codes = np.flatnonzero(own).astype(np.int32)
    own[codes] = np.arange(len(codes), dtype=np.int32)

    def renumbered() -> Iterator[Edges]:
        return (Edges(own.take(source), own.take(target)) for source, target in scan())

    return write_segment(draft, renumbered, len(codes), codes, workspace)


def file_names(entry: Entry) -> Iterator[str]:
    yield from filter(None, map(entry.get, (*Edges._fields, "codes", "removed", "dead")))
    for side in (BY_SOURCE, BY_TARGET, BY_PAIR):
        yield from entry[side]["parts"].values()


def looked_up(table: Int32s, index: Int32s) -> Int32s:
    """`table.take(index)`, in a third of the time. Nothing checks that the places exist."""
    out, index = np.empty(len(index), np.int32), index.view()
    index.flags.writeable = False
    gather(table, index, out)
    return out


def pair_keys(source: Int32s, target: Int32s, undirected: bool) -> Int64s:
    if undirected:
        return pack_keys(np.minimum(source, target), np.maximum(source, target))
    return pack_keys(source, target)


def find_pairs(
    chunks: Iterable[Edges], keys: Int64s, found: NDArray[np.bool_], undirected: bool = False
) -> Iterator[NDArray[np.bool_]]:
    """For each chunk, flag the rows that have one of the sorted `keys`.

    Of equal keys that have a row, the first is flagged in `found`.
    """
    sieve = zeros(1 << (len(keys) // 4).bit_length(), np.uint64)  # it rules out most rows
    _fill_sieve(sieve, keys)
    for source, target in chunks:
        source.flags.writeable = target.flags.writeable = False
        flags = np.empty(len(source), np.bool_)
        _sift(sieve, source, target, undirected, flags)
        rows = np.flatnonzero(flags)
        own = pair_keys(source[rows], target[rows], undirected)
        order = own.argsort()  # keys are found far sooner in order
        at = keys.searchsorted(own[order])
        flags[rows[order]] = is_equal = keys.take(at, mode="clip") == own[order]
        found[at[is_equal]] = True
        yield flags


@inline
def _in_sieve(sieve: Words, key: int) -> tuple[np.uint64, np.uint64]:
    """A key's word, and its three bits there (Putze, Sanders and Singler, 2007)."""
    hashed, bits = mix(np.uint64(key)), np.uint64(0)
    for _ in range(3):
        bits |= np.uint64(1) << (hashed & np.uint64(63))
        hashed >>= np.uint64(6)
    return hashed & np.uint64(len(sieve) - 1), bits


@jit
def _fill_sieve(sieve: Words, keys: Int64s) -> None:
    for row in range(len(keys)):
        word, bits = _in_sieve(sieve, keys[row])
        sieve[word] |= bits


@jit
def _sift(
    sieve: Words, source: Int32s, target: Int32s, undirected: bool, flags: NDArray[np.bool_]
) -> None:
    for row in range(len(flags)):
        tail, head = source[row], target[row]
        key = pack(min(tail, head), max(tail, head)) if undirected else pack(tail, head)
        word, bits = _in_sieve(sieve, key)
        flags[row] = sieve[word] & bits == bits


def _buckets(source: Int32s, target: Int32s, buckets: int) -> Int64s:
    return (source.astype(np.int64) * _SPREAD + target) % buckets


@jit
def _read_lists(lists: Lists, nodes: Int32s, out: Int32s) -> None:
    place = 0
    for row in range(len(nodes)):
        place += read_list(lists, nodes[row], 0, degree(lists, nodes[row]), out, place)

"""The page format of an index, and the kernels that write and read it.

Edges are numbered in (source, target) order, and a page holds a fixed number of their targets.
Each target is stored as its step from the one before, zigzagged, in 0, 1, 2 or `widest` bytes;
0 bytes mean a step of +1. A page starts with these choices, at two bits each. Decoding has no
branch. A page is used only if its checksum matches and all its targets are nodes.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.kernels.jit import (
    Bytes,
    Int32s,
    Int64s,
    i64,
    inline,
    jit,
    load_word,
    prefetch,
    u32,
)
from epdfs_duckdb.kernels.keys import source_of, target_of
from epdfs_duckdb.runtime.system.pread import read_at

# Entries of Lists.state.
FILE = 0  # as `host.handle` gives it
SHIFT = 1  # a page holds 1 << SHIFT edges
MISSES = 2  # pages read from the file
BYTES = 3  # their size
DAMAGED = 4  # not 0 once a page has failed its checks
EDGES = 5  # targets copied out
HELD = 6  # not 0 if `buffer` holds the whole file
_LOW, _HIGH = 7, 8  # or else the part of the file that it holds
READ_AHEAD = 9  # the least bytes to read at a time
STATE_LENGTH = 10
_MILESTONE_BITS = 6


class Lists(NamedTuple):
    """An open index, as kernels take it. Outside this module, use `degree` and `read_list`.

    The targets of node v are the edges start[v] to start[v + 1] - 1.
    """

    start: NDArray[Any]  # of `offset_type`
    directory: Int64s  # for page p: its byte offset at 2p, its checksum at 2p + 1
    cached: Int64s  # slot -> the page that it holds, or -1; page p goes in slot p % slots
    cache: Int32s  # the decoded pages, slot by slot
    buffer: Bytes
    state: Int64s
    milestones: NDArray[Any]  # every 64th entry of `start`; only a hint for `expect_list`


def offset_type(most_edges: int) -> str:
    return "uint32" if most_edges < 1 << 32 else "int64"


def whole_lists(start: NDArray[Any], targets: Int32s) -> Lists:
    """Lists that are all in memory: one page of any length, which is always in the cache."""
    state, nothing = np.zeros(STATE_LENGTH, np.int64), np.zeros(1, np.int64)
    state[FILE], state[SHIFT] = -1, 62
    return Lists(start, nothing, nothing, targets, np.zeros(0, np.uint8), state, milestones(start))


def milestones(start: NDArray[Any]) -> NDArray[Any]:
    return np.append(start[:: 1 << _MILESTONE_BITS], start[-1:])


@inline
def _widest(nodes: int) -> int:
    return 3 if nodes < 1 << 22 else 4


@jit
def take_keys(keys: Int64s, last: Int64s, start: Int64s, edges: int, targets: Int32s) -> int:
    """Split sorted keys, dropping repeats. Return how many stay, or -1.

    `last[0]` is the key before these, `edges` the number kept so far. -1 means that the keys are
    out of order or out of range.
    """
    previous, nodes, kept = last[0], len(start) - 1, 0
    for row in range(len(keys)):
        key = keys[row]
        source, target = source_of(key), target_of(key)
        if key < previous or key < 0 or source >= nodes or target >= nodes:
            return -1
        for node in range((source_of(previous)) + 1, source + 1):
            start[node] = edges + kept
        targets[u32(kept)] = target
        kept += key != previous
        previous = key
    last[0] = previous
    return kept


@jit
def encode_pages(targets: Int32s, shift: int, nodes: int, out: Bytes, entries: Int64s) -> int:
    """Encode whole pages, and return their size. `entries` gets each one's end and checksum."""
    per_page, widest, place = 1 << shift, _widest(nodes), 0
    for page in range(len(targets) >> shift):
        choices, previous, total, checksum, packed = place, 0, 0, 0, 0
        place += per_page >> 2
        for edge in range(per_page):
            target = i64(targets[u32((page << shift) + edge)])
            step = target - previous - 1
            zigzag = (step << 1) ^ (step >> 63)
            choice = i64(zigzag > 0) + (zigzag > 0xFF) + (zigzag > 0xFFFF)
            for byte in range(4):
                out[np.uint64(place + byte)] = zigzag >> (8 * byte)
            place += widest if choice == 3 else choice
            packed = (packed >> 2) | (choice << 6)
            out[np.uint64(choices + (edge >> 2))] = packed
            previous = target
            total += target
            checksum += total
        entries[2 * page], entries[2 * page + 1] = place, checksum ^ (total << 24)
    return place


@jit
def _load_page(pages: Lists, page: int, slot: int) -> None:
    state, buffer, nodes = pages.state, pages.buffer, len(pages.start) - 1
    per_page, widest = 1 << state[SHIFT], _widest(nodes)
    offset, base = pages.directory[2 * page], slot * per_page
    size, sound = min(pages.directory[2 * page + 2] - offset, len(buffer)), True
    if state[HELD]:
        buffer = buffer[offset:]
    elif state[_LOW] <= offset and offset + size <= state[_HIGH] and state[READ_AHEAD]:
        buffer = buffer[offset - state[_LOW] :]
    else:
        size = max(size, min(state[READ_AHEAD], pages.directory[-1] - offset))
        sound = read_at(state[FILE], buffer, size, offset)
        state[_LOW], state[_HIGH] = offset, offset + size
        state[MISSES] += 1
        state[BYTES] += size
    place, target, targets = per_page >> 2, 0, pages.cache[base : base + per_page]
    widths = widest << 48 | 2 << 32 | 1 << 16  # for each choice, in 16 bits
    for group in range(per_page >> 2):  # the buffer has room for the longest page and a word
        choices = i64(buffer[group]) << 4
        for edge in range(4):
            width = widths >> (choices >> 2 * edge & 48) & 7
            zigzag = i64(load_word(buffer, place)) & ((1 << 8 * width) - 1)
            place += width
            target += ((zigzag >> 1) ^ -(zigzag & 1)) + 1
            targets[np.uint64(4 * group + edge)] = target
    total, checksum, largest = 0, 0, np.uint64(0)
    for edge in range(per_page):  # apart from the loop above, so that it uses vector instructions
        largest = max(largest, np.uint64(targets[edge]))
        total += targets[edge]
        checksum += targets[edge] * (per_page - edge)
    matches = checksum ^ (total << 24) == pages.directory[2 * page + 1]
    if not (sound and matches and largest < np.uint64(nodes)):
        state[DAMAGED] = 1
        for edge in range(per_page):
            targets[edge] = 0
    pages.cached[slot] = page


@jit
def load_pages(pages: Lists, first: int, stop: int) -> None:
    """Bring some pages into the cache, in the order of the file."""
    for page in range(first, stop):
        if pages.cached[page % len(pages.cached)] != page:
            _load_page(pages, page, page % len(pages.cached))


@inline
def copy_targets(pages: Lists, edge: int, stop: int, out: Int32s, place: int) -> None:
    """Copy the targets of the edges from `edge` to `stop` - 1 into `out`, from `place` on."""
    shift = pages.state[SHIFT]
    pages.state[EDGES] += stop - edge
    while edge < stop:
        page = edge >> shift
        slot = i64(u32(page) % u32(len(pages.cached)))
        if pages.cached[slot] != page:
            _load_page(pages, page, slot)
        count = min(stop, (page + 1) << shift) - edge
        base = edge + ((slot - page) << shift)
        for step in range(count):
            out[np.uint64(place + step)] = pages.cache[np.uint64(base + step)]
        edge += count
        place += count


@inline
def degree(lists: Lists, node: int) -> int:
    return i64(lists.start[u32(node + 1)]) - i64(lists.start[u32(node)])


@inline
def read_list(lists: Lists, node: int, skip: int, most: int, out: Int32s, place: int) -> int:
    """Copy a node's targets, but for the first `skip`, into `out` from `place` on.

    Returns their number, which is at most `most`.
    """
    edge = i64(lists.start[u32(node)]) + skip
    stop = min(i64(lists.start[u32(node + 1)]), edge + most)
    copy_targets(lists, edge, stop, out, place)
    return stop - edge


@jit
def read_lists(
    lists: Lists, nodes: Int32s, row: int, skip: int, rows: Int32s, targets: Int32s
) -> None:
    """Fill `targets` from the lists of nodes[row:], past the first `skip`, and note their rows."""
    place = 0
    while place < len(targets):
        count = read_list(lists, nodes[u32(row)], skip, len(targets) - place, targets, place)
        for step in range(count):
            rows[np.uint64(place + step)] = row
        place, row, skip = place + count, row + 1, 0


@inline
def prefetch_list(lists: Lists, node: int) -> None:
    prefetch(lists.start, node)


@inline
def _cache_place(lists: Lists, edge: int) -> int:
    shift = lists.state[SHIFT]
    page = edge >> shift
    return edge + ((i64(u32(page) % u32(len(lists.cached))) - page) << shift)


@inline
def prefetch_targets(lists: Lists, node: int) -> None:
    """Best some time after `prefetch_list`."""
    prefetch(lists.cache, _cache_place(lists, i64(lists.start[u32(node)])))


@inline
def expect_list(lists: Lists, node: int) -> None:
    """Guess where a node's targets are, so that they are fetched with its offset, not after it.

    That halves the wait on a long path, where nothing else can be fetched ahead.
    """
    stone, past = u32(node >> _MILESTONE_BITS), node & (1 << _MILESTONE_BITS) - 1
    low, high = i64(lists.milestones[stone]), i64(lists.milestones[stone + 1])
    place = _cache_place(lists, low + ((high - low) * past >> _MILESTONE_BITS))
    prefetch(lists.cache, place - 7)
    prefetch(lists.cache, place + 9)


@jit
def fill_sources(start: Int64s, node: int, edge: int, sources: Int32s) -> int:
    """Write the sources of the edges from `edge` on, and return the last. `node` is not past it."""
    for row in range(len(sources)):
        while start[node + 1] <= edge + row:
            node += 1
        sources[row] = node
    return node

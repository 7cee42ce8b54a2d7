"""Split keys into ranges of equal width, and pack each key into only the bits that it needs there.

A *number* is a key without the gap between its halves. A range is the numbers that share all but
their lowest bits. A *piece* is some numbers of one range: their count in a word, and those bits.
"""

from typing import NamedTuple

import numpy as np

from epdfs_duckdb.kernels.jit import Bytes, Int64s, i64, inline, jit, load_word, store_word, u32
from epdfs_duckdb.kernels.keys import pack, source_of, target_of

_MOST_RANGES = 160  # each is an open file, and some systems allow a process only 256
_WIDEST = 56  # bits that one word holds, whichever bit of a byte they start at
WORD = 8


class Ranges(NamedTuple):
    """Range r has the numbers whose high bits, those from `bits` on, are `first` + r."""

    half: int  # the bits of a key's lower half
    bits: int
    first: int
    total: int

    @classmethod
    def over(cls, nodes: int, wanted: int, span: tuple[int, int] | None = None) -> "Ranges":
        """About `wanted` ranges for the keys of two nodes, or for those from span[0] to span[1]."""
        half = max(nodes - 1, 1).bit_length()
        halves = [divmod(key, 1 << 32) for key in span] if span else [(0, 0), (nodes - 1,) * 2]
        low, high = (source << half | target for source, target in halves)
        bits, most = 0, min(max(wanted, 2), _MOST_RANGES)
        while bits < _WIDEST and (high >> bits) - (low >> bits) >= most:
            bits += 1
        return cls(half, bits, low >> bits, (high >> bits) - (low >> bits) + 1)

    def split(self, keys: Int64s) -> tuple[Int64s, Int64s]:
        """The keys in the order of their ranges, and where each range starts and the last ends."""
        keys = np.require(keys, requirements=["C", "W"])  # numba compiles for each kind of array
        ordered, starts = np.empty_like(keys), np.zeros(self.total + 2, np.int64)
        if not _split(keys, self, ordered, starts):
            raise ValueError("a key lies outside the ranges of its sort")
        return ordered, starts[:-1]

    def pieces(self, keys: Int64s) -> tuple[Bytes, list[int], Int64s]:
        """A piece for each range with keys, where each starts, and their counts and checksums."""
        ordered, starts = self.split(keys)
        packed = np.empty(len(keys) * self.bits // 8 + (WORD + 1) * (self.total + 1), np.uint8)
        tallies = np.zeros((self.total, 2), np.int64)
        _pack(ordered, self, starts, packed, tallies)
        return packed, starts.tolist(), tallies


@inline
def _number(key: int, ranges: Ranges) -> int:
    return source_of(key) << ranges.half | target_of(key)


@jit
def _split(keys: Int64s, ranges: Ranges, ordered: Int64s, starts: Int64s) -> bool:
    stray = np.uint64(0)
    for row in range(len(keys)):
        part = np.uint64((_number(keys[row], ranges) >> ranges.bits) - ranges.first)
        stray |= np.uint64(part >= np.uint64(ranges.total))
        stray |= np.uint64(target_of(keys[row]) >> ranges.half)
    if stray:
        return False
    for row in range(len(keys)):
        starts[u32((_number(keys[row], ranges) >> ranges.bits) - ranges.first + 2)] += 1
    for slot in range(2, len(starts)):
        starts[slot] += starts[slot - 1]
    for row in range(len(keys)):
        slot = u32((_number(keys[row], ranges) >> ranges.bits) - ranges.first + 1)
        ordered[np.uint64(starts[slot])] = keys[row]
        starts[slot] += 1
    return True


@jit
def _pack(keys: Int64s, ranges: Ranges, starts: Int64s, packed: Bytes, tallies: Int64s) -> None:
    """`starts` goes in as places of `keys`, and comes out as places of `packed`."""
    place, mask = 0, (1 << ranges.bits) - 1
    for part in range(ranges.total):
        low, high, starts[part] = starts[part], starts[part + 1], place
        if low < high:
            store_word(packed, place, np.uint64(high - low))
            place, word, filled, checksum = place + WORD, 0, 0, 0
            for row in range(low, high):
                key = keys[np.uint64(row)]
                checksum += key
                word |= (_number(key, ranges) & mask) << filled
                store_word(packed, place, np.uint64(word))
                filled += ranges.bits
                place, word, filled = place + (filled >> 3), word >> (filled & ~7), filled & 7
            place += filled > 0
            tallies[part, 0], tallies[part, 1] = high - low, checksum
    starts[ranges.total] = place


@jit
def unpack(packed: Bytes, size: int, ranges: Ranges, part: int, keys: Int64s) -> tuple[int, int]:
    """Decode whole pieces of packed[:size] while `keys` has room. Returns the bytes and the keys.

    `packed` must go on for a word past `size`.
    """
    place, done, bits = 0, 0, ranges.bits
    high, mask, half_mask = ranges.first + part << bits, (1 << bits) - 1, (1 << ranges.half) - 1
    while place + WORD <= size:
        count = i64(load_word(packed, place))
        end = place + WORD + (count * bits + 7 >> 3)
        if not 0 < count <= len(keys) - done or end > size:
            break
        for row in range(count):
            word = load_word(packed, place + WORD + (row * bits >> 3))
            number = high | i64(word >> np.uint64(row * bits & 7)) & mask
            keys[np.uint64(done + row)] = pack(number >> ranges.half, number & half_mask)
        place, done = end, done + count
    return place, done

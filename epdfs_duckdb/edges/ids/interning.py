"""Number distinct ids in the order of their first appearance, in one streaming pass.

DuckDB would need a DISTINCT and two joins, and a join that spills loses the order of the rows.
This is a linear-probing table. A slot holds the top half of an id's hash and its number plus one;
the ids themselves lie end to end, as in an Arrow array. The top bits of the hash pick the slot,
so the table grows without a look at the ids. Lookups prefetch each step some rows ahead.
"""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epdfs_duckdb.edges.ids.limits import check_node_count
from epdfs_duckdb.edges.ids.strings import (
    BLOCK,
    Strings,
    append,
    as_strings,
    equal,
    hash_of,
    hashes_of,
)
from epdfs_duckdb.kernels.gather import AHEAD
from epdfs_duckdb.kernels.hashing import mix
from epdfs_duckdb.kernels.jit import Int32s, Int64s, Words, inline, jit, prefetch, u32
from epdfs_duckdb.runtime.arrow import to_numpy
from epdfs_duckdb.runtime.process.memory import zeros

_LOW_HALF = np.uint64(0xFFFFFFFF)
_HALF = np.uint64(32)
_STEP = 1 << 17
_CACHED = 1 << 17  # so few strings stay in the cache
_BURST = 512  # rows whose slots and strings are fetched together


class Interner:
    """Takes 64-bit integers, or binary strings."""

    def __init__(self, integers: bool, expected: int = 0) -> None:
        self.count = 0
        self._integers = integers
        self._slots = zeros(16, np.uint64)
        self._words = zeros(16, np.int64)  # the integers, or the strings' offsets
        self._data = zeros(16, np.uint8)
        self._reserve(expected)

    def number(self, values: pa.Array) -> Int32s:
        """The number of each value; values not seen before get the next ones."""
        self._reserve(len(values))
        numbers = np.empty(len(values), np.int32)
        if self._integers:
            words, hashes = to_numpy(values, np.int64), np.empty(len(values), np.uint64)
            count = _number_integers(self._slots, self._words, self.count, words, hashes, numbers)
        else:
            new = as_strings(values)
            size = self._words[self.count] + new.offsets[-1] - new.offsets[0]
            self._data = _grown(self._data, int(size) + BLOCK)
            known, room = Strings(self._words, self._data), np.empty((2, _BURST), np.uint64)
            count = _number_strings(self._slots, known, self.count, new, room, numbers)
        self.count = count
        return numbers

    @property
    def nbytes(self) -> int:
        """Of the distinct values so far, as an array."""
        return 8 * self.count + (0 if self._integers else int(self._words[self.count]))

    def finish(self) -> pa.Array:
        """The distinct values by number. The table is freed."""
        del self._slots
        words = pa.py_buffer(self._words[: self.count + 1])
        if self._integers:
            return pa.Array.from_buffers(pa.int64(), self.count, [None, words])
        buffers = [None, words, pa.py_buffer(self._data)]
        return pa.Array.from_buffers(pa.large_binary(), self.count, buffers)

    def _reserve(self, more: int) -> None:
        most = self.count + more
        check_node_count(most)
        self._words = _grown(self._words, most + 1)
        if 3 * most > 2 * len(self._slots):
            slots = zeros(1 << (3 * most // 2).bit_length(), np.uint64)
            _move_slots(self._slots, slots)
            self._slots = slots


class Lookup:
    """Finds values in an array of distinct strings or fixed-width values, which is not copied."""

    def __init__(self, values: pa.Array) -> None:
        self._known = offsets, data = as_strings(values)
        self._slots = zeros(1 << (3 * len(values) // 2).bit_length(), np.uint64)
        for low in range(0, len(values), _STEP):
            part = Strings(offsets[low : low + _STEP + 1], data)
            _add_distinct(self._slots, hashes_of(part), low)

    def find(self, values: pa.Array) -> Int32s:
        """The place of each value, or -1. A NULL gets any of these."""
        new, places = as_strings(values), np.empty(len(values), np.int32)
        _find_strings(self._slots, self._known, new, hashes_of(new), places)
        return places


def hash_values(values: pa.Array) -> Words:
    """A hash of each string or fixed-width value. Tables use its top half, so the rest is free."""
    return hashes_of(as_strings(values))


def _grown(array: NDArray[Any], length: int) -> NDArray[Any]:
    if length <= len(array):
        return array
    larger = zeros(2 * length, array.dtype)
    larger[: len(array)] = array
    return larger


@inline
def _home(slots: Words, hashed: np.uint64) -> np.uint64:
    return ((hashed >> _HALF) * np.uint64(len(slots))) >> _HALF


@inline
def _probe(slots: Words, hashed: np.uint64, place: np.uint64) -> np.uint64:
    """The first slot from `place` on that is free or has this hash."""
    mask = np.uint64(len(slots) - 1)
    place &= mask
    while slots[place] and (slots[place] ^ hashed) >> _HALF:
        place = (place + np.uint64(1)) & mask
    return place


@inline
def _held(slot: np.uint64) -> np.int64:
    return np.int64(slot & _LOW_HALF) - 1


@jit
def _move_slots(old: Words, slots: Words) -> None:
    for index in range(len(old)):
        if old[index]:
            place = _home(slots, old[index])
            while slots[place]:
                place = (place + np.uint64(1)) & np.uint64(len(slots) - 1)
            slots[place] = old[index]


@inline
def _guess(slots: Words, hashes: Words, numbers: Int32s) -> None:
    """The number in the first slot that has each hash, or -1. It is nearly always right."""
    last = len(numbers) - 1
    for row in range(len(numbers)):
        prefetch(slots, _home(slots, hashes[u32(min(row + AHEAD, last))]))
        numbers[row] = _held(slots[_probe(slots, hashes[row], _home(slots, hashes[row]))])


@jit
def _number_integers(
    slots: Words, known: Int64s, count: int, values: Int64s, hashes: Words, numbers: Int32s
) -> int:
    last = len(values) - 1
    for row in range(len(values)):
        hashes[row] = mix(np.uint64(values[row]))
    _guess(slots, hashes, numbers)
    for row in range(len(values)):
        prefetch(known, numbers[u32(min(row + AHEAD, last))])
        if numbers[row] >= 0 and known[u32(numbers[row])] == values[row]:
            continue
        place = _probe(slots, hashes[row], _home(slots, hashes[row]))
        while slots[place] and known[_held(slots[place])] != values[row]:
            place = _probe(slots, hashes[row], place + np.uint64(1))
        if not slots[place]:
            known[count] = values[row]
            count += 1
            slots[place] = hashes[row] & ~_LOW_HALF | np.uint64(count)
        numbers[row] = _held(slots[place])
    return count


@inline
def _slot_of(slots: Words, known: Strings, new: Strings, row: int, hashed: np.uint64) -> np.uint64:
    """The slot that holds string `row` of `new`, or else the free one where it belongs."""
    place = _probe(slots, hashed, _home(slots, hashed))
    while slots[place] and not equal(known, _held(slots[place]), new, row):
        place = _probe(slots, hashed, place + np.uint64(1))
    return place


@jit
def _find_strings(
    slots: Words, known: Strings, new: Strings, hashes: Words, numbers: Int32s
) -> None:
    """The number of each string, or -1."""
    last = len(numbers) - 1
    _guess(slots, hashes, numbers)
    for row in range(len(numbers)):
        prefetch(known.offsets, numbers[u32(min(row + AHEAD, last))])
        soon = known.offsets[u32(max(numbers[u32(min(row + AHEAD // 2, last))], 0))]
        prefetch(known.data, soon)
        prefetch(known.data, soon + 16)
        if numbers[row] >= 0 and not equal(known, numbers[row], new, row):
            numbers[row] = _held(slots[_slot_of(slots, known, new, row, hashes[row])])


@jit
def _number_strings(
    slots: Words, known: Strings, count: int, new: Strings, room: Words, numbers: Int32s
) -> int:
    """Returns the new count."""
    hashes, guesses = room[0], room[1]
    for low in range(0, len(numbers), _BURST):
        rows = min(_BURST, len(numbers) - low)
        for at in range(rows):
            hashes[at] = hash_of(new, low + at)
            prefetch(slots, _home(slots, hashes[at]))
        if count > _CACHED:
            for at in range(rows):
                guesses[at] = max(_held(slots[_home(slots, hashes[at])]), 0)
                prefetch(known.offsets, guesses[at])
            for at in range(rows):
                prefetch(known.data, known.offsets[guesses[at]])
                prefetch(known.data, known.offsets[guesses[at]] + BLOCK - 1)
        for at in range(rows):
            place = _slot_of(slots, known, new, low + at, hashes[at])
            if not slots[place]:
                append(new, low + at, known, count)
                count += 1
                slots[place] = hashes[at] & ~_LOW_HALF | np.uint64(count)
            numbers[u32(low + at)] = _held(slots[place])
    return count


@jit
def _add_distinct(slots: Words, hashes: Words, count: int) -> None:
    for row in range(len(hashes)):
        prefetch(slots, _home(slots, hashes[min(row + AHEAD, len(hashes) - 1)]))
        place = _home(slots, hashes[row])
        while slots[place]:
            place = (place + np.uint64(1)) & np.uint64(len(slots) - 1)
        slots[place] = hashes[row] & ~_LOW_HALF | np.uint64(count + row + 1)

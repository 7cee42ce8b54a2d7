"""Hash, compare, gather and sort many byte strings.

Most ids fit in one block of 32 bytes. Taking a whole block and masking its end costs less than the
branch that the processor would mispredict in a loop over a string's own length.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
import pyarrow as pa
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from epdfs_duckdb.kernels.gather import AHEAD
from epdfs_duckdb.kernels.jit import (
    Bytes,
    Int32s,
    Int64s,
    Words,
    i64,
    inline,
    jit,
    load_word,
    prefetch,
    u32,
)
from epdfs_duckdb.runtime.arrow import to_arrow, to_numpy

BLOCK = 32
_MASKS = np.repeat(np.array([255, 0], np.uint8), BLOCK)  # from BLOCK - n on, they keep n bytes
_SALT = np.array(  # odd, and no valid text, which would cancel one and make a product zero
    [0x9E3779B97F4A7CF5, 0xBF58476D1CE4E5F9, 0x94D049BB133111FB, 0xD6E8FEB86659FDF7], np.uint64
)
_MANY = 1024  # strings, for which a kernel that prefetches is quicker than Arrow
_ROUNDS = 8  # of sorting by a few bytes each. Strings that still tie are compared whole


class Strings(NamedTuple):
    """String i is data[offsets[i] : offsets[i + 1]]."""

    offsets: Int64s
    data: Bytes

    def read_only(self) -> "Strings":
        """Views of one kind, as numba compiles a kernel again for each kind of array."""
        offsets, data = self.offsets.view(), self.data.view()
        offsets.flags.writeable = data.flags.writeable = False
        return Strings(offsets, data)


def offsets_of(values: pa.Array) -> NDArray[Any]:
    width = 8 if values.type in (pa.large_string(), pa.large_binary()) else 4
    return np.frombuffer(values.buffers()[1], f"i{width}", len(values) + 1, values.offset * width)


def as_strings(values: pa.Array) -> Strings:
    """The bytes of each string or fixed-width value."""
    buffers, first, count = values.buffers(), values.offset, len(values) + 1
    if len(buffers) == 2:
        offsets = np.arange(first, first + count, dtype=np.int64) * values.type.byte_width
    else:
        offsets = offsets_of(values) if len(values) else np.zeros(1, np.int64)
    data = np.frombuffer(buffers[-1] or b"", np.uint8)
    return Strings(offsets.astype(np.int64, copy=False), data).read_only()


def hashes_of(strings: Strings) -> Words:
    hashes = np.empty(len(strings.offsets) - 1, np.uint64)
    _hash(strings, hashes)
    return hashes


def take(values: pa.Array, places: Int32s, kind: pa.DataType) -> pa.Array:
    """Some of the strings, as that kind of array. A negative place gives NULL."""
    valid = places >= 0 if len(places) and places.min() < 0 else None
    if len(places) < _MANY or places.dtype != np.int32 or places.max() >= len(values):
        return values.take(to_arrow(places, valid)).cast(kind)
    strings, places = as_strings(values), np.ascontiguousarray(places).view()
    places.flags.writeable = False
    offsets = np.empty(len(places) + 1, np.int64)
    size = _measure(strings, places, offsets)
    data = pa.allocate_buffer(size + BLOCK)
    _gather(strings, places, Strings(offsets, np.frombuffer(data, np.uint8)))
    bits = None if valid is None else to_arrow(valid).buffers()[1]
    buffers = [bits, pa.py_buffer(offsets), data[:size]]
    return pa.Array.from_buffers(values.type, len(places), buffers).cast(kind)


def rising_order(texts: pa.Array) -> Int32s:
    """The places of distinct strings, in the order of their bytes.

    Each round sorts the strings that tie so far, by keys of three parts: the number of their tie,
    their next bytes, and their place among the tied.
    """
    strings, order = as_strings(texts), np.arange(len(texts), dtype=np.int32)
    places, tied, ties = order.copy(), order.copy(), np.zeros(len(order), np.int32)
    spare, keys, count, depth = np.empty_like(order), np.empty(len(order), np.uint64), len(order), 0
    for _ in range(_ROUNDS):
        if count < 2:
            return order
        bits = (count - 1).bit_length()
        width = (64 - bits - int(ties[count - 1]).bit_length()) // 8
        _make_keys(strings, tied, ties, depth, width, bits, keys[:count])
        keys[:count].sort()
        count = _break_ties(keys[:count], bits, tied, order, places, spare, ties)
        tied, spare, depth = spare, tied, depth + width
    if count:
        from pyarrow.compute import array_sort_indices  # slow to import

        ranks = array_sort_indices(texts.take(to_arrow(tied[:count])))
        order[places[:count]] = tied.take(to_numpy(ranks, np.int64))
    return order


def _block_at(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    address = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    return builder.bitcast(address, ir.VectorType(ir.IntType(8), BLOCK).as_pointer())


def _two_blocks(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    return [
        _block_at(context, builder, signature.args[at], *arguments[at : at + 2]) for at in (0, 2)
    ]


@intrinsic
def _differences(context: Any, first: Any, start: Any, second: Any, other: Any) -> Any:
    def generate(context: Any, builder: Any, *call: Any) -> Any:
        blocks = (builder.load(each, align=1) for each in _two_blocks(context, builder, *call))
        return builder.bitcast(builder.icmp_unsigned("!=", *blocks), ir.IntType(BLOCK))

    return types.uint32(first, types.int64, second, types.int64), generate


@intrinsic
def _copy(context: Any, source: Any, start: Any, target: Any, other: Any) -> Any:
    def generate(context: Any, builder: Any, *call: Any) -> Any:
        origin, goal = _two_blocks(context, builder, *call)
        builder.store(builder.load(origin, align=1), goal, align=1)
        return context.get_dummy_value()

    return types.void(source, types.int64, target, types.int64), generate


@intrinsic
def _folded_product(context: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(each, wide) for each in arguments))
        return builder.trunc(builder.xor(product, builder.lshr(product, wide(64))), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), generate


# The two halves of a 128-bit product, combined as in wyhash.
_fold = cast(Callable[[Any, Any], np.uint64], _folded_product)
# Each takes two blocks, as an array and a place in it. The caller makes sure that they exist.
_block_differences = cast(Callable[[Bytes, int, Bytes, int], int], _differences)  # a bit a byte
_copy_block = cast(Callable[[Bytes, int, Bytes, int], None], _copy)


@inline
def _is_a_block(data: Bytes, start: int, stop: int) -> bool:
    return (stop - start <= BLOCK) & (start + BLOCK <= len(data))


@inline
def equal(known: Strings, number: Any, new: Strings, row: int) -> bool:
    start, stop = new.offsets[u32(row)], new.offsets[u32(row + 1)]
    other, end = known.offsets[u32(number)], known.offsets[u32(number + 1)]
    if _is_a_block(new.data, start, stop) & (other + BLOCK <= len(known.data)):
        differences = i64(_block_differences(new.data, start, known.data, other))
        return not (differences & ((1 << (stop - start)) - 1) | (end - other) ^ (stop - start))
    if end - other != stop - start:
        return False
    while start + BLOCK <= stop and not _block_differences(new.data, start, known.data, other):
        start, other = start + BLOCK, other + BLOCK
    while start < stop and _word(new.data, start, stop) == _word(known.data, other, end):
        start, other = start + 8, other + 8
    return bool(start >= stop)


@inline
def append(new: Strings, row: int, known: Strings, count: int) -> None:
    """Make a string the one after the first `count` of `known`, which has room for a block more."""
    start, stop = new.offsets[u32(row)], new.offsets[u32(row + 1)]
    other = known.offsets[u32(count)]
    known.offsets[u32(count + 1)] = other + stop - start
    if _is_a_block(new.data, start, stop):
        _copy_block(new.data, start, known.data, other)
        return
    while start < stop and start + BLOCK <= len(new.data):
        _copy_block(new.data, start, known.data, other)
        start, other = start + BLOCK, other + BLOCK
    for at in range(stop - start):
        known.data[other + at] = new.data[start + at]


@inline
def _word(data: Bytes, start: int, stop: int) -> np.uint64:
    """Up to eight bytes of data[start:stop], the first of them lowest."""
    if start + 8 <= len(data):
        return load_word(data, start) & load_word(_MASKS, BLOCK - max(min(stop - start, 8), 0))
    word, place = np.uint64(0), min(stop, start + 8)
    while place > start:
        place -= 1
        word = word << np.uint64(8) | np.uint64(data[np.uint64(place)])
    return word


@inline
def _stir(hashed: np.uint64, a: np.uint64, b: np.uint64, c: np.uint64, d: np.uint64) -> np.uint64:
    return _fold(a ^ _SALT[0], b ^ _SALT[1] ^ hashed) ^ _fold(c ^ _SALT[2], d ^ _SALT[3])


@inline
def hash_of(strings: Strings, row: int) -> np.uint64:
    data, start, stop = strings.data, strings.offsets[u32(row)], strings.offsets[u32(row + 1)]
    hashed = np.uint64(stop - start) * _SALT[3]
    if _is_a_block(data, start, stop):
        mask = BLOCK - (stop - start)
        a = load_word(data, start) & load_word(_MASKS, mask)
        b = load_word(data, start + 8) & load_word(_MASKS, mask + 8)
        c = load_word(data, start + 16) & load_word(_MASKS, mask + 16)
        d = load_word(data, start + 24) & load_word(_MASKS, mask + 24)
        return _stir(hashed, a, b, c, d) * _SALT[0]
    while True:
        a, b = _word(data, start, stop), _word(data, start + 8, stop)
        hashed = _stir(hashed, a, b, _word(data, start + 16, stop), _word(data, start + 24, stop))
        start += BLOCK
        if start >= stop:
            return hashed * _SALT[0]


@jit
def _hash(strings: Strings, hashes: Words) -> None:
    for row in range(len(hashes)):
        hashes[row] = hash_of(strings, row)


@jit
def _measure(strings: Strings, places: Int32s, offsets: Int64s) -> int:
    offsets[0] = size = 0
    for at in range(len(places)):
        prefetch(strings.offsets, places[u32(min(at + AHEAD, len(places) - 1))])
        if places[at] >= 0:
            size += strings.offsets[u32(places[at] + 1)] - strings.offsets[u32(places[at])]
        offsets[at + 1] = size
    return size


@jit
def _gather(strings: Strings, places: Int32s, taken: Strings) -> None:
    for at in range(len(places)):
        prefetch(strings.offsets, places[u32(min(at + AHEAD, len(places) - 1))])
        soon = strings.offsets[u32(max(places[u32(min(at + AHEAD // 2, len(places) - 1))], 0))]
        prefetch(strings.data, soon)
        prefetch(strings.data, soon + BLOCK - 1)
        if places[at] >= 0:
            append(strings, places[at], taken, at)


@jit
def _make_keys(
    strings: Strings, tied: Int32s, ties: Int32s, depth: int, width: int, bits: int, keys: Words
) -> None:
    offsets, data = strings
    for at in range(len(keys)):
        prefetch(data, offsets[u32(tied[u32(min(at + AHEAD // 4, len(keys) - 1))])] + depth)
        word = _word(data, offsets[u32(tied[at])] + depth, offsets[u32(tied[at] + 1)])
        turned = np.uint64(0)
        for byte in range(8):  # LLVM turns this loop into one instruction
            turned |= (word >> np.uint64(8 * byte) & np.uint64(255)) << np.uint64(56 - 8 * byte)
        key = np.uint64(ties[at]) << np.uint64(8 * width)
        key |= turned >> np.uint64(8) >> np.uint64(56 - 8 * width)
        keys[at] = key << np.uint64(bits) | np.uint64(at)


@jit
def _break_ties(
    keys: Words, bits: int, tied: Int32s, order: Int32s, places: Int32s, still: Int32s, ties: Int32s
) -> int:
    """Put `tied` into its `places` in `order` by sorted keys. Return how many `still` tie."""
    count, tie, follows, last = 0, -1, False, len(keys) - 1
    for at in range(len(keys)):
        string, place = tied[keys[at] & np.uint64((1 << bits) - 1)], places[at]
        leads = (at < last) & ((keys[at] ^ keys[u32(min(at + 1, last))]) >> np.uint64(bits) == 0)
        tie += leads & (not follows)
        order[u32(place)] = still[u32(count)] = string
        places[u32(count)], ties[u32(count)] = place, tie
        count += leads | follows
        follows = leads
    return count

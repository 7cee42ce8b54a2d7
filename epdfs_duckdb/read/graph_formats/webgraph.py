"""WebGraph's BV format (Boldi and Vigna, "The WebGraph Framework I", 2004), decoded as a stream.

`NAME.graph` is a stream of bits with each node's sorted targets, and `NAME.properties` has the
parameters. A list has three parts: blocks copied from one of the last `window` lists, intervals of
consecutive nodes, and residual gaps. Memory holds those lists and one batch.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, i64, inline, jit
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.content import Content
from epdfs_duckdb.read.id_types import numbered_nodes
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.tables.arrow import stage_batches
from epdfs_duckdb.runtime.arrow import to_arrow
from epdfs_duckdb.runtime.workspace import Workspace

_SCHEMA = pa.schema({"source": pa.int32(), "target": pa.int32()})
_BATCH_EDGES = 1 << 18
_BATCH_NODES = 1 << 16
_WIDEST_WINDOW = 1 << 20
# Why the kernel stopped.
_DONE, _NEEDS_BITS, _NEEDS_ROOM, _DAMAGED = range(4)
_TOO_BIG = 1 << 40  # what a code of impossible length reads as


class _Parameters(NamedTuple):
    nodes: int
    arcs: int
    window: int
    least_interval: int
    zeta: int


class _Lists(NamedTuple):
    """List i is targets[start[i]:start[i + 1]]. The first `window` are those of earlier nodes."""

    targets: Int32s
    start: Int64s
    parts: Int32s  # one list's three parts, before they are merged


def stage_webgraph(content: Content, wanted: ColumnRequest, workspace: Workspace) -> InputRows:
    """Convert the graph. Its nodes are numbered from 0."""
    parameters = _parameters(content.path.resolve().with_suffix(".properties"), content.name)
    nodes = numbered_nodes(0, parameters.nodes, content.name)
    wanted = replace(wanted, layout=None)
    batches = _batches(content, parameters)
    staged = stage_batches(_SCHEMA, batches, content.name, "WebGraph BV", wanted, workspace)
    return replace(staged, declared_nodes=nodes, has_own_layout=True)


def _parameters(file: Path, name: str) -> _Parameters:
    lines = re.findall(r"^\s*(\w+)\s*[=:][ \t]*(.*?)\s*?$", file.read_text("latin-1"), re.MULTILINE)
    found = dict(lines)
    for key, usual in (("compressionflags", ""), ("version", "0"), ("endianness", "big")):
        if found.get(key, usual) != usual:
            raise InputError(
                f"{name} has {key}={found[key]}, and only WebGraph's default codes are read.\n"
                "Compress it again with the defaults, or export its arcs as text."
            )
    keys = ("nodes", "arcs", "windowsize", "minintervallength", "zetak")
    values = [{"zetak": "3", **found}.get(key, "") for key in keys]
    if all(re.fullmatch("[0-9]{1,18}", value) for value in values):
        parameters = _Parameters(*map(int, values))
        if parameters.window <= _WIDEST_WINDOW and 1 <= parameters.zeta <= 16:
            return parameters
    raise InputError(f"{file} lacks sound values for {', '.join(keys)}.\nDownload it again.")


def _batches(content: Content, parameters: _Parameters) -> Iterator[pa.RecordBatch]:
    window, blocks = parameters.window, content.blocks()
    targets, parts = np.empty((2, _BATCH_EDGES), np.int32)
    start = np.zeros(window + _BATCH_NODES + 1, np.int64)
    data, cursor = b"", np.zeros(1, np.int64)
    node = arcs = 0
    while node < parameters.nodes:
        lists = _Lists(targets, start, parts)
        count, why = _decode(np.frombuffer(data, np.uint8), cursor, node, parameters, lists)
        bounds = start[window : window + count + 1]
        sources = np.repeat(np.arange(node, node + count, dtype=np.int32), np.diff(bounds))
        found = targets[bounds[0] : bounds[-1]].copy()
        yield pa.RecordBatch.from_arrays([to_arrow(sources), to_arrow(found)], schema=_SCHEMA)
        node, arcs = node + count, arcs + len(found)

        kept = targets[start[count] : start[count + window]]
        if why == _NEEDS_ROOM and not count:
            targets, parts = np.empty((2, 2 * len(targets)), np.int32)
        targets[: len(kept)] = kept
        start[: window + 1] = start[count : count + window + 1] - start[count]
        more = next(blocks, b"") if why == _NEEDS_BITS else None
        if why == _DAMAGED or more == b"":
            break
        if more:
            data = data[cursor[0] // 8 :] + more
            cursor %= 8
    if (node, arcs) != parameters[:2]:
        raise InputError(
            f"{content.name} is truncated or damaged: it declares {parameters.arcs:,} arcs, but "
            f"{arcs:,} were read, up to node {node:,}.\nDownload it again."
        )


@inline
def _bit(data: Bytes, cursor: Int64s) -> int:
    """Past the end every bit is 1, which ends any code. The caller then sees the cursor."""
    at = cursor[0]
    cursor[0] = at + 1
    return i64(data[at >> 3]) >> (7 - (at & 7)) & 1 if at >> 3 < len(data) else 1


@inline
def _bits(data: Bytes, cursor: Int64s, count: int) -> int:
    value = 0
    for _ in range(count):
        value = 2 * value + _bit(data, cursor)
    return value


@inline
def _unary(data: Bytes, cursor: Int64s) -> int:
    zeros = 0
    while not _bit(data, cursor):
        zeros += 1
    return zeros


@jit
def _gamma(data: Bytes, cursor: Int64s) -> int:
    width = _unary(data, cursor)
    return (1 << width) + _bits(data, cursor, width) - 1 if width < 40 else _TOO_BIG


@jit
def _zeta(data: Bytes, cursor: Int64s, k: int) -> int:
    width = _unary(data, cursor) * k
    if width >= 40:
        return _TOO_BIG
    value = _bits(data, cursor, width + k - 1)
    return value + (1 << width) - 1 if value < 1 << width else 2 * value + _bit(data, cursor) - 1


@inline
def _signed(value: int) -> int:
    return -(value + 1) // 2 if value & 1 else value // 2


@jit
def _copy_blocks(data: Bytes, cursor: Int64s, earlier: Int32s, parts: Int32s) -> int:
    """Blocks of `earlier` are copied and skipped in turn. Return the number copied, or -1."""
    blocks, at, copied = _gamma(data, cursor), 0, 0
    if blocks > len(earlier) + 1:
        return -1
    for block in range(blocks + 1):
        size = len(earlier) - at if block == blocks else _gamma(data, cursor) + (block > 0)
        if at + size > len(earlier) or (block % 2 == 0 and copied + size > len(parts)):
            return -1
        if block % 2 == 0:
            for offset in range(size):
                parts[copied + offset] = earlier[at + offset]
            copied += size
        at += size
    return copied


@jit
def _read_list(
    data: Bytes, cursor: Int64s, node: int, slot: int, parameters: _Parameters, lists: _Lists
) -> bool:
    """Fill list `slot`, whose length is set. Return whether the bits made a sound list."""
    targets, start, parts = lists
    degree, filled = start[slot + 1] - start[slot], 0
    back = _unary(data, cursor) if parameters.window else 0
    if back > parameters.window:
        return False
    if back:
        earlier = targets[start[slot - back] : start[slot - back + 1]]
        filled = _copy_blocks(data, cursor, earlier, parts[:degree])
        if filled < 0:
            return False
    copied = filled
    intervals = _gamma(data, cursor) if filled < degree and parameters.least_interval else 0
    last = node
    for interval in range(intervals):
        gap = _gamma(data, cursor)
        first = last + (gap + 1 if interval else _signed(gap))
        last = first + _gamma(data, cursor) + parameters.least_interval
        if first < 0 or last > parameters.nodes or filled + last - first > degree:
            return False
        for target in range(first, last):
            parts[filled] = target
            filled += 1
    last = node
    for at in range(filled, degree):
        gap = _zeta(data, cursor, parameters.zeta)
        last += gap + 1 if at > filled else _signed(gap)
        if not 0 <= last < parameters.nodes:
            return False
        parts[at] = last
    a, b, c = 0, copied, filled
    for at in range(start[slot], start[slot + 1]):
        x = parts[a] if a < copied else _TOO_BIG
        y = parts[b] if b < filled else _TOO_BIG
        z = parts[c] if c < degree else _TOO_BIG
        least = min(x, y, z)
        targets[at] = least
        a, b, c = a + (x == least), b + (y == least), c + (z == least)
    return a + b + c == copied + filled + degree and least < _TOO_BIG


@jit
def _decode(
    data: Bytes, cursor: Int64s, first: int, parameters: _Parameters, lists: _Lists
) -> tuple[int, int]:
    """Decode whole lists from node `first` on. Return their number, and why there are no more."""
    most = min(parameters.nodes - first, len(lists.start) - parameters.window - 1)
    for count in range(most):
        before, slot = cursor[0], parameters.window + count
        degree, why = _gamma(data, cursor), _DONE
        lists.start[slot + 1] = lists.start[slot] + degree
        if degree > min(parameters.nodes, parameters.arcs):
            why = _DAMAGED
        elif lists.start[slot + 1] > len(lists.targets):
            why = _NEEDS_ROOM
        elif degree and not _read_list(data, cursor, first + count, slot, parameters, lists):
            why = _DAMAGED
        if cursor[0] > 8 * len(data):
            why = _NEEDS_BITS
        if why != _DONE:
            cursor[0] = before
            return count, why
    return most, _DONE

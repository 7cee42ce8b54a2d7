"""The sorted ids of a stored graph: find others among them, add some, or remove some."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from epdfs_duckdb.edges.ids.limits import check_node_count
from epdfs_duckdb.edges.ids.mapping import Ids, ListedIds
from epdfs_duckdb.edges.ids.strings import Strings, as_strings
from epdfs_duckdb.edges.store import CHUNK_ROWS
from epdfs_duckdb.kernels.jit import Int32s, i64, inline, jit, u32
from epdfs_duckdb.runtime.arrow import to_arrow
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.stored.snapshot import Snapshot

_POOL = pa.system_memory_pool()  # Arrow's usual one would keep what is freed


def codes_in(graph: Snapshot, ids: Ids) -> Int32s:
    """For each of `ids`, its code in the graph, or -1."""
    known, values, _ = _comparable(graph, ids)
    places, is_known = _search(known, values)
    return np.where(is_known, places, np.int32(-1))


def with_ids(graph: Snapshot, new: Ids) -> tuple[Ids, Int32s | None, Int32s]:
    """All ids, and in them the codes of the old (None if no id is added) and of the new."""
    known, values, kind = _comparable(graph, new)
    places, is_known = _search(known, values)
    if is_known.all():
        return graph.ids, None, places
    fresh = np.flatnonzero(~is_known)
    check_node_count(count := len(known) + len(fresh))
    added = places + np.cumsum(~is_known, dtype=np.int32) - ~is_known
    is_old = np.ones(count, np.bool_)
    is_old[added[fresh]] = False
    others, size = values.take(to_arrow(fresh)), known.nbytes + values.nbytes
    del known

    def parts() -> Iterator[pa.Array]:
        old = 0
        for low in range(0, count, CHUNK_ROWS):
            flags = is_old[low : low + CHUNK_ROWS]
            own = int(np.count_nonzero(flags))
            known = _storage(_mapped(graph, old, own).cast(kind))
            both = pa.concat_arrays([known, others.slice(low - old, len(flags) - own)])
            yield both.take(to_arrow(np.where(flags, flags.cumsum(), own + (~flags).cumsum()) - 1))
            old += own

    is_text = kind == pa.large_string()
    merged = _joined_text(parts(), count, size) if is_text else pa.concat_arrays(list(parts()))
    ids = _written(graph, merged, kind)
    del merged
    return ids, np.arange(count, dtype=np.int32)[is_old], added


def without_ids(graph: Snapshot, gone: NDArray[np.bool_]) -> tuple[Ids, Int32s]:
    """The ids that stay, and the new code of each old one, or -1."""
    moved = np.cumsum(~gone, dtype=np.int32) - 1
    moved[gone] = -1
    values = _mapped(graph)
    kept, kind = pc.filter(_storage(values), to_arrow(~gone), memory_pool=_POOL), values.type
    del values
    return _written(graph, kept, kind), moved


def _joined_text(parts: Iterator[pa.Array], count: int, most_bytes: int) -> pa.Array:
    """Arrow would hold all the parts, and then as much again."""
    ends, text, done = zeros(count + 1, np.int64), zeros(most_bytes, np.uint8), 0
    for part in parts:
        own = np.frombuffer(part.buffers()[1], np.int64, len(part) + 1)
        text[ends[done] :][: own[-1]] = np.frombuffer(part.buffers()[2], np.uint8, own[-1])
        ends[done : done + len(own)] = own + ends[done]
        done += len(part)
    return pa.LargeStringArray.from_buffers(
        count, pa.py_buffer(ends), pa.py_buffer(text[: ends[-1]])
    )


def _written(graph: Snapshot, values: pa.Array, kind: pa.DataType) -> Ids:
    if isinstance(kind, pa.BaseExtensionType):
        values = pa.ExtensionArray.from_storage(kind, values)
    return ListedIds.write(graph.ids.type, values, graph.workspace.scratch.path("ids.arrow"))


def _comparable(graph: Snapshot, ids: Ids) -> tuple[pa.Array, pa.Array, pa.DataType]:
    known, values = _mapped(graph), ids.values()
    kind = known.type if len(known) else values.type
    values = values.cast(kind) if len(values) else known[:0]
    return _storage(known.cast(kind)), _storage(values), kind


def _mapped(graph: Snapshot, first: int = 0, count: int | None = None) -> pa.Array:
    """The graph's ids in a mapping of their own, whose pages leave memory with the array."""
    if name := graph.manifest["ids"]["parts"].get("ids"):
        return ListedIds(graph.ids.type, graph.checked(name)).values().slice(first, count)
    stop = len(graph.ids) if count is None else first + count
    return graph.ids.take(np.arange(first, stop, dtype=np.int32))


def _storage(values: pa.Array) -> pa.Array:
    return values.storage if isinstance(values, pa.ExtensionArray) else values


def _search(known: pa.Array, values: pa.Array) -> tuple[Int32s, NDArray[np.bool_]]:
    """For each of the rising `values`, how many of `known` are less, and whether it is one."""
    places, is_known = zeros(len(values)), zeros(len(values), np.bool_)
    if len(known) and len(values):
        _gallop(_in_order(known), _in_order(values), places, is_known)
    return places, is_known


def _in_order(values: pa.Array) -> Strings:
    """Bytes that sort as the values do. A number has its highest first, with the sign turned."""
    kind = values.type
    if len(values.buffers()) == 3 or pa.types.is_fixed_size_binary(kind):
        return as_strings(values)
    if pa.types.is_boolean(kind):
        return as_strings(values.cast(pa.uint8()))
    offsets, data = as_strings(values)
    turned = data[: offsets[-1]].reshape(-1, kind.byte_width)[:, ::-1].copy()
    turned[:, 0] ^= 0 if pa.types.is_unsigned_integer(kind) else 0x80
    turned.flags.writeable = False
    return Strings(offsets, turned.ravel())


@inline
def _compare(known: Strings, place: int, values: Strings, row: int) -> int:
    """Negative, zero or positive, as the known string is less, equal or greater."""
    one, other = known.offsets[u32(place)], values.offsets[row]
    length, others = known.offsets[u32(place + 1)] - one, values.offsets[row + 1] - other
    for at in range(min(length, others)):
        mine, theirs = known.data[np.uint64(one + at)], values.data[np.uint64(other + at)]
        if mine != theirs:
            return i64(mine) - i64(theirs)
    return i64(length - others)


@jit
def _gallop(known: Strings, values: Strings, places: Int32s, is_known: NDArray[np.bool_]) -> None:
    """Each search starts where the last ended, with steps that double (Bentley and Yao, 1976)."""
    count, less = len(known.offsets) - 1, 0
    for row in range(len(places)):
        step = 1
        while less + step <= count and _compare(known, less + step - 1, values, row) < 0:
            less, step = less + step, 2 * step
        while step > 1:
            step //= 2
            if less + step <= count and _compare(known, less + step - 1, values, row) < 0:
                less += step
        places[row] = less
        is_known[row] = less < count and _compare(known, less, values, row) == 0

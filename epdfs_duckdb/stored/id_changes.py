"""The sorted ids of a stored graph: find others among them, add some, or remove some."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from epdfs_duckdb.edges.ids.limits import check_node_count
from epdfs_duckdb.edges.ids.mapping import Ids, ListedIds
from epdfs_duckdb.edges.store import CHUNK_ROWS
from epdfs_duckdb.kernels.jit import Int32s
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
    added = (places + np.cumsum(~is_known) - ~is_known).astype(np.int32)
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
    return _written(graph, merged, kind), np.flatnonzero(is_old).astype(np.int32), added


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


def _search(known: pa.Array, values: pa.Array) -> tuple[Int32s, Any]:
    """For each value, how many of the rising `known` are less, and whether it is one of them."""

    def compared(compare: Any, places: Any) -> Any:
        found = pc.take(known, to_arrow(np.minimum(places, len(known) - 1)), memory_pool=_POOL)
        bits = np.frombuffer(compare(found, values).buffers()[1], np.uint8)
        holds = np.unpackbits(bits, count=len(values), bitorder="little").view(np.bool_)
        return holds & (places < len(known))

    less = np.zeros(len(values), np.int64)
    if not (len(known) and len(values)):
        return less.astype(np.int32), less > 0
    for bit in reversed(range(len(known).bit_length())):
        less += compared(pc.less, less + (1 << bit) - 1) * (1 << bit)
    return less.astype(np.int32), compared(pc.equal, less)

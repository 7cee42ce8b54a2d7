"""The sorted ids of a stored graph: find others among them, add some, or remove some."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epdfs_duckdb.edges.ids.limits import check_node_count
from epdfs_duckdb.edges.ids.mapping import Ids, ListedIds
from epdfs_duckdb.edges.store import CHUNK_ROWS
from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.runtime.arrow import to_arrow
from epdfs_duckdb.stored.snapshot import Snapshot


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
    parts, old, others = [], 0, values.take(to_arrow(fresh))
    for low in range(0, count, CHUNK_ROWS):
        flags = is_old[low : low + CHUNK_ROWS]
        own = int(np.count_nonzero(flags))
        both = pa.concat_arrays([known.slice(old, own), others.slice(low - old, len(flags) - own)])
        order = np.where(flags, flags.cumsum(), own + (~flags).cumsum()) - 1
        parts.append(both.take(to_arrow(order)))
        old += own
    del known
    return _written(graph, parts, kind), np.flatnonzero(is_old).astype(np.int32), added


def without_ids(graph: Snapshot, gone: NDArray[np.bool_]) -> tuple[Ids, Int32s]:
    """The ids that stay, and the new code of each old one, or -1."""
    moved = np.cumsum(~gone, dtype=np.int32) - 1
    moved[gone] = -1
    values = graph.open_ids().values()
    parts, kind = [_storage(values).filter(to_arrow(~gone))], values.type
    del values
    return _written(graph, parts, kind), moved


def _written(graph: Snapshot, parts: list[pa.Array], kind: pa.DataType) -> Ids:
    values = pa.concat_arrays(parts)
    parts.clear()
    if isinstance(kind, pa.BaseExtensionType):
        values = pa.ExtensionArray.from_storage(kind, values)
    return ListedIds.write(graph.ids.type, values, graph.workspace.scratch.path("ids.arrow"))


def _comparable(graph: Snapshot, ids: Ids) -> tuple[pa.Array, pa.Array, pa.DataType]:
    """The graph's ids have a mapping of their own here, whose pages go with the array."""
    known, values = graph.open_ids().values(), ids.values()
    kind = known.type if len(known) else values.type
    values = values.cast(kind) if len(values) else known[:0]
    return _storage(known.cast(kind)), _storage(values), kind


def _storage(values: pa.Array) -> pa.Array:
    return values.storage if isinstance(values, pa.ExtensionArray) else values


def _search(known: pa.Array, values: pa.Array) -> tuple[Int32s, Any]:
    """For each value, how many of the rising `known` are less, and whether it is one of them."""
    import pyarrow.compute as pc

    def compared(compare: Any, places: Any) -> Any:
        found = known.take(to_arrow(np.minimum(places, len(known) - 1)))
        bits = np.frombuffer(compare(found, values).buffers()[1], np.uint8)
        holds = np.unpackbits(bits, count=len(values), bitorder="little").view(np.bool_)
        return holds & (places < len(known))

    less = np.zeros(len(values), np.int64)
    if not (len(known) and len(values)):
        return less.astype(np.int32), less > 0
    for bit in reversed(range(len(known).bit_length())):
        less += compared(pc.less, less + (1 << bit) - 1) * (1 << bit)
    return less.astype(np.int32), compared(pc.equal, less)

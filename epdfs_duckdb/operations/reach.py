"""The nodes that some starts reach, with the fewest hops to each."""

from collections.abc import Iterator
from numbers import Integral

import numpy as np

from epdfs_duckdb.algorithms.breadth_first import search
from epdfs_duckdb.answer import Answer
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, jit, u32
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.prepared.indexes import Adjacency
from epdfs_duckdb.runtime.memory import zeros
from epdfs_duckdb.sources import open_columns
from epdfs_duckdb.storage.answers import ID, make_answer, slices
from epdfs_duckdb.storage.store import EdgeStore, Sweep

_FEW = 8  # starts that are looked up one by one, so that an error speaks of the id and no row


def reach(context: Prepared, starts: object, max_hops: int | None = None) -> Answer:
    """`starts` is a list of ids, a file or a table. Rows come by hops, then by id."""
    if max_hops is not None and (not isinstance(max_hops, Integral) or max_hops < 0):
        raise InputError(f"--max-hops is {max_hops!r}.\nGive a whole number from 0 up.")
    codes, adjacency = _distinct_codes(context, starts), context.once(Adjacency)
    if max_hops is not None and adjacency.prefers_scans(int(max_hops)):
        found, ends = _scan_levels(context.store, codes, max_hops)
    else:
        limit = None if max_hops is None else int(max_hops)
        found, ends = search(adjacency.index, codes, max_hops=limit).levels()
    summary = {"starts": len(codes), "reached": len(found), "most_hops": len(ends) - 1}
    columns = {"node": ID, "hops": np.int32}
    return make_answer(context.store.ids, columns, _chunks(found, ends), **summary)


def _distinct_codes(context: Prepared, starts: object) -> Int32s:
    if isinstance(starts, list) and len(starts) <= _FEW:
        return np.unique(np.array(list(map(context.code, starts)), np.int32))
    listed = zeros(context.store.nodes, np.bool_)
    file = open_columns(starts, 1, context.store.ids.type, context.workspace)
    for (codes,) in context.codes(file):
        listed[codes] = True
    file.unlink()
    return np.flatnonzero(listed).astype(np.int32)


def _chunks(found: Int32s, ends: Int32s) -> Iterator[tuple[Int32s, Int64s]]:
    for rows in slices(len(found)):
        places = np.arange(rows.start, rows.stop, dtype=np.int32)
        yield found[rows], np.searchsorted(ends, places, "right")


def _scan_levels(store: EdgeStore, starts: Int32s, max_hops: int) -> tuple[Int32s, Int32s]:
    """What `Visit.levels` would give, for one scan a hop and no index."""
    levels, found = [starts], zeros(store.nodes, np.uint8)
    found[starts] = 1
    with store.workspace.progress.phase("Searching"):
        for _ in range(max_hops):
            before = found.copy()
            for _ in store.select(Sweep(_one_hop, (before,), (found,))):
                pass
            level = np.flatnonzero(found > before).astype(np.int32)
            if not len(level):
                break
            levels.append(level)
    return np.concatenate(levels), np.cumsum(list(map(len, levels)), dtype=np.int32)


@jit
def _one_hop(source: Int32s, target: Int32s, keys: Int64s, before: Bytes, found: Bytes) -> int:
    for edge in range(len(source)):
        if before[u32(source[edge])]:
            found[u32(target[edge])] = 1
    return 0

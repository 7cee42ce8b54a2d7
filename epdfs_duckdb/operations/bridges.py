"""The links whose removal disconnects their ends. All rows between two nodes are one link."""

import numpy as np

from epdfs_duckdb.algorithms.low_link import RISING, Escapes, find_escapes
from epdfs_duckdb.answer import Answer
from epdfs_duckdb.kernels.jit import Int64s, i64, jit, u32
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.runtime.memory import zeros
from epdfs_duckdb.storage.answers import ID, make_answer, slices
from epdfs_duckdb.storage.keys import halves


def bridges(context: Prepared) -> Answer:
    escapes = context.once(find_escapes)
    keys = zeros(len(escapes.order), np.int64)
    keys = keys[: _list_bridges(escapes, keys)]
    keys.sort()
    chunks = (halves(keys[rows]) for rows in slices(len(keys)))
    return make_answer(context.store.ids, {"source": ID, "target": ID}, chunks, bridges=len(keys))


@jit
def _list_bridges(escapes: Escapes, keys: Int64s) -> int:
    order, up, climb, way = escapes
    count = 0
    for rank in range(len(order)):
        if up[rank] >= 0 and not climb[rank]:
            source, target = i64(order[u32(up[rank])]), i64(order[rank])
            if (source < target) != (way[rank] == RISING):
                source, target = target, source
            keys[count] = source << 32 | target
            count += 1
    return count

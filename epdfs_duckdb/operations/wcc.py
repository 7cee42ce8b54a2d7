"""Each node's weak component: what it is joined to when direction is ignored."""

import numpy as np

from epdfs_duckdb.algorithms.union_find import least_connected
from epdfs_duckdb.answer import Answer
from epdfs_duckdb.kernels.jit import Int32s, jit, u32
from epdfs_duckdb.operations.membership import membership
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.runtime.memory import zeros


def wcc(context: Prepared) -> Answer:
    context.check_settings()
    store = context.store
    with context.progress.phase("Joining"):
        least, size = least_connected(store.nodes, store.scan()), zeros(store.nodes)
        _count_members(least, size)
    return membership(store.ids, least, np.arange(store.nodes, dtype=np.int32), size)


@jit
def _count_members(least: Int32s, size: Int32s) -> None:
    for node in range(len(least)):
        size[u32(least[node])] += 1

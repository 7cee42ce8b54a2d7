"""The nodes whose removal disconnects others, with direction ignored."""

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.algorithms.low_link import Escapes, find_escapes
from epdfs_duckdb.answer import Answer
from epdfs_duckdb.kernels.jit import jit, u32
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.runtime.memory import zeros
from epdfs_duckdb.storage.answers import ID, make_answer, slices


def articulation(context: Prepared) -> Answer:
    escapes = context.once(find_escapes)
    separates = zeros(len(escapes.order), np.bool_)
    _mark_points(escapes, separates)
    chunks = (
        [(np.flatnonzero(separates[rows]) + rows.start).astype(np.int32)]
        for rows in slices(len(separates))
    )
    count = int(np.count_nonzero(separates))
    return make_answer(context.store.ids, {"node": ID}, chunks, articulation_points=count)


@jit
def _mark_points(escapes: Escapes, separates: NDArray[np.bool_]) -> None:
    """A node separates each child that cannot climb past it. A root needs a second child."""
    order, up, climb, _ = escapes
    for rank in range(len(order)):
        parent = up[rank]
        if parent < 0 or climb[rank] > rank - parent:
            continue
        if up[u32(parent)] >= 0 or rank > parent + 1:
            separates[u32(order[u32(parent)])] = True

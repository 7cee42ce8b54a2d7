"""How far each subtree of the undirected forest reaches, for bridges and articulation points.

With direction ignored there are no cross edges, so one unsorted scan finds every low-link.
"""

from typing import NamedTuple

import numpy as np

from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, i64, jit, u32
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.runtime.memory import zeros
from epdfs_duckdb.search.dfs import find_forest
from epdfs_duckdb.storage.store import Sweep

RISING = 2  # in `way`: a row leads from the lesser id to the greater. 1: only the other way.


class Escapes(NamedTuple):
    """Indexed by rank in a depth-first forest of the undirected graph."""

    order: Int32s  # the node
    up: Int32s  # the parent's rank, or -1
    climb: Int32s  # how many ranks back the subtree reaches, without the link to the parent
    way: Bytes  # how the rows give the link to the parent


def find_escapes(context: Prepared) -> Escapes:
    """Call it through `context.once`."""
    store = context.store
    undirected = store.undirected()
    if undirected is store:
        forest = context.forest
    else:
        context.check_settings()
        if context.settings.forest is not None:
            context.progress.note("The stored forest follows directions, so a new search runs.")
        forest = find_forest(undirected, context.settings).forest
    climb, way = zeros(store.nodes), zeros(store.nodes, np.uint8)
    with context.progress.phase("Finding low-links"):
        for _ in store.select(Sweep(_fold_links, (forest.rank, forest.up), (climb, way))):
            pass
        _pass_up(forest.up, climb)
    return Escapes(forest.order, forest.up, climb, way)


@jit
def _fold_links(
    source: Int32s,
    target: Int32s,
    keys: Int64s,
    rank: Int32s,
    up: Int32s,
    climb: Int32s,
    way: Bytes,
) -> int:
    for edge in range(len(source)):
        one, other = i64(rank[u32(source[edge])]), i64(rank[u32(target[edge])])
        keys[edge] = max(one, other) << 32 | min(one, other)
    for edge in range(len(source)):
        below, above = keys[edge] >> 32, keys[edge] & 0xFFFFFFFF
        if up[u32(below)] == above:
            way[u32(below)] = max(way[u32(below)], 1 + (source[edge] < target[edge]))
        else:
            climb[u32(below)] = max(climb[u32(below)], below - above)
    return 0


@jit
def _pass_up(up: Int32s, climb: Int32s) -> None:
    for rank in range(len(up) - 1, 0, -1):
        parent = up[rank]
        if parent >= 0:
            climb[u32(parent)] = max(climb[u32(parent)], climb[rank] - (rank - parent))

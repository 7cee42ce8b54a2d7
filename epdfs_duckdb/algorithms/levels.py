"""Each strong component's level: the longest path into it (Kahn's layers, 1962).

The nodes are then ordered by level, component and code, which depends on the graph alone.
"""

from epdfs_duckdb.algorithms.components import Components
from epdfs_duckdb.algorithms.topological_sweep import edges_in_order, extend_longest
from epdfs_duckdb.edges.store import EdgeStore
from epdfs_duckdb.kernels.jit import Int32s, jit, prefetch, u32
from epdfs_duckdb.runtime.process.memory import zeros


def order_by_level(store: EdgeStore, components: Components) -> tuple[Int32s, Int32s]:
    """The nodes in order, and for each level the position after its last node."""
    level = zeros(len(components.size))
    for source, target in edges_in_order(store, components):
        extend_longest(level, source, target, None)
    ends, order = zeros(int(level.max(initial=-1)) + 1), zeros(len(components.number))
    _arrange(components, level, ends, order)
    return order, ends


@jit
def _arrange(components: Components, level: Int32s, ends: Int32s, order: Int32s) -> None:
    """A counting sort, which leaves in `ends` the position after each level's last.

    From a component's least member on, its entry of `level` is its next member's position.
    """
    number, least, size, _ = components
    for component in range(len(size)):
        ends[u32(level[component])] += size[component]
    total = 0
    for height in range(len(ends)):
        ends[height], total = total, total + ends[height]
    for node in range(len(number)):
        ahead = number[min(node + 16, len(number) - 1)]
        prefetch(least, ahead)
        prefetch(size, ahead)
        prefetch(level, ahead)
        own = u32(number[node])
        if least[own] == node:
            height = u32(level[own])
            level[own] = ends[height]
            ends[height] += size[own]
        order[u32(level[own])] = node
        level[own] += 1

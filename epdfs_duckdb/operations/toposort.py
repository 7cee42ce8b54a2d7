"""A topological order of the strong components, with each one's level.

Rows go by level, then component, then node, so the order depends on the graph alone.
"""

from collections.abc import Iterator

import numpy as np

from epdfs_duckdb.algorithms.components import Components, edges_between, strong_components
from epdfs_duckdb.answer import Answer
from epdfs_duckdb.errors import CheckError
from epdfs_duckdb.kernels.jit import Int32s, Int64s, jit, prefetch, u32
from epdfs_duckdb.operations.cycle import name_cycle
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.runtime.memory import zeros
from epdfs_duckdb.storage.answers import ID, make_answer, slices


def toposort(context: Prepared, allow_cycles: bool = False) -> Answer:
    components = strong_components(context)
    cyclic = int(np.count_nonzero(components.cyclic))
    if cyclic and not allow_cycles:
        raise CheckError(
            f"{context.table.name} has a cycle: {name_cycle(context)}\n"
            "Remove the edges that `cut` lists, or pass --allow-cycles to order the components."
        )
    with context.progress.phase("Ordering"):
        level = zeros(len(components.size))
        for keys in edges_between(context, components.number):
            _raise_levels(level, keys)
        ends, order = zeros(int(level.max(initial=-1)) + 1), zeros(len(components.number))
        _arrange(components, level, ends, order)
    return make_answer(
        context.store.ids,
        {"node": ID, "position": np.int32, "level": np.int32, "component": ID},
        _chunks(components, ends, order),
        levels=len(ends),
        components=len(components.size),
        cyclic_components=cyclic,
    )


def _chunks(components: Components, ends: Int32s, order: Int32s) -> Iterator[tuple[Int32s, ...]]:
    all_alone = len(components.size) == len(order)
    for rows in slices(len(order)):
        node, position = order[rows], np.arange(rows.start, rows.stop, dtype=np.int32)
        level = ends.searchsorted(position, "right").astype(np.int32)
        component = node if all_alone else components.least.take(components.number.take(node))
        yield node, position, level, component


@jit
def _raise_levels(level: Int32s, keys: Int64s) -> None:
    """The keys are sorted by source, so a source's level is final when its edges come."""
    for row in range(len(keys)):
        prefetch(level, u32(keys[min(row + 32, len(keys) - 1)]))
        tail, head = u32(keys[row] >> 32), u32(keys[row])
        level[head] = max(level[head], level[tail] + 1)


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

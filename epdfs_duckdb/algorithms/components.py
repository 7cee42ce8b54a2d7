"""Strong components, numbered in a topological order. Many answers start from them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.algorithms.giant import drop_inside, mark_members
from epdfs_duckdb.algorithms.one_pass import close_in_memory
from epdfs_duckdb.algorithms.path_based import close_by_forest
from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, i64, jit, u32
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.runtime.memory import zeros
from epdfs_duckdb.storage.store import Sweep


class Components(NamedTuple):
    """No edge leads to a lower number. The numbers depend on the search; the rest does not."""

    number: Int32s  # node -> its component's number
    least: Int32s  # number -> the least member, which names the component
    size: Int32s  # number -> members
    cyclic: NDArray[np.bool_]  # number -> whether it has two members or a self-loop


def strong_components(context: Prepared) -> Components:
    """Computed once for each graph."""
    return context.once(_find)


def edges_between(context: Prepared, label: Int32s) -> Iterator[Int64s]:
    """Stream label[source] << 32 | label[target] for each edge between components, sorted.

    `label` gives each component's members one value of their own, as `Components.number` does.
    """
    components = strong_components(context)
    if len(components.size) < 2:
        return iter(())
    giant = mark_members(components.number, int(components.size.argmax()))
    return context.store.sort(Sweep(_select_between, (giant, label)))


def _find(context: Prepared) -> Components:
    store = context.store
    plan = context.check_settings()
    # A forest that is already there would share the memory with the edges.
    fits = plan.batch_edges >= store.edges and "found" not in vars(context)
    with context.progress.phase("Finding components"):
        number, loops = close_in_memory(store) if fits else close_by_forest(store, context.forest)
        count = int(number.max(initial=-1)) + 1
        components = Components(number, zeros(count), zeros(count), zeros(count, np.bool_))
        _describe(components, loops)
    return components


@jit
def _describe(components: Components, loops: NDArray[np.bool_]) -> None:
    """Components close sinks first, so counting them backwards gives a topological order."""
    number, least, size, cyclic = components
    for node in range(len(number) - 1, -1, -1):
        own = u32(len(size) - 1 - number[node])
        number[node] = own
        least[own] = node
        size[own] += 1
        cyclic[own] = loops[node]
    for component in range(len(size)):
        cyclic[component] |= size[component] > 1


@jit
def _select_between(
    source: Int32s, target: Int32s, keys: Int64s, giant: Bytes, label: Int32s
) -> int:
    count, kept = drop_inside(source, target, keys, giant), 0
    for row in range(count):
        keys[row] = i64(label[u32(keys[row] >> 32)]) << 32 | label[u32(keys[row])]
    for row in range(count):
        key = keys[row]
        keys[u32(kept)] = key
        kept += key >> 32 != key & 0xFFFFFFFF
    return kept

"""Strong components, numbered in a topological order, and the edges inside and between them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.algorithms.giant import drop_inside, mark_members
from epdfs_duckdb.edges.store import Sweep
from epdfs_duckdb.kernels.gather import AHEAD
from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, jit, prefetch, u32
from epdfs_duckdb.kernels.keys import pack, source_of, target_of
from epdfs_duckdb.runtime.process.memory import zeros

ANY = -1


class Components(NamedTuple):
    """No edge leads to a lower number. The numbers depend on the search; the rest does not."""

    number: Int32s  # node -> its component's number
    least: Int32s  # number -> the least member, which names the component
    size: Int32s  # number -> members
    cyclic: NDArray[np.bool_]  # number -> whether it has two members or a self-loop


def describe(closed: Int32s, loops: NDArray[np.bool_]) -> Components:
    """Takes, for each node, how many components close before its own and whether it has a loop."""
    count = int(closed.max(initial=-1)) + 1
    components = Components(closed, zeros(count), zeros(count), zeros(count, np.bool_))
    _describe(components, loops)
    return components


def between(components: Components, label: Int32s, turned: bool = False) -> Sweep:
    """The edges between components, as keys of their ends' labels.

    `label` gives each component's members one value of their own, as `Components.number` does.
    """
    giant = int(components.size.argmax()) if len(components.size) else 0
    return Sweep(_select_between, (mark_members(components.number, giant), label, turned))


def inside(components: Components, component: int = ANY, turned: bool = False) -> Sweep:
    """The edges inside one component, or inside any."""
    return Sweep(_select_inside, (components.number, component, turned))


@jit
def _describe(components: Components, loops: NDArray[np.bool_]) -> None:
    """Components close sinks first, so counting them backwards gives a topological order."""
    number, least, size, cyclic = components
    for node in range(len(number) - 1, -1, -1):
        soon = len(size) - 1 - number[u32(max(node - AHEAD, 0))]
        prefetch(least, soon)
        prefetch(size, soon)
        prefetch(cyclic, soon)
        own = u32(len(size) - 1 - number[node])
        number[node] = own
        least[own] = node
        size[own] += 1
        cyclic[own] = loops[node]
    for component in range(len(size)):
        cyclic[component] |= size[component] > 1


@jit
def _select_between(
    source: Int32s, target: Int32s, keys: Int64s, giant: Bytes, label: Int32s, turned: bool
) -> int:
    count, kept = drop_inside(source, target, keys, giant), 0
    for row in range(count):
        tail, head = label[u32(source_of(keys[row]))], label[u32(target_of(keys[row]))]
        keys[row] = pack(head, tail) if turned else pack(tail, head)
    for row in range(count):
        key = keys[row]
        keys[u32(kept)] = key
        kept += source_of(key) != target_of(key)
    return kept


@jit
def _select_inside(
    source: Int32s, target: Int32s, keys: Int64s, number: Int32s, component: int, turned: bool
) -> int:
    count = 0
    for edge in range(len(source)):
        own = number[u32(source[edge])]
        keys[edge] = (own == number[u32(target[edge])]) & ((component == ANY) | (own == component))
    for edge in range(len(source)):
        tail, head, is_inside = source[edge], target[edge], keys[edge]
        keys[u32(count)] = pack(head, tail) if turned else pack(tail, head)
        count += is_inside
    return count

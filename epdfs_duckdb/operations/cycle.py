"""Shortest cycles: through a given node, or through the least node of a strong component.

A cycle stays inside one component. So only the edges inside the chosen components are indexed,
and one search from all their least nodes at once finds a cycle in each.
"""

import numpy as np

from epdfs_duckdb.algorithms.breadth_first import Walks, search, trace
from epdfs_duckdb.algorithms.components import strong_components
from epdfs_duckdb.answer import Answer
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.kernels.jit import Int32s, Int64s, i64, jit, u32
from epdfs_duckdb.operations.path import shortest_walk
from epdfs_duckdb.operations.steps import NO_WALKS, name_nodes, steps_answer
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.prepared.indexes import build_index
from epdfs_duckdb.prepared.parking import park_forest
from epdfs_duckdb.storage.store import Sweep

_NAMED = 12  # nodes of a cycle that a message names
_ANY = -1


def cycle(
    context: Prepared, through: object = None, every: bool = False, other_columns: bool = True
) -> Answer:
    """With `every`, the column `component` tells the cycles apart."""
    if every and through is not None:
        raise InputError("--all and --through ask for different cycles.\nLeave out one of them.")
    components = None
    if through is not None:
        node = context.code(through)
        walks = shortest_walk(context, node, node)
    elif every:
        found = strong_components(context)
        components = np.sort(found.least[found.cyclic])
        walks = _cycles_through(context, components, _ANY)
    else:
        walks = context.once(_short_cycle)
    answer, count = steps_answer(context, walks, other_columns, components), len(walks.ends)
    answer.summary = {"cycles": count, "steps": len(walks.source)}
    if count:
        what = "a cycle" if count == 1 else f"cycles in {count:,} components. The first"
        answer.failure = f"{context.table.name} has {what}: {_name_first(context, walks)}"
    return answer


def name_cycle(context: Prepared) -> str:
    """The cycle that `cycle` picks, as `a -> b -> c -> a`; empty if there is none."""
    walks = context.once(_short_cycle)
    return _name_first(context, walks) if len(walks.ends) else ""


def _name_first(context: Prepared, walks: Walks) -> str:
    steps = int(walks.ends[0])
    names = name_nodes(context, walks.source[: min(steps, _NAMED)])
    skipped = [f"({steps - _NAMED:,} more)"] if steps > _NAMED else []
    return " -> ".join([*names, *skipped, names[0]])


def _short_cycle(context: Prepared) -> Walks:
    """The smallest cyclic component bounds the cycle's length, and has the least to index."""
    found = strong_components(context)
    if not found.cyclic.any():
        return NO_WALKS
    smallest = found.cyclic & (found.size == found.size[found.cyclic].min())
    node = found.least[smallest].min(keepdims=True)
    walks = _cycles_through(context, node, int(found.number[node[0]]))
    return walks._replace(target=walks.target.copy())  # a view would keep the whole queue


def _cycles_through(context: Prepared, nodes: Int32s, component: int) -> Walks:
    """`nodes` lie on cycles, each in a component of its own: `component`, or `_ANY`."""
    if not len(nodes):
        return NO_WALKS
    context.once(park_forest)
    sweep = Sweep(_select_inside, (strong_components(context).number, component))
    index = build_index(context.store, sweep)
    visit = search(index, nodes, goal=None if component == _ANY else nodes[0], returning=True)
    index.discard()
    del index
    return trace(visit, nodes, nodes)


@jit
def _select_inside(
    source: Int32s, target: Int32s, keys: Int64s, number: Int32s, component: int
) -> int:
    count = 0
    for edge in range(len(source)):
        own = number[u32(source[edge])]
        keys[u32(count)] = i64(source[edge]) << 32 | target[edge]
        count += (own == number[u32(target[edge])]) & ((component == _ANY) | (own == component))
    return count

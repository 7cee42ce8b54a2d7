"""The merge of DC-DFS: order siblings so that every S-edge points to the left.

That order does not depend on what happens inside the parts, so it is set when a subgraph is
divided, and each part is then searched in its final range of ranks. A part is a strong component
of siblings with their subtrees (node contraction), or a leaf of the cut tree with its subtree, or
a member above those by itself.
"""

from typing import NamedTuple

import numpy as np

from epdfs_duckdb.kernels.jit import Int32s, Int64s, jit, u32
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.search.baselines.cut_tree import CutTree
from epdfs_duckdb.tree.arrays import NONE, Ranks


class Parts(NamedTuple):
    """A part has the number of its component."""

    of_member: Int32s
    low: Int32s  # part -> its first rank
    high: Int32s  # part -> one past its last rank


def merge(ranks: Ranks, cut: CutTree, component: Int32s, low: int, high: int) -> Parts:
    """Reorder the ranks from `low` to `high` - 1, which are the cut tree's."""
    members = len(component)
    parts, step = Parts(zeros(members), zeros(members), zeros(members)), zeros(members)
    by_component = np.argsort(component, kind="stable")
    _lay_out(ranks, cut, component, by_component, np.bincount(component), parts, step)
    if step.any():
        order, up, size = ranks.order[low:high], ranks.up[low:high], ranks.size[low:high]
        moved = np.arange(high - low, dtype=np.int32) + step[cut.owner[order]]
        inside = up >= low
        up[inside] = low + moved[up[inside] - low]
        ranks.rank[order] = low + moved
        for values in (order, up, size):
            values[moved] = values.copy()
    return parts


@jit
def _lay_out(
    ranks: Ranks,
    cut: CutTree,
    component: Int32s,
    by_component: Int64s,
    sizes: Int64s,
    parts: Parts,
    step: Int32s,
) -> None:
    """Give each member its part, and the step from its old rank to its new one."""
    family, free = NONE, cut.rank[0]
    for member in by_component:
        parent, rank, part = cut.parent[member], cut.rank[member], component[member]
        if parent != NONE:
            above = parts.of_member[parent]
            if parts.high[above] - parts.low[above] > 1:  # inside a contracted component
                parts.of_member[member], step[member] = above, step[parent]
                continue
            if parent != family:
                family, free = parent, parts.high[above]
        parts.of_member[member], step[member] = part, free - rank
        if not parts.high[part]:
            parts.low[part] = free
        alone = sizes[part] == 1 and cut.heavy[member] != NONE
        parts.high[part] = free + (1 if alone else ranks.size[u32(rank)])
        free += ranks.size[u32(rank)]

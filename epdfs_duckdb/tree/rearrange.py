"""Order unfixed siblings by subtree size, largest first; equal ones keep their order.

One counting sort of all nodes by size serves every family: a parent is larger than its children,
so it has its new rank before they ask for theirs. Ranks below `fixed` never move.
O(unfixed nodes) time, no allocation.
"""

from epdfs_duckdb.kernels.jit import Int32s, inline, jit, prefetch, u32
from epdfs_duckdb.runtime.process.ahead import side_by_side
from epdfs_duckdb.tree.arrays import Ranks, Walk
from epdfs_duckdb.tree.restructure import first_moved


def rearrange(
    ranks: Ranks, walk: Walk, free: Int32s, fixed: int, pinned: bool, threads: int = 1
) -> int:
    """Rearrange all but `rank`, and return the first rank that changed.

    With `pinned`, the node at rank `fixed` stays there. `walk` and `free` are scratch space.
    """
    moved = walk.up[: len(ranks.up)]
    _choose_ranks(ranks, walk.origin, moved, free, fixed, pinned)
    changed = first_moved(moved, fixed)

    def move_nodes() -> None:
        _permute(ranks.order, moved, free, changed)
        _permute(ranks.size, moved, free, changed)

    side_by_side(move_nodes, lambda: _move_parents(ranks.up, moved, walk.origin, changed), threads)
    return changed


@inline
def _sort_by_size(size: Int32s, fixed: int, counts: Int32s, by_size: Int32s) -> None:
    nodes, largest = len(size), 0
    for rank in range(fixed, nodes):
        largest = max(largest, size[u32(rank)])
    for weight in range(nodes - largest, nodes):  # the count of size s is at nodes - s
        counts[weight] = 0
    for rank in range(fixed, nodes):
        counts[u32(nodes - size[u32(rank)])] += 1
    place = fixed
    for weight in range(nodes - largest, nodes):
        count = counts[weight]
        counts[weight] = place
        place += count
    for rank in range(fixed, nodes):
        slot = u32(nodes - size[u32(rank)])
        by_size[u32(counts[slot])] = rank
        counts[slot] += 1


@jit
def _permute(values: Int32s, moved: Int32s, spare: Int32s, start: int) -> None:
    for rank in range(start, len(values)):
        spare[u32(moved[u32(rank)])] = values[u32(rank)]
    for rank in range(start, len(values)):
        values[u32(rank)] = spare[u32(rank)]


@jit
def _move_parents(up: Int32s, moved: Int32s, spare: Int32s, start: int) -> None:
    for rank in range(start, len(up)):
        above = up[u32(rank)]
        spare[u32(moved[u32(rank)])] = moved[u32(above)] if above >= start else above
    for rank in range(start, len(up)):
        up[u32(rank)] = spare[u32(rank)]


@jit
def _choose_ranks(
    ranks: Ranks, by_size: Int32s, moved: Int32s, free: Int32s, fixed: int, pinned: bool
) -> None:
    """Write each unfixed rank's new rank to `moved`."""
    up, size = ranks.up, ranks.size
    nodes = len(up)
    _sort_by_size(size, fixed, free, by_size)

    # From here free[p + 1] is the new rank of the next child of old rank p.
    root, parent = fixed, nodes
    while root < nodes:
        if up[root] != parent:
            parent = up[root]
            free[parent + 1] = root
        root += size[root]
    if pinned:
        moved[fixed] = fixed
        free[up[fixed] + 1] += size[fixed]
        free[fixed + 1] = fixed + 1
    for place in range(fixed, nodes):
        soon = by_size[u32(min(place + 32, nodes - 1))]
        prefetch(up, soon)
        prefetch(size, soon)
        prefetch(moved, soon)
        prefetch(free, soon)
        prefetch(free, up[u32(by_size[u32(min(place + 12, nodes - 1))])])
        rank = by_size[u32(place)]
        if pinned and rank == fixed:
            continue
        slot = u32(up[u32(rank)] + 1)
        moved[u32(rank)] = free[slot]
        free[u32(rank + 1)] = free[slot] + 1
        free[slot] += size[u32(rank)]

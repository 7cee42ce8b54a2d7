"""Order unfixed siblings by subtree size, largest first; equal ones keep their order.

Most families of siblings are in order already. One counting sort of the members of the others
serves them all. Ranks below `fixed` never move.
O(unfixed nodes) time, no allocation.
"""

from epdfs_duckdb.kernels.bits import has_bit, set_bit
from epdfs_duckdb.kernels.gather import AHEAD
from epdfs_duckdb.kernels.jit import Bytes, Int32s, jit, prefetch, u32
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
    walk.seen.fill(0)
    members = moved[: _list_unordered(ranks, fixed + pinned, walk.seen, moved)]
    by_size = walk.origin[: len(members)]
    _sort_by_size(ranks.size, members, free, by_size)
    _choose_ranks(ranks, members, by_size, free, fixed, moved)
    changed = first_moved(moved, fixed)

    def move_nodes() -> None:
        _permute(ranks.order, moved, free, changed)
        _permute(ranks.size, moved, free, changed)

    side_by_side(move_nodes, lambda: _move_parents(ranks.up, moved, walk.origin, changed), threads)
    return changed


@jit
def _list_unordered(ranks: Ranks, start: int, marks: Bytes, members: Int32s) -> int:
    """List the ranks from `start` on whose family is out of order, and return their number."""
    up, size, last = ranks.up, ranks.size, len(ranks.up) - 1
    for rank in range(start, last):
        after = u32(min(rank + size[u32(rank)], last))
        if (up[after] == up[u32(rank)]) & (size[after] > size[u32(rank)]):
            set_bit(marks, up[after] + 1)
    count = 0
    for rank in range(start, last + 1):
        members[u32(count)] = rank
        count += has_bit(marks, up[u32(rank)] + 1)
    return count


@jit
def _sort_by_size(size: Int32s, members: Int32s, counts: Int32s, by_size: Int32s) -> None:
    largest = 0
    for row in range(len(members)):
        largest = max(largest, size[u32(members[row])])
    for weight in range(largest + 1):
        counts[weight] = 0
    for row in range(len(members)):
        counts[u32(size[u32(members[row])])] += 1
    place = 0
    for weight in range(largest, 0, -1):
        counts[u32(weight)], place = place, place + counts[u32(weight)]
    for row in range(len(members)):
        weight = u32(size[u32(members[row])])
        by_size[u32(counts[weight])] = members[row]
        counts[weight] += 1


@jit
def _choose_ranks(
    ranks: Ranks, members: Int32s, by_size: Int32s, free: Int32s, fixed: int, moved: Int32s
) -> None:
    """Write each unfixed rank's new rank to `moved`, which may hold `members` until then."""
    up, size, last = ranks.up, ranks.size, len(members) - 1
    for row in range(last, -1, -1):  # free[p + 1] is where the next child of rank p goes
        free[u32(up[u32(members[row])] + 1)] = members[row]
    for rank in range(fixed, len(up)):
        moved[u32(rank)] = 0
    for row in range(len(by_size)):  # first, how far a subtree moves inside its family
        later = by_size[u32(min(row + AHEAD, last))]
        prefetch(up, later)
        prefetch(size, later)
        prefetch(moved, later)
        prefetch(free, up[u32(by_size[u32(min(row + AHEAD // 3, last))])])
        rank = by_size[row]
        slot = u32(up[u32(rank)] + 1)
        moved[u32(rank)] = free[slot] - rank
        free[slot] += size[u32(rank)]
    for rank in range(fixed, len(up)):  # then, how far the family moves with its parent
        parent = up[u32(rank)]
        moved[u32(rank)] += rank + (moved[u32(parent)] - parent if parent >= fixed else 0)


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

"""Replace the forest by the depth-first forest of itself and a batch.

At each node the search takes the old children first, from left to right, and then the batch's
edges (the paper's Stipulation 1). So a node moves only when a forward cross edge reaches it.
O(unfixed nodes + batch) time, no allocation.
"""

from epdfs_duckdb.kernels.bits import has_bit, set_bit
from epdfs_duckdb.kernels.gather import gather
from epdfs_duckdb.kernels.jit import Int32s, i64, inline, jit, prefetch, u32
from epdfs_duckdb.tree.arrays import (
    CHILD,
    FIXED,
    MILESTONE_BITS,
    NEXT,
    NONE,
    ROOT,
    TOP,
    UNREAD,
    Batch,
    Ranks,
    Walk,
)


@jit
def advance(ranks: Ranks, batch: Batch, walk: Walk, limit: int, pause: bool) -> int:
    """Search on until `limit` ranks are given, and return NONE.

    With `pause`, stop early on reaching a node whose list is UNREAD, and return its old rank.
    """
    size, up, first, targets = ranks.size, ranks.up, batch.first, batch.targets
    origin, new_up, seen, cursor = walk
    nodes, fixed, given = len(size), cursor[FIXED], cursor[NEXT]
    top, child, root = cursor[TOP], cursor[CHILD], cursor[ROOT]
    waiting = NONE
    while given < limit and waiting == NONE:
        if top < fixed:
            while has_bit(seen, root):
                root += size[u32(root)]
            found, parent, stop = root, i64(up[u32(root)]), nodes
        else:
            here = u32(origin[u32(top)])
            end = i64(here) + size[here]
            while child < end and has_bit(seen, child):
                child += size[u32(child)]
            found, parent, stop = child, top, end
            if child >= end:
                found, place = NONE, i64(first[here])
                while place >= 0:
                    head = i64(targets[u32(place)])
                    last = head >> 63
                    head ^= last
                    place = (place + 1) | last
                    if not has_bit(seen, head):
                        found = head
                        break
                first[here] = place
                if found == NONE:
                    top = new_up[u32(top)]
                    if top >= fixed:  # after a child by a batch edge, no old child is left
                        child = end if up[here] == origin[u32(top)] else nodes
                    continue
                _prefetch_node(ranks, batch, found)
                stop = found + size[u32(found)]

        # The old order goes on unchanged from `found`, until it meets a node that has been seen or
        # leaves one that has a list. Those ranks are given in one run, with no use of the stack.
        rank, shift, stop = found, given - found, min(stop, found + limit - given)
        origin[u32(given)], new_up[u32(given)] = found, parent
        while True:
            set_bit(seen, rank)
            place = i64(first[u32(rank)])
            prefetch(targets, place)
            if pause and place == UNREAD:
                waiting, stop = rank, rank
            never = place >> 63 & 0x7FFFFFFF  # a node with no list sets no limit
            stop = min(stop, rank + size[u32(rank)] | never)
            rank += 1
            if rank >= stop or has_bit(seen, rank):
                break
            above = i64(up[u32(rank)])
            outside = above if above < fixed else parent
            origin[u32(rank + shift)] = rank
            new_up[u32(rank + shift)] = above + shift if above >= found else outside
        given = rank + shift
        top, child = given - 1, rank
    cursor[NEXT], cursor[TOP], cursor[CHILD], cursor[ROOT] = given, top, child, root
    return waiting


@inline
def _prefetch_node(ranks: Ranks, batch: Batch, rank: int) -> None:
    """Guess where a far node's list is, so that it is fetched with `first` and not after it."""
    stone, past = u32(rank >> MILESTONE_BITS), rank & (1 << MILESTONE_BITS) - 1
    low, high = i64(batch.milestones[stone]), i64(batch.milestones[stone + 1])
    place = low + ((high - low) * past >> MILESTONE_BITS)
    prefetch(batch.targets, place - 4)
    prefetch(batch.targets, place + 6)
    prefetch(batch.first, rank)
    prefetch(ranks.up, rank)


@jit
def first_moved(permutation: Int32s, rank: int) -> int:
    while rank < len(permutation) and permutation[rank] == rank:
        rank += 1
    return rank


@jit
def adopt_order(ranks: Ranks, walk: Walk, changed: int) -> None:
    """With `adopt_parents`, make a finished search the forest. `rank` is left out of date."""
    order, origin = ranks.order, walk.origin
    gather(order, origin[changed:], origin[changed:])
    for rank in range(changed, len(order)):
        order[u32(rank)] = origin[u32(rank)]


@jit
def adopt_parents(ranks: Ranks, walk: Walk) -> None:
    for rank in range(walk.cursor[FIXED], len(ranks.up)):
        ranks.up[u32(rank)] = walk.up[u32(rank)]
    count_sizes(ranks, walk.cursor[FIXED])


@jit
def count_sizes(ranks: Ranks, fixed: int) -> None:
    up, size = ranks.up, ranks.size
    for rank in range(fixed, len(up)):
        size[u32(rank)] = 1
    for rank in range(len(up) - 1, fixed, -1):
        parent = up[u32(rank)]
        if parent >= fixed:
            size[u32(parent)] += size[u32(rank)]


@jit
def number_nodes(ranks: Ranks, start: int) -> None:
    """Bring `rank` up to date with `order`, from rank `start` on."""
    for rank in range(start, len(ranks.order)):
        ranks.rank[u32(ranks.order[u32(rank)])] = rank

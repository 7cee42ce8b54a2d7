"""Replace the forest by the depth-first forest of itself and a batch.

At each node the search takes the old children first, from left to right, and then the batch's
edges (the paper's Stipulation 1). So a node moves only when a forward cross edge reaches it.
O(unfixed nodes + batch) time, no allocation.
"""

from epdfs_duckdb.kernels.bits import has_bit, set_bit
from epdfs_duckdb.kernels.gather import gather
from epdfs_duckdb.kernels.jit import Int32s, i64, jit, prefetch, u32
from epdfs_duckdb.tree.arrays import CHILD, FIXED, NEXT, NONE, ROOT, TOP, UNREAD, Batch, Ranks, Walk


@jit
def advance(ranks: Ranks, batch: Batch, walk: Walk, limit: int, pause: bool) -> int:
    """Search on until `limit` ranks are given, and return NONE.

    With `pause`, stop early on reaching a node whose list is UNREAD, and return its old rank.
    """
    size, first, targets, seen, cursor = ranks.size, batch.first, batch.targets, walk.seen, walk[3]
    nodes, fixed, given = len(size), cursor[FIXED], cursor[NEXT]
    top, child, root = cursor[TOP], cursor[CHILD], cursor[ROOT]
    waiting = NONE
    while given < limit:
        if top < fixed:
            while has_bit(seen, root):
                root += size[u32(root)]
            found, parent = root, i64(ranks.up[u32(root)])
        else:
            here = u32(walk.origin[u32(top)])
            end = i64(here) + size[here]
            while child < end and has_bit(seen, child):
                child += size[u32(child)]
            found, parent = child, top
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
                    top = walk.up[u32(top)]
                    if top >= fixed:  # after a child by a batch edge, no old child is left
                        was_child = ranks.up[here] == walk.origin[u32(top)]
                        child = end if was_child else nodes
                    continue
        set_bit(seen, found)
        walk.origin[u32(given)] = found
        walk.up[u32(given)] = parent
        top, child = given, found + 1
        given += 1
        place = first[u32(found)]
        prefetch(targets, place)
        if pause and place == UNREAD:
            waiting = found
            break
    cursor[NEXT], cursor[TOP], cursor[CHILD], cursor[ROOT] = given, top, child, root
    return waiting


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

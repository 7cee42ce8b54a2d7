"""One iteration of EP-DFS: obtain a batch from the index, restructure, and fix a prefix.

The batch holds the lists of a window of ranks from `fixed` on. The new order is right up to the
first node that the search reaches without its list (the paper's C+), so that much becomes fixed.
Reads on demand put that point off, by fetching such lists as the search meets them.
"""

from epdfs_duckdb.kernels.gather import AHEAD, gather
from epdfs_duckdb.kernels.jit import Int32s, i64, jit, prefetch, u32
from epdfs_duckdb.storage.index import EdgeIndex
from epdfs_duckdb.storage.pages import MISSES, Lists, copy_targets
from epdfs_duckdb.tree.arrays import NEXT, NONE, UNREAD, Batch, Ranks, Walk
from epdfs_duckdb.tree.bucket import admit_list
from epdfs_duckdb.tree.engine import STRIDE, Tree
from epdfs_duckdb.tree.restructure import advance


def iterate(tree: Tree, index: EdgeIndex, window_edges: int, reads: int | None) -> bool:
    """Fix at least one more rank. Returns whether the budget of page `reads` ran out.

    With None, nothing is read on demand.
    """
    ranks, batch, walk, pages = tree.ranks, tree.batch, tree.walk, index.lists
    node = ranks.order[tree.fixed]
    degree = int(pages.start[node + 1] - pages.start[node])
    if degree > tree.capacity:
        _fix_hub(tree, index, node)
        return False
    index.empty_cache()  # so that the count of reads does not depend on earlier iterations
    tree.begin_walk()
    batch.first[tree.fixed :] = UNREAD
    used = _obtain_edges(tree, index, max(window_edges, degree), exact=reads is None)

    stalled, budget = False, -1 if reads is None else reads
    while not stalled and (given := int(walk.cursor[NEXT])) < tree.nodes:
        limit = min(given + STRIDE, tree.nodes)
        used, stalled = _advance_reading(ranks, batch, walk, pages, used, limit, budget)
    ran_out = stalled and 0 <= budget <= pages.state[MISSES]
    index.settle()
    fixed = int(walk.cursor[NEXT]) - stalled
    tree.finish_walk(used)
    tree.fix(fixed)
    return bool(ran_out)


def _obtain_edges(tree: Tree, index: EdgeIndex, most: int, exact: bool) -> int:
    """ObtainingEdges: load the window's lists in file order, and return the batch's size.

    Lists shrink as they are loaded, so the window then grows into the room that they left.
    """
    ranks, low, used = tree.ranks, tree.fixed, 0
    while True:
        nodes = tree.walk.origin[low:]  # idle until the search starts
        low, count = _widen_window(ranks, tree.batch, index.lists, low, most - used, nodes)
        nodes[:count].sort()
        used = _load_lists(ranks, tree.batch, tree.walk, index.lists, nodes[:count], used)
        if not count or (not exact and 2 * used >= most):
            index.settle()
            return used


def _fix_hub(tree: Tree, index: EdgeIndex, node: int) -> None:
    """Take a list that is longer than a batch in parts. Its node's subtree only ever grows."""
    for source, target in index.scan(range(node, node + 1)):
        for low in range(0, len(source), tree.capacity):
            tree.add(source[low : low + tree.capacity], target[low : low + tree.capacity])
            tree.restructure()
    tree.fix(tree.fixed + 1)


@jit
def _widen_window(
    ranks: Ranks, batch: Batch, pages: Lists, rank: int, room: int, nodes: Int32s
) -> tuple[int, int]:
    """List the nodes with edges from `rank` on, while they fit. Return the next rank, and them."""
    count, start = 0, pages.start
    while rank < len(ranks.order):
        node = u32(ranks.order[rank])
        degree = start[node + 1] - start[node]
        if degree > room:
            break
        room -= degree
        batch.first[rank] = NONE
        nodes[count] = node
        count += degree > 0
        rank += 1
    return rank, count


@jit
def _load_lists(
    ranks: Ranks, batch: Batch, walk: Walk, pages: Lists, nodes: Int32s, used: int
) -> int:
    """Copy all the lists, rank all their targets at once, then thin them out."""
    start, end = pages.start, used
    for row in range(len(nodes)):
        prefetch(start, nodes[min(row + AHEAD, len(nodes) - 1)])
        edge, stop = start[u32(nodes[row])], start[u32(nodes[row] + 1)]
        copy_targets(pages, edge, stop, batch.targets, end)
        end += stop - edge
    gather(ranks.rank, batch.targets[used:end], batch.targets[used:end])
    place = used
    for row in range(len(nodes)):
        soon = nodes[min(row + AHEAD, len(nodes) - 1)]
        prefetch(start, soon)
        prefetch(ranks.rank, soon)
        node = u32(nodes[row])
        stop = place + start[node + 1] - start[node]
        used = admit_list(batch, walk, i64(ranks.rank[node]), place, stop, used)
        place = stop
    return used


@jit
def _advance_reading(
    ranks: Ranks, batch: Batch, walk: Walk, pages: Lists, used: int, limit: int, budget: int
) -> tuple[int, bool]:
    """Search, reading lists on the way. Return the batch's size, and whether one stayed unread."""
    while True:
        rank = advance(ranks, batch, walk, limit, True)
        if rank == NONE:
            return used, False
        node = u32(ranks.order[u32(rank)])
        edge, stop = pages.start[node], pages.start[node + 1]
        end = used + stop - edge
        if budget < 0 or (
            stop > edge and (end > len(batch.targets) or pages.state[MISSES] >= budget)
        ):
            return used, True
        copy_targets(pages, edge, stop, batch.targets, used)
        gather(ranks.rank, batch.targets[used:end], batch.targets[used:end])
        used = admit_list(batch, walk, rank, used, end, used)

"""One iteration of the published EP-DFS: obtain a batch, restructure, and fix a prefix.

The batch holds the lists of a window of ranks from `fixed` on. The new order is right up to the
first node that the search reaches without its list (the paper's C+), so that much becomes fixed.
"""

from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.edges.index.pages import Lists, degree, prefetch_list, read_list
from epdfs_duckdb.kernels.gather import AHEAD, gather
from epdfs_duckdb.kernels.jit import Int32s, i64, jit, prefetch, u32
from epdfs_duckdb.tree import engine
from epdfs_duckdb.tree.arrays import NEXT, NONE, UNREAD, Batch, Ranks, Walk
from epdfs_duckdb.tree.bucket import admit_list
from epdfs_duckdb.tree.engine import Tree
from epdfs_duckdb.tree.restructure import advance


def iterate(tree: Tree, index: EdgeIndex) -> None:
    """Fix at least one more rank."""
    ranks, batch, walk = tree.ranks, tree.batch, tree.walk
    node = int(ranks.order[tree.fixed])
    if index.degrees(slice(node, node + 1))[0] > tree.capacity:
        return _fix_hub(tree, index, node)
    index.empty_cache()  # so that the count of reads does not depend on earlier iterations
    tree.begin_walk()
    batch.first[tree.fixed :] = UNREAD
    used, stalled = _obtain_edges(tree, index), False
    while not stalled and (given := int(walk.cursor[NEXT])) < tree.nodes:
        stalled = advance(ranks, batch, walk, min(given + engine.STRIDE, tree.nodes), True) != NONE
    fixed = int(walk.cursor[NEXT]) - stalled
    tree.finish_walk(used)
    tree.fix(fixed)


def _obtain_edges(tree: Tree, index: EdgeIndex) -> int:
    """ObtainingEdges: load the window's lists in file order, and return the batch's size.

    Lists shrink as they are loaded, so the window then grows into the room that they left.
    """
    ranks, low, used = tree.ranks, tree.fixed, 0
    while True:
        nodes = tree.walk.origin[low:]  # idle until the search starts
        low, count = _widen_window(ranks, tree.batch, index.lists, low, tree.capacity - used, nodes)
        nodes[:count].sort()
        used = _load_lists(ranks, tree.batch, tree.walk, index.lists, nodes[:count], used)
        if not count:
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
    ranks: Ranks, batch: Batch, lists: Lists, rank: int, room: int, nodes: Int32s
) -> tuple[int, int]:
    """List the nodes with edges from `rank` on, while they fit. Return the next rank, and them."""
    count = 0
    while rank < len(ranks.order):
        node = u32(ranks.order[rank])
        edges = degree(lists, node)
        if edges > room:
            break
        room -= edges
        batch.first[rank] = NONE
        nodes[count] = node
        count += edges > 0
        rank += 1
    return rank, count


@jit
def _load_lists(
    ranks: Ranks, batch: Batch, walk: Walk, lists: Lists, nodes: Int32s, used: int
) -> int:
    """Copy all the lists, rank all their targets at once, then thin them out."""
    end = used
    for row in range(len(nodes)):
        prefetch_list(lists, nodes[min(row + AHEAD, len(nodes) - 1)])
        end += read_list(lists, nodes[row], 0, len(batch.targets), batch.targets, end)
    gather(ranks.rank, batch.targets[used:end], batch.targets[used:end])
    place = used
    for row in range(len(nodes)):
        soon = nodes[min(row + AHEAD, len(nodes) - 1)]
        prefetch_list(lists, soon)
        prefetch(ranks.rank, soon)
        node = u32(nodes[row])
        stop = place + degree(lists, node)
        used = admit_list(batch, walk, i64(ranks.rank[node]), place, stop, used)
        place = stop
    return used

"""One iteration of the published EP-DFS: obtain a batch, restructure, and fix a prefix.

The batch holds the lists of a window of ranks from `fixed` on. The new order is right up to the
first node that the search reaches without its list (the paper's C+), so that much becomes fixed.
"""

import numpy as np

from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.edges.index.pages import Lists, degree, prefetch_list, read_list
from epdfs_duckdb.kernels.gather import AHEAD, gather
from epdfs_duckdb.kernels.jit import Int32s, i64, jit, prefetch, u32
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.runtime.process.ahead import side_by_side
from epdfs_duckdb.tree import engine
from epdfs_duckdb.tree.arrays import FIXED, NEXT, NONE, UNREAD, Batch, Ranks, Walk
from epdfs_duckdb.tree.bucket import admit_list
from epdfs_duckdb.tree.engine import Tree
from epdfs_duckdb.tree.restructure import advance


def iterate(tree: Tree, index: EdgeIndex) -> None:
    """Fix at least one more rank."""
    ranks, batch, walk = tree.ranks, tree.batch, tree.walk
    node = int(ranks.order[tree.fixed])
    if index.degrees(slice(node, node + 1))[0] > tree.capacity:
        return _fix_hub(tree, index, node)
    index.resize_cache(0)  # lists are read in the order of the file, so one page is enough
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
        if not count:
            return used
        nodes[:count].sort()
        _load_lists(tree, index, nodes[:count], tree.batch.targets[used:])
        used = _thin_lists(ranks, tree.batch, tree.walk, index.lists, nodes[:count], used)


def _load_lists(tree: Tree, index: EdgeIndex, nodes: Int32s, targets: Int32s) -> None:
    """LoadSequentially: write the ranks of the nodes' targets. Two cores take half each."""
    rank, (early, late) = tree.ranks.rank, np.array_split(nodes, 2)
    middle = _count_edges(index.lists, early)
    is_dense = len(nodes) * index.page_edges > index.edges  # more lists than the index has pages
    with index.reader(is_dense) as one, index.reader(is_dense) as other:
        side_by_side(
            lambda: _read_ranks(one, early, rank, targets),
            lambda: _read_ranks(other, late, rank, targets[middle:]),
            tree.threads,
        )


def _fix_hub(tree: Tree, index: EdgeIndex, node: int) -> None:
    """Take a list that is longer than a batch in parts. Its node's subtree only ever grows."""
    for _ in tree.take_lists(index.scan(range(node, node + 1))):
        stopping.check()
    tree.fix(tree.fixed + 1)


@jit
def _widen_window(
    ranks: Ranks, batch: Batch, lists: Lists, rank: int, room: int, nodes: Int32s
) -> tuple[int, int]:
    """List the nodes with edges from `rank` on, while they fit. Return the next rank, and them."""
    count = 0
    while rank < len(ranks.order):
        prefetch_list(lists, ranks.order[u32(min(rank + AHEAD, len(ranks.order) - 1))])
        node = u32(ranks.order[u32(rank)])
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
def _count_edges(lists: Lists, nodes: Int32s) -> int:
    edges = 0
    for row in range(len(nodes)):
        edges += degree(lists, nodes[row])
    return edges


@jit
def _read_ranks(lists: Lists, nodes: Int32s, rank: Int32s, targets: Int32s) -> None:
    end = 0
    for row in range(len(nodes)):
        prefetch_list(lists, nodes[u32(min(row + AHEAD, len(nodes) - 1))])
        end += read_list(lists, nodes[row], 0, len(targets), targets, end)
    gather(rank, targets[:end], targets[:end])


@jit
def _thin_lists(
    ranks: Ranks, batch: Batch, walk: Walk, lists: Lists, nodes: Int32s, used: int
) -> int:
    """Drop the targets that cannot move from the lists just loaded. Returns the batch's size."""
    place, last = used, len(nodes) - 1
    for row in range(len(nodes)):
        later = nodes[u32(min(row + AHEAD, last))]
        prefetch_list(lists, later)
        prefetch(ranks.rank, later)
        prefetch(batch.first, ranks.rank[u32(nodes[u32(min(row + AHEAD // 3, last))])])
        node = u32(nodes[row])
        stop = place + degree(lists, node)
        used = admit_list(batch, walk.cursor[FIXED], i64(ranks.rank[node]), place, stop, used)
        place = stop
    return used

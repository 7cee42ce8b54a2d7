"""The default driver: EP-DFS, with its batches obtained on demand.

The initial round finds an order in which the index will be read with few jumps, and a spine if one
will grow. Indexing sorts the other edges. Each iteration then fixes a longer prefix of the forest,
with at most one batch of edges. Roots are tried in this order: the starts, the nodes that no edge
enters, and the rest. docs/algorithm.md says where this departs from the paper.
"""

from contextlib import closing

import numpy as np

from epdfs_duckdb.edges.index.held import count_lists, fill_lists
from epdfs_duckdb.edges.index.pages import Lists
from epdfs_duckdb.edges.index.ranked import ranked_edges, unfixed_edges
from epdfs_duckdb.edges.store import Sweep
from epdfs_duckdb.edges.survey import is_local
from epdfs_duckdb.kernels.bits import bitmap, has_bit, set_bit
from epdfs_duckdb.kernels.jit import Bytes, Int32s, jit, u32
from epdfs_duckdb.runtime.process import footprint
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.search.choose import ForestOrder, InMemory, TopologicalOrder
from epdfs_duckdb.search.on_demand.frontier import Frontier
from epdfs_duckdb.search.on_demand.layers import search_layers
from epdfs_duckdb.search.on_demand.spine import Spine, blocks, from_a_source, is_long, spine_length
from epdfs_duckdb.search.state import Search
from epdfs_duckdb.tree.forest import inverse

_FEWEST_BATCHES, _MOST_BATCHES = 5, 32  # of the initial round


def run(search: Search) -> None:
    if not isinstance(search.plan, InMemory):
        search.step("Initial round", initial_round, then="indexing")
        search.step("Indexing", indexing, then="searching")
    held = _hold_lists(search) if isinstance(search.plan, InMemory) else None
    with search.progress.phase("Searching"):
        forest = _as_frontier(search)
        lists = held or _open_index(search, forest)
        while forest.fixed < forest.nodes:
            forest.iterate(lists)
            search.end_iteration()
            if forest.is_whole:
                search.checkpoint()


def spills(search: Search) -> bool:
    """Whether the fixed ranks go to a file, so that the index can use their 8 bytes a node."""
    return 4 * search.store.edges + 8 * search.store.nodes > _spare_bytes(search)


def _hold_lists(search: Search) -> Lists:
    """Read all lists into memory. Checkpoints leave them out, so a resumed run reads them again."""
    store, is_new = search.store, search.before("searching")
    with search.progress.phase("Indexing"):
        if is_new:
            search.tree.abandon()
            order = _roots(search, np.array(search.starts, np.int32), store.entered())
            search.forest = _frontier(search, order, _no_parents(store.nodes), 0)
            del order
        _as_frontier(search)  # frees a resumed tree before the lists take its memory
        lists = fill_lists(store.scan(), count_lists(store.scan(), store.nodes, store.edges))
        if is_new:
            search.record("indexing")
            search.reach("searching")
    return lists


def initial_round(search: Search) -> None:
    """Put the nodes in the order that the plan wants for the index."""
    store, tree, plan = search.store, search.tree, search.plan
    if isinstance(plan, TopologicalOrder) and plan.rank is not None:
        tree.line_up(inverse(plan.rank))
        plan.rank = None
    elif isinstance(plan, ForestOrder):
        _grow_spine(search)
        tree.release()
        if is_long(length := spine_length(tree.ranks.up), store.nodes):
            search.memo.spine = length if search.starts else from_a_source(store, tree)


def _grow_spine(search: Search) -> None:
    """Restructure by batches of the edges off the spine, until few are left or the order is local.

    Rearrangement is what makes a spine grow. Until the spine is long, it runs only after batches
    1, 2, 4, 8 and so on.
    """
    store, tree, memo = search.store, search.tree, search.memo
    spine = Spine(tree.nodes)
    if search.row:  # a resumed round may have a spine already
        spine.follow(tree)
    with closing(search.scan(blocks)) as chunks:
        for _ in search.batches(spine.edges_off(chunks, store.edges, tree.capacity), of_scan=True):
            memo.batches = number = memo.batches + 1
            is_last = number >= _MOST_BATCHES or (
                number >= _FEWEST_BATCHES and is_local(*tree.staged)
            )
            tree.restructure()
            if spine.is_long or is_last or number.bit_count() == 1:
                search.rearrange()
            if is_last:
                break
            spine.follow(tree)


def indexing(search: Search) -> None:
    """Index the edges off the spine, fix the spine, and hang the other nodes from their anchors."""
    nodes, rank = search.store.nodes, search.tree.ranks.rank
    spine, search.memo.spine = search.memo.spine, 0
    starts, entered = rank[list(search.starts)], bitmap(nodes)
    _rank_bits(search.store.entered(), rank, entered)
    sweep = index_sweep(rank, spine)
    search.tree.abandon()
    search.write_index(search.store.sort(sweep))
    if not sweep.keeps_sources:
        search.park_codes(inverse(rank))
    anchors = sweep.maxima[0]
    del rank, sweep
    order, up = _roots(search, starts, entered), _no_parents(nodes)
    if spine:
        _hang_from_spine(order.copy(), anchors, spine, order, up, zeros(spine + 1))
    search.forest = _frontier(search, order, up, spine)


def index_sweep(rank: Int32s, spine: int) -> Sweep:
    """The edges off the spine, by rank. If the ranks are the codes, nothing is looked up."""
    if spine:
        return unfixed_edges(rank, spine)
    is_plain = bool((rank[1:] > rank[:-1]).all())
    return ranked_edges(rank[:0].copy() if is_plain else rank, len(rank))


def _as_frontier(search: Search) -> Frontier:
    """Convert the search's forest to a `Frontier`. After a resume it is still a `Tree`."""
    if not isinstance(search.forest, Frontier):
        tree = search.tree
        search.forest = _frontier(search, tree.ranks.order, tree.ranks.up, tree.fixed)
    return search.forest


def _open_index(search: Search, forest: Frontier) -> Lists:
    """Return the index's lists. If a search in layers applies, it completes the forest first."""
    index, spare = search.index, _spare_bytes(search)
    assert index is not None
    is_layered = isinstance(search.plan, TopologicalOrder) and not forest.fixed
    if is_layered and 4 * index.edges > spare:
        roots = len(search.starts), search.memo.sources
        for placed in search_layers(forest, index, roots, spare, search.progress):
            search.end_iteration(placed)
    if forest.fixed < forest.nodes:
        index.use_memory(spare)
    return index.lists


def _spare_bytes(search: Search) -> int:
    return footprint.index_bytes(search.store.nodes, search.store.edges, search.forest.capacity)


def _frontier(search: Search, order: Int32s, up: Int32s, fixed: int) -> Frontier:
    forest = Frontier(order, up, fixed, search.forest.capacity, search.workspace, spills(search))
    forest.largest_batch = search.forest.largest_batch
    return forest


def _no_parents(nodes: int) -> Int32s:
    up = zeros(nodes)
    up.fill(-1)
    return up


def _roots(search: Search, starts: Int32s, entered: Bytes) -> Int32s:
    """All nodes: the starts, then those that no edge enters, then the rest."""
    order, is_start = zeros(search.store.nodes), bitmap(search.store.nodes)
    order[: len(starts)] = starts
    search.memo.sources = _list_roots(order, len(starts), entered, is_start)
    return order


@jit
def _rank_bits(by_node: Bytes, rank: Int32s, by_rank: Bytes) -> None:
    for node in range(len(rank)):
        by_rank[u32(rank[node] >> 3)] |= has_bit(by_node, node) << (rank[node] & 7)


@jit
def _list_roots(order: Int32s, starts: int, entered: Bytes, is_start: Bytes) -> int:
    for place in range(starts):
        set_bit(is_start, order[place])
    place = sources = starts
    for is_entered in (False, True):
        sources = place - starts
        for node in range(len(order)):
            if has_bit(entered, node) == is_entered and not has_bit(is_start, node):
                order[u32(place)] = node
                place += 1
    return sources


@jit
def _hang_from_spine(
    roots: Int32s, anchors: Int32s, spine: int, order: Int32s, up: Int32s, places: Int32s
) -> None:
    """The preorder: the spine, then the other `roots` by their anchors, from the deepest up."""
    for node in range(spine, len(roots)):
        places[u32(anchors[node])] += 1
    place = spine
    for anchor in range(spine, -1, -1):
        places[anchor], place = place, place + places[anchor]
    for node in range(spine):
        order[node], up[node] = node, node - 1
    for row in range(len(roots)):
        node = roots[row]
        if node >= spine:
            anchor = u32(anchors[u32(node)])
            order[u32(places[anchor])], up[u32(places[anchor])] = node, anchors[u32(node)] - 1
            places[anchor] += 1

"""The default driver: EP-DFS with a fixed spine and reads on demand.

The spine is the forest's leftmost path. Any path from a root can begin a depth-first search, so
the spine is fixed with no second round to check it. Of the edges from the spine to another node,
only the one from the deepest source can become a tree edge. These anchors make one batch, and
the index takes only edges that have both ends off the spine.
"""

from collections.abc import Iterator
from contextlib import closing

import numpy as np

from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.search.indexing import build_index
from epdfs_duckdb.search.iteration import iterate
from epdfs_duckdb.search.lists import fill_lists
from epdfs_duckdb.search.locality import has_local_ids
from epdfs_duckdb.search.spine import Spine, blocks, spine_length
from epdfs_duckdb.search.state import Search
from epdfs_duckdb.storage.store import CHUNK_ROWS, Edges
from epdfs_duckdb.tree.bucket import close_lists


def run(search: Search) -> None:
    tree, progress = search.tree, search.progress
    if search.store.edges <= tree.capacity:
        with progress.phase("Searching"):
            return one_batch(search)
    if search.before("indexing"):
        with progress.phase("Initial round"):
            initial_round(search)
            search.record("initial round")
            search.reach("indexing")
    if search.before("searching"):
        with progress.phase("Indexing"):
            indexing(search)
            search.record("indexing")
            search.reach("searching")
    with progress.phase("Searching"):
        on_demand, memo = search.uses("reads on demand"), search.memo
        window = tree.capacity // 2 if on_demand else tree.capacity
        memo.setdefault("reads", max(tree.nodes // 32, 1))
        while tree.fixed < tree.nodes:
            assert search.index is not None
            if iterate(tree, search.index, window, memo["reads"] if on_demand else None):
                memo["reads"] *= 2
            if not on_demand:  # a window alone needs the large subtrees to come first
                search.rearrange()
            search.end_iteration()
            search.checkpoint()


def one_batch(search: Search) -> None:
    """With every edge in the batch, one restructuring is a whole depth-first search."""
    store, tree = search.store, search.tree
    # Only a start node makes ranks differ from codes.
    fill_lists(store, tree.batch, tree.ranks.rank if tree.pinned else None)
    close_lists(tree.batch, 0)
    tree.begin_walk()
    tree.finish_walk(store.edges)
    tree.fix(tree.nodes)
    search.end_iteration()
    search.reach("searching")


def initial_round(search: Search) -> None:
    """Restructure by batches of the edges off the spine, while they are many.

    Rearrangement is what makes a spine grow. While there is none to speak of, it comes ever more
    seldom.
    """
    store, tree = search.store, search.tree
    if not search.uses("initial round") or has_local_ids(store):
        return
    spine, memo = Spine(tree.nodes), search.memo
    if search.row:  # resumed
        spine.follow(tree)
    with closing(search.scan(blocks)) as chunks:
        for _ in search.batches(spine.edges_off(chunks, store.edges, tree.capacity), of_scan=True):
            memo["batches"] = number = memo.get("batches", 0) + 1
            tree.restructure()
            if spine.is_long or number.bit_count() == 1:
                search.rearrange()
            spine.follow(tree)


def indexing(search: Search) -> None:
    """Index the edges off the spine, hang the other nodes from their anchors, and fix the spine."""
    tree = search.tree
    spine = spine_length(tree.ranks.up)
    anchors = build_index(search, spine)[1]
    for _ in search.batches(_anchor_edges(anchors)):
        tree.restructure()
    tree.fix(spine)


def _anchor_edges(anchors: Int32s) -> Iterator[Edges]:
    for low in range(0, len(anchors), CHUNK_ROWS):
        nodes = (np.flatnonzero(anchors[low : low + CHUNK_ROWS]) + low).astype(np.int32)
        yield Edges(anchors[nodes] - 1, nodes)

"""Strong components with no forest, in the memory of a search.

While the edges do not fit, as many as do are searched, and each component that they hold becomes
one node (as in Cosgaya-Lozano and Zeh, 2009). Cycles that are short or many soon leave few edges.
A graph with few cycles would not shrink, so it is indexed with its sinks first and searched once.
So is one whose ids are local, in the order that it has, and one that has stopped shrinking, in the
order in which its last round closed the components.
"""

from collections.abc import Generator
from contextlib import closing

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.algorithms.heights import sinks_first
from epdfs_duckdb.algorithms.pearce import close_components
from epdfs_duckdb.edges.index.held import count_lists, fill_lists
from epdfs_duckdb.edges.index.pages import Lists
from epdfs_duckdb.edges.index.ranked import ranked_edges
from epdfs_duckdb.edges.index.writing import index_keys
from epdfs_duckdb.edges.spooling import EdgeSpool
from epdfs_duckdb.edges.store import Edges, EdgeStore
from epdfs_duckdb.edges.survey import Shape, survey
from epdfs_duckdb.kernels.gather import gather
from epdfs_duckdb.kernels.jit import Int32s, jit, u32
from epdfs_duckdb.runtime.process import footprint
from epdfs_duckdb.runtime.process.memory import zeros

_MOST_ROUNDS = 6
_SHRINKING = 0.9  # a round that leaves more of the nodes than this is the last


class _Contracted:
    """A store's graph, with the nodes that share a label taken as one."""

    def __init__(self, store: EdgeStore) -> None:
        self.store, self.nodes = store, store.nodes
        self.label = zeros(0)  # while it is empty, each node is its own
        self.loops = zeros(store.nodes, np.bool_)  # of the store's nodes

    def scan(self) -> Generator[Edges, None, None]:
        return self.store.map(self._relabelled)

    def _relabelled(self, edges: Edges) -> Edges:
        source, target = edges
        self.loops[source[source == target]] = True
        if len(self.label):
            ends = np.empty((2, len(source)), np.int32)
            source, target = ends[:, : _relabel(source, target, self.label, ends)]
            source.flags.writeable = target.flags.writeable = False
        return Edges(source, target)

    def hold(self, most: int) -> tuple[Lists, bool]:
        """The lists of up to `most` edges, and whether those are all."""
        if not len(self.label):
            counted = count_lists(self.scan(), self.nodes, most)
            return fill_lists(self.scan(), counted), counted.is_whole
        # Few rows are left, and reading those back is quicker than a second scan.
        with closing(EdgeSpool(self.store.workspace)) as kept:
            counted = count_lists(kept.copying(self.scan()), self.nodes, most)
            return fill_lists(kept.scan(), counted), counted.is_whole

    def contract(self, label: Int32s) -> None:
        """Takes a new label for each of the present ones."""
        self.nodes = int(label.max(initial=-1)) + 1
        if len(self.label):
            gather(label, self.label, self.label)
        else:
            self.label = label


def close_by_contraction(store: EdgeStore, batch_edges: int) -> tuple[Int32s, NDArray[np.bool_]]:
    """For each node: how many components close before its own, and whether it has a self-loop.

    A self-loop may go unreported on a node that lies on a longer cycle.
    """
    graph, progress = _Contracted(store), store.workspace.progress
    spare = footprint.index_bytes(store.nodes, store.edges, batch_edges)
    shape = survey(store) if 4 * store.edges > spare else None
    rank = sinks_first(graph.scan, graph.nodes, store.edges) if shape is Shape.UNKNOWN else None
    if rank is None and shape is not Shape.LOCAL:
        before = 2 * graph.nodes
        for _ in range(_MOST_ROUNDS):
            if graph.nodes > _SHRINKING * before:
                break
            before, most = graph.nodes, max(spare - graph.label.nbytes, 4) // 4
            lists, is_whole = graph.hold(most)
            graph.contract(close_components(lists, graph.nodes, progress))
            del lists
            if is_whole:
                return graph.label, graph.loops
        rank = sinks_first(graph.scan, graph.nodes, store.edges)
    is_ordered = rank is not None
    if rank is not None:
        graph.contract(rank)
    del rank
    return _close_by_index(graph, spare - graph.label.nbytes, is_ordered), graph.loops


def _close_by_index(graph: _Contracted, spare: int, is_ordered: bool) -> Int32s:
    store, sweep = graph.store, ranked_edges(graph.label, graph.nodes)
    with store.workspace.progress.phase("Indexing"):
        index = index_keys(store.sort(sweep), graph.nodes, store.edges, store.workspace)
    loops = sweep.maxima[0].view(np.bool_)
    graph.loops = loops.take(graph.label) if len(graph.label) else loops
    try:
        if is_ordered:
            index.resize_cache(spare // 4)
        else:
            index.use_memory(spare)
        progress = store.workspace.progress
        graph.contract(close_components(index.lists, graph.nodes, progress, index, is_ordered))
    finally:
        index.discard()
    return graph.label


@jit
def _relabel(source: Int32s, target: Int32s, label: Int32s, ends: Int32s) -> int:
    """Write the labels of the edges that join two, and return their number."""
    tails, heads, kept = ends[0], ends[1], 0
    gather(label, source, tails)
    gather(label, target, heads)
    for edge in range(len(source)):
        tail, head = tails[edge], heads[edge]
        tails[u32(kept)], heads[u32(kept)] = tail, head
        kept += tail != head
    return kept

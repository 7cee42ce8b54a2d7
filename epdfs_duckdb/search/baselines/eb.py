"""EB-DFS, edge by batch (Sibeyn, Abello and Meyer).

Rounds over the edge list go on until no forward cross edge is left. After each round comes
Reduction-Rearrangement: one more scan finds the first rank that a forward cross edge leaves.
The nodes before it are passive, and later rounds pass over their edges. The others are rearranged.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from epdfs_duckdb.edges.store import Edges, EdgeStore
from epdfs_duckdb.kernels.jit import Int32s, Int64s, jit, u32
from epdfs_duckdb.search.baselines.edge_list import EdgeList, discard, one_round, scan
from epdfs_duckdb.search.state import Search
from epdfs_duckdb.tree.arrays import Ranks

WORTH_REWRITING = 0.9  # the share of active edges below which the list is written anew


def run(search: Search) -> None:
    tree = search.tree
    edges: EdgeList | EdgeStore = search.store
    active_edges = edges.edges
    with search.progress.phase("Searching"):
        while tree.fixed < tree.nodes:
            if one_round(search, _active(search, edges)) < tree.nodes:
                chunks = _active(search, edges)
                if active_edges < WORTH_REWRITING * edges.edges and search.uses("reduction"):
                    reduced = EdgeList(search.store)
                    active_edges = find_passive(search, _copied(chunks, reduced))
                    discard(edges)
                    edges = reduced
                else:
                    active_edges = find_passive(search, chunks)
                search.rearrange()
            else:
                tree.fix(tree.nodes)
            search.end_iteration()
    discard(edges)


def find_passive(search: Search, chunks: Iterable[Edges]) -> int:
    """Fix the ranks before the first forward cross edge. Return how many edges stay active."""
    tree = search.tree
    first = tree.nodes
    lasting = np.zeros(tree.nodes + 1, np.int64)
    for source, target in chunks:
        first = _classify(tree.ranks, source, target, first, lasting)
    tree.fix(first)
    return int(lasting[first:].sum())


def _active(search: Search, edges: EdgeList | EdgeStore) -> Iterator[Edges]:
    """Only edges that can still move a node take room in a batch."""
    tree = search.tree
    for chunk in scan(edges):
        source, target = np.empty((2, len(chunk.source)), np.int32)
        kept = _keep_active(tree.ranks.rank, tree.fixed, *chunk, source, target)
        yield Edges(source[:kept], target[:kept])


def _copied(chunks: Iterable[Edges], copy: EdgeList) -> Iterator[Edges]:
    for edges in chunks:
        copy.append(edges)
        yield edges


@jit
def _keep_active(
    rank: Int32s, fixed: int, source: Int32s, target: Int32s, sources: Int32s, targets: Int32s
) -> int:
    kept = 0
    for edge in range(len(source)):
        tail, head = source[edge], target[edge]
        sources[u32(kept)], targets[u32(kept)] = tail, head
        kept += (rank[u32(tail)] >= fixed) & (rank[u32(head)] > fixed) & (tail != head)
    return kept


@jit
def _classify(ranks: Ranks, source: Int32s, target: Int32s, first: int, lasting: Int64s) -> int:
    """Lower `first` to the source of any forward cross edge.

    lasting[r] counts the edges that are active just as long as `fixed` is at most r.
    """
    for edge in range(len(source)):
        tail, head = ranks.rank[u32(source[edge])], ranks.rank[u32(target[edge])]
        lasting[u32(min(tail, head - 1))] += 1
        if tail < first and head >= tail + ranks.size[u32(tail)]:
            first = tail
    return first

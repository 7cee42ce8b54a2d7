"""Choose how to search: near the starts in a stored graph, by scans, or over a whole index."""

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.algorithms.breadth_first import (
    NO_NODES,
    Walks,
    more_levels,
    scan_levels,
    search,
    shortest_walk,
)
from epdfs_duckdb.algorithms.local_search import FindLists, nearby_levels, nearby_walk
from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.prepared.indexes import Index, RowLists
from epdfs_duckdb.stored.segments import BY_SOURCE, BY_TARGET, Found

SMALLEST_BUDGET = 1 << 20  # edges that a local search may read
_FEW_PAIRS = 100
_MOST = 0.95  # of the nodes
_CHEAP_SCANS = 16  # they take about half as long as an index, and most graphs are no deeper


def levels(
    graph: Prepared, starts: Int32s, max_hops: int | None, avoid: Int32s = NO_NODES
) -> tuple[Int32s, Int32s]:
    """The nodes that sorted, distinct `starts` reach, level by level, and where each level ends."""
    if graph.stored and (
        found := nearby_levels(lists_of(graph), starts, max_hops, _budget(graph), avoid)
    ):
        return found
    if max_hops is not None and graph.prefers_scans(max_hops):
        return scan_levels(graph.store, starts, max_hops, avoid)
    if graph.store.scans_cheaply and not graph.has(Index()):
        hops = _CHEAP_SCANS if max_hops is None else min(max_hops, _CHEAP_SCANS)
        nodes = graph.store.nodes - len(avoid)
        enough = nodes * _MOST  # an index of the edges to the rest costs little more than a scan
        seen, ends = first = scan_levels(graph.store, starts, hops, avoid, enough)
        is_dry = len(ends) == 1 or (len(ends) <= hops and len(seen) < enough)
        is_done = is_dry or len(seen) == nodes or len(ends) - 1 == max_hops
        return first if is_done else more_levels(graph.store, first, max_hops, avoid)
    unsorted = graph.workspace.in_memory and not graph.has(Index())
    index = graph.get(RowLists()) if unsorted else graph.outgoing
    return search(index, starts, max_hops=max_hops, avoid=avoid).levels()


def walk(graph: Prepared, start: int, goal: int, avoid: Int32s = NO_NODES) -> Walks:
    """The shortest walk of one step or more, if there is any."""
    if graph.stored and (found := nearby_walk(lists_of(graph), start, goal, _budget(graph), avoid)):
        return found
    return shortest_walk(graph.outgoing, start, goal, avoid)


def local_verdicts(graph: Prepared, sources: Int32s, targets: Int32s) -> NDArray[np.bool_] | None:
    """Whether each source reaches its target, if the pairs are few and local searches tell."""
    if not graph.stored or len(sources) > _FEW_PAIRS:
        return None
    verdicts = sources == targets
    for row in np.flatnonzero(~verdicts):
        found = nearby_walk(lists_of(graph), sources[row], targets[row], _budget(graph))
        if found is None:
            return None
        verdicts[row] = len(found.ends) > 0
    return verdicts


def lists_of(graph: Prepared) -> FindLists:
    """Find lists of edges in the indexes of a stored graph."""
    stored, settings = graph.stored, graph.settings
    assert stored is not None
    both_ways = settings.undirected or graph.table.symmetric

    def find(nodes: Int32s, backwards: bool) -> list[Found]:
        side = BY_SOURCE if backwards == settings.reverse else BY_TARGET
        sides = (BY_SOURCE, BY_TARGET) if both_ways else (side,)
        return [segment.find(nodes, side) for segment in stored.segments for side in sides]

    return find


def _budget(graph: Prepared) -> int:
    """An edge takes up to 40 bytes in a local search, which must fit where a whole one would."""
    return max(SMALLEST_BUDGET, graph.store.nodes // 2)

"""The shortest cycle through a node of an undirected graph, where a link is not yet a cycle.

A breadth-first tree from the node has a branch for each of its neighbours. Each link between two
branches closes a ring through the node, and the shortest ring is one of those (Itai and Rodeh,
1978). A self-loop on the node is shorter still.
"""

from typing import NamedTuple

import numpy as np

from epdfs_duckdb.algorithms.breadth_first import NO_WALKS, Walks, search
from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.kernels.jit import Int32s, jit, u32
from epdfs_duckdb.runtime.process.memory import zeros


class _Tree(NamedTuple):
    parent: Int32s  # as in `Visit`
    hops: Int32s
    branch: Int32s  # node -> the neighbour of the start that leads to it
    ring: Int32s  # node -> the place of its start


def shortest_rings(index: EdgeIndex, starts: Int32s) -> Walks:
    """Each start is in a component of its own. A ring leaves it by the lesser neighbour.

    There are no walks unless every start lies on a cycle.
    """
    visit = search(index, starts)
    tree = _Tree(visit.parent, *(zeros(index.nodes) for _ in range(3)))
    _label(visit.levels()[0], len(starts), tree)
    best = zeros(3 * len(starts)).reshape(3, -1)  # each ring's length, and the link that closes it
    for source, target in index.scan():
        index.workspace.progress.advance(int(source[0]), index.nodes, "nodes tried")
        _choose_links(source, target, tree, best)
    if not best[0].all():
        return NO_WALKS
    ends = np.cumsum(best[0], dtype=np.int32)
    walks = Walks(visit.ends[: ends[-1]], visit.queue[: ends[-1]], ends)
    _unroll(tree, best, walks)
    return walks


@jit
def _label(found: Int32s, starts: int, tree: _Tree) -> None:
    parent, hops, branch, ring = tree
    for place, node in enumerate(found):
        above = u32(parent[node] - 1)
        hops[node], ring[node] = (0, place) if place < starts else (hops[above] + 1, ring[above])
        branch[node] = node if hops[node] <= 1 else branch[above]


@jit
def _choose_links(source: Int32s, target: Int32s, tree: _Tree, best: Int32s) -> None:
    parent, hops, branch, ring = tree
    for edge in range(len(source)):
        one, other = u32(source[edge]), u32(target[edge])
        closes = hops[other] > 0 and branch[one] < branch[other] if hops[one] else one == other
        length, own = hops[one] + hops[other] + 1, ring[one]
        if parent[one] and closes and not 0 < best[0, own] <= length:
            best[0, own], best[1, own], best[2, own] = length, one, other


@jit
def _unroll(tree: _Tree, best: Int32s, walks: Walks) -> None:
    source, target, ends = walks
    for ring in range(len(ends)):
        one, other = best[1, ring], best[2, ring]
        middle = ends[ring] - 1 - tree.hops[other]
        source[middle], target[middle] = one, other
        for step in range(middle - 1, middle - 1 - tree.hops[one], -1):
            source[step], target[step] = tree.parent[source[step + 1]] - 1, source[step + 1]
        for step in range(middle + 1, ends[ring]):
            source[step], target[step] = target[step - 1], tree.parent[target[step - 1]] - 1

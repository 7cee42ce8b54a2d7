"""Read a graph as a forest: each node's parent, its place in preorder, and its path."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.edges.store import Edges
from epdfs_duckdb.kernels.jit import Int32s, jit, prefetch, u32
from epdfs_duckdb.runtime.process.memory import zeros

NO_NODE = -1


def find_parents(nodes: int, edges: Iterable[Edges]) -> tuple[Int32s, int]:
    """Each node's parent, and the least node that has two. Parallel edges count as one."""
    parent, least = zeros(nodes), nodes
    parent.fill(NO_NODE)
    for source, target in edges:
        least = _take_parents(source, target, parent, least)
    return parent, least if least < nodes else NO_NODE


def preorder(parent: Int32s, ranked: Int32s, root: int = NO_NODE) -> tuple[Int32s, Int32s]:
    """The nodes in preorder, and their levels. `ranked` is all nodes, as siblings are to follow.

    Without a `root`, it takes every node that has no parent. So it misses what a cycle reaches.
    The result takes the place of `ranked`.
    """
    links, level = zeros(2 * len(parent) + 2).reshape(-1, 2), zeros(len(parent))
    links.fill(NO_NODE)
    count = _walk(parent, ranked, root, links, level)
    return ranked[:count], level[:count]


def paths(order: Int32s, level: Int32s, most: int) -> Iterator[tuple[slice, Int32s, Int32s]]:
    """Chunks of about `most` nodes on paths: their rows, where each path starts, and the nodes."""
    trail, first = zeros(int(level.max(initial=0)) + 1), 0
    while first < len(order):
        starts, nodes = np.zeros(most + 1, np.int32), np.empty(most + level[first], np.int32)
        count = _fill_paths(order[first:], level[first:], trail, starts, nodes)
        yield slice(first, first := first + count), starts[: count + 1], nodes[: starts[count]]


@jit
def _take_parents(source: Int32s, target: Int32s, parent: Int32s, least: int) -> int:
    for edge in range(len(source)):
        prefetch(parent, target[min(edge + 32, len(source) - 1)])
        node = u32(target[edge])
        if parent[node] != NO_NODE and parent[node] != source[edge]:
            least = min(least, target[edge])
        parent[node] = source[edge]
    return least


@jit
def _walk(parent: Int32s, order: Int32s, root: int, links: NDArray[np.int32], level: Int32s) -> int:
    """`links` gets each node's first child and next sibling. Its last row is above all roots."""
    for place in range(len(order) - 1, -1, -1):
        node = order[place]
        above = parent[node]
        if root != NO_NODE and (above == NO_NODE or node == root):
            continue
        links[node, 1], links[above, 0] = links[above, 0], node
    node, depth, count = links[NO_NODE, 0] if root == NO_NODE else root, 0, 0
    while node != NO_NODE:
        order[count], level[count] = node, depth
        count += 1
        prefetch(links, 2 * links[node, 1])
        if links[node, 0] != NO_NODE:
            node, depth = links[node, 0], depth + 1
            continue
        while depth and links[node, 1] == NO_NODE:
            node, depth = parent[node], depth - 1
        node = links[node, 1]
    return count


@jit
def _fill_paths(order: Int32s, level: Int32s, trail: Int32s, starts: Int32s, nodes: Int32s) -> int:
    """`trail` is the path to the row before. Returns how many rows there was room for."""
    row = size = 0
    while row < min(len(order), len(starts) - 1) and size + level[row] < len(nodes):
        trail[level[row]] = order[row]
        for depth in range(level[row] + 1):
            nodes[u32(size + depth)] = trail[u32(depth)]
        size += level[row] + 1
        row += 1
        starts[row] = size
    return row

"""Read a graph as a forest: each node's parent, its place in preorder, and its path."""

from collections.abc import Iterable, Iterator

from epdfs_duckdb.edges.store import Edges
from epdfs_duckdb.kernels.gather import AHEAD
from epdfs_duckdb.kernels.jit import Int32s, jit, prefetch, u32
from epdfs_duckdb.runtime.process.memory import zeros

NO_NODE = _LEFT_OUT = -1
_BLOCK = 16  # paths are copied in whole blocks, because a loop of any length mispredicts its end


def find_parents(nodes: int, edges: Iterable[Edges]) -> tuple[Int32s, int]:
    """Each node's parent, and the least node that has two. Parallel edges count as one."""
    parent, least = zeros(nodes), nodes
    parent.fill(NO_NODE)
    for source, target in edges:
        least = _take_parents(source, target, parent, least)
    return parent, least if least < nodes else NO_NODE


def preorder(parent: Int32s, ranked: Int32s, root: int = NO_NODE) -> tuple[Int32s, Int32s]:
    """The nodes in preorder, and their levels. `ranked` is all nodes, as siblings are to follow.

    A root is a node without a parent. It takes them all, or just `root`, and so it misses what a
    cycle reaches. The result takes the place of `ranked`. Unlike a walk, these passes do not wait
    for one node before they fetch the next.
    """
    size, offset, upwards = zeros(len(parent)), zeros(len(parent)), zeros(len(parent) + 1)
    upwards = upwards[: _peel(parent, offset, size, upwards)]
    count = _place_siblings(parent, ranked, root, size, offset)
    level = zeros(count)
    _descend(parent, upwards, offset, size, ranked, level)
    return ranked[:count], level


def paths(order: Int32s, level: Int32s, most: int) -> Iterator[tuple[slice, Int32s, Int32s]]:
    """Chunks of about `most` nodes on paths: their rows, where each path starts, and the nodes."""
    trail, first = zeros(int(level.max(initial=0)) + _BLOCK), 0
    while first < len(order):
        room = min(most, (len(order) - first) * len(trail))
        starts, nodes = zeros(room // _BLOCK + 2), zeros(max(room, 2 * len(trail)))
        count = _fill_paths(order[first:], level[first:], trail, starts, nodes)
        yield slice(first, first := first + count), starts[: count + 1], nodes[: starts[count]]


@jit
def _take_parents(source: Int32s, target: Int32s, parent: Int32s, least: int) -> int:
    for edge in range(len(source)):
        prefetch(parent, target[min(edge + AHEAD, len(source) - 1)])
        node = u32(target[edge])
        if parent[node] != NO_NODE and parent[node] != source[edge]:
            least = min(least, target[edge])
        parent[node] = source[edge]
    return least


@jit
def _peel(parent: Int32s, children: Int32s, size: Int32s, upwards: Int32s) -> int:
    """List each node after its children, and find the subtrees' sizes. Cycles are left out."""
    for above in parent:
        if above != NO_NODE:
            children[u32(above)] += 1
    count = done = 0
    for node in range(len(parent)):
        upwards[count] = node
        count += children[node] == 0
    while done < count:
        soon = parent[u32(upwards[min(done + AHEAD, count - 1)])]
        prefetch(size, soon)
        prefetch(children, soon)
        prefetch(parent, soon)
        node = u32(upwards[done])
        size[node], done = size[node] + 1, done + 1
        if parent[node] != NO_NODE:
            above = u32(parent[node])
            size[above] += size[node]
            children[above] -= 1
            upwards[count] = above
            count += children[above] == 0
    return count


@jit
def _place_siblings(parent: Int32s, ranked: Int32s, root: int, size: Int32s, offset: Int32s) -> int:
    """Set each node's distance from its parent in preorder, and each root's place or `_LEFT_OUT`.

    Returns the number of nodes below the roots. It uses up `size`.
    """
    count = 0
    for node in ranked:
        offset[u32(node)] = size[u32(node)]
        if parent[u32(node)] == NO_NODE:
            is_wanted = root == NO_NODE or node == root
            offset[u32(node)] = count if is_wanted else _LEFT_OUT
            count += size[u32(node)] * is_wanted
    for place in range(len(ranked) - 1, -1, -1):
        prefetch(size, parent[u32(ranked[max(place - AHEAD, 0)])])
        node = u32(ranked[place])
        if parent[node] != NO_NODE:
            size[u32(parent[node])] -= offset[node]
            offset[node] = size[u32(parent[node])]
    return count


@jit
def _descend(
    parent: Int32s, upwards: Int32s, offset: Int32s, depth: Int32s, order: Int32s, level: Int32s
) -> None:
    """Turn each offset into a place, parents first. `depth` is room for the levels plus 1."""
    for node in range(len(depth)):
        depth[node] = 0
    for at in range(len(upwards) - 1, -1, -1):
        node, above = u32(upwards[at]), parent[u32(upwards[at])]
        if above == NO_NODE:
            depth[node] = offset[node] != _LEFT_OUT
        elif depth[u32(above)]:
            depth[node], offset[node] = depth[u32(above)] + 1, offset[u32(above)] + offset[node]
    for node in range(len(depth)):
        prefetch(order, offset[min(node + AHEAD, len(depth) - 1)])
        prefetch(level, offset[min(node + AHEAD, len(depth) - 1)])
        if depth[node]:
            order[u32(offset[node])], level[u32(offset[node])] = node, depth[node] - 1


@jit
def _fill_paths(order: Int32s, level: Int32s, trail: Int32s, starts: Int32s, nodes: Int32s) -> int:
    """`trail` is the path to the row before. Returns how many rows there was room for."""
    row = size = 0
    while row < min(len(order), len(starts) - 1) and size + level[row] + _BLOCK <= len(nodes):
        trail[level[row]] = order[row]
        for low in range(0, level[row] + 1, _BLOCK):
            block, into = trail[low:], nodes[size + low :]
            for depth in range(_BLOCK):
                into[depth] = block[depth]
        size += level[row] + 1
        row += 1
        starts[row] = size
    return row

"""Tree, forward, back and cross edges of a depth-first forest (Tarjan, 1972).

Of the rows from a parent to its child, the first is the tree edge. The others are forward edges,
as a search would find them. An edge is a back edge exactly if its target finishes no sooner than
its source.

An undirected link is a tree edge, a forward edge if it repeats one, and otherwise a back edge.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.edges.store import Edges, Sweep
from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, jit, u32
from epdfs_duckdb.kernels.keys import pack
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.tree.forest import RankedForest

_TREE, _FORWARD, _BACK, _CROSS = range(4)


def postorders(forest: RankedForest) -> Int32s:
    """Node -> postorder."""
    postorder = zeros(len(forest))
    _fill(forest.order, forest.size, forest.depths(), postorder)
    return postorder


def back_edges(forest: RankedForest) -> Sweep:
    return Sweep(_select_back, (postorders(forest),))


def edge_kinds(
    rows: Iterable[Edges], forest: RankedForest, undirected: bool
) -> Iterator[tuple[Int32s, Int32s, Bytes]]:
    """Stream each row's source, target and kind. Kinds count from 0, as in the constants above."""
    reached, rank = zeros(len(forest), np.bool_), forest.rank
    for source, target in rows:
        kinds = np.empty(len(source), np.uint8)
        tails, heads = rank.take(source), rank.take(target)
        if undirected:
            tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
        _judge(tails, heads, forest.up, forest.size, reached, kinds)
        if undirected:
            kinds[forest.up.take(heads) != tails] = _BACK
        yield source, target, kinds


@jit
def _judge(
    tails: Int32s, heads: Int32s, up: Int32s, size: Int32s, reached: NDArray[np.bool_], kinds: Bytes
) -> None:
    for edge in range(len(tails)):
        tail, head = tails[edge], heads[edge]
        downward = _TREE if up[u32(head)] == tail else _FORWARD
        other = _BACK if tail < head + size[u32(head)] else _CROSS
        kinds[edge] = downward if head > tail else other
    for edge in range(len(tails)):
        if kinds[edge] == _TREE:
            kinds[edge] = _FORWARD if reached[u32(heads[edge])] else _TREE
            reached[u32(heads[edge])] = True


@jit
def _fill(order: Int32s, size: Int32s, depth: Int32s, postorder: Int32s) -> None:
    for rank in range(len(order)):
        postorder[u32(order[rank])] = rank + size[rank] - 1 - depth[rank]


@jit
def _select_back(source: Int32s, target: Int32s, keys: Int64s, postorder: Int32s) -> int:
    for edge in range(len(source)):
        keys[edge] = postorder[u32(target[edge])] >= postorder[u32(source[edge])]
    kept = 0
    for edge in range(len(source)):
        is_back = keys[edge]
        keys[u32(kept)] = pack(source[edge], target[edge])
        kept += is_back
    return kept

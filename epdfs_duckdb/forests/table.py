"""A forest as the rows that users get, in preorder."""

from collections.abc import Iterator

import numpy as np

from epdfs_duckdb.answer import FOREST, Answer
from epdfs_duckdb.edges.answers import make_answer, slices
from epdfs_duckdb.edges.ids.mapping import Ids
from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.tree.forest import RankedForest


def forest_rows(ids: Ids, forest: RankedForest) -> Answer:
    """Its summary has the number of `trees` and the greatest `depth`."""
    depth = forest.depths()
    trees, deepest = len(depth) - int(np.count_nonzero(depth)), int(depth.max(initial=0))
    return make_answer(ids, FOREST, _chunks(forest, depth), trees=trees, depth=deepest)


def _chunks(forest: RankedForest, depths: Int32s) -> Iterator[tuple[Int32s, ...]]:
    order, last_root = forest.order, 0
    for rows in slices(len(forest)):
        up, size, depth = forest.up[rows], forest.size[rows], depths[rows]
        preorder = np.arange(rows.start, rows.stop, dtype=np.int32)
        is_root = up < 0
        parent = order.take(up)
        parent[is_root] = -1
        root = np.maximum.accumulate(np.where(is_root, preorder, np.int32(last_root)))
        last_root = root[-1]
        postorder = preorder - depth + size - 1
        yield order[rows], parent, preorder, postorder, depth, size, order.take(root)

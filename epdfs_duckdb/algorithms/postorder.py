"""When each node finishes. An edge is a back edge exactly if its target finishes no sooner."""

from epdfs_duckdb.kernels.jit import Int32s, jit, u32
from epdfs_duckdb.runtime.memory import zeros
from epdfs_duckdb.tree.forest import RankedForest


def postorders(forest: RankedForest) -> Int32s:
    """Node -> postorder."""
    postorder = zeros(len(forest))
    _fill(forest.order, forest.size, forest.depths(), postorder)
    return postorder


@jit
def _fill(order: Int32s, size: Int32s, depth: Int32s, postorder: Int32s) -> None:
    for rank in range(len(order)):
        postorder[u32(order[rank])] = rank + size[rank] - 1 - depth[rank]

"""Indexing: put the edges that can still move a node into the N+-index, in tree order."""

from epdfs_duckdb.kernels.gather import AHEAD
from epdfs_duckdb.kernels.jit import Int32s, Int64s, jit, prefetch, u32
from epdfs_duckdb.kernels.keys import pack, source_of, target_of
from epdfs_duckdb.runtime.memory import zeros
from epdfs_duckdb.search.state import Search
from epdfs_duckdb.storage.index import EdgeIndex, write_index
from epdfs_duckdb.storage.store import Sweep
from epdfs_duckdb.tree.engine import Tree


def build_index(search: Search, low: int) -> tuple[EdgeIndex, Int32s]:
    """Index the edges between ranks from `low` on, and relabel the tree to match.

    Also returns each such rank's anchor: the highest rank below `low` with an edge to it, plus
    one, or 0.
    """
    store, tree = search.store, search.tree
    sweep = unfixed_edges(tree, low)
    tree.release()
    index = write_index(store.sort(sweep), tree.nodes, store.edges, search.workspace)
    search.relabel()
    search.index, search.index_bytes = index, index.size
    return index, sweep.maxima[0]


def unfixed_edges(tree: Tree, low: int) -> Sweep:
    """Its keys are the index's edges, and its one table of maxima is the anchors."""
    return Sweep(_select_unfixed, (tree.ranks.rank, low), (zeros(tree.nodes),), repeats=False)


@jit
def _select_unfixed(
    source: Int32s, target: Int32s, keys: Int64s, rank: Int32s, low: int, anchors: Int32s
) -> int:
    # Short loops, so that the cache misses of many edges overlap.
    last = len(source) - 1
    for edge in range(len(source)):
        prefetch(rank, target[u32(min(edge + AHEAD, last))])
        keys[edge] = pack(source[edge], rank[u32(target[edge])])
    count = 0
    for edge in range(len(source)):
        key = keys[edge]
        keys[u32(count)] = key
        count += target_of(key) >= low
    for row in range(count):
        prefetch(rank, source_of(keys[u32(min(row + AHEAD, last))]))
        keys[row] = pack(rank[u32(source_of(keys[row]))], target_of(keys[row]))
    kept = 0
    for row in range(count):
        soon = keys[u32(min(row + AHEAD, last))]
        prefetch(anchors, target_of(soon) if source_of(soon) < low else 0)
        key = keys[row]
        tail, head = source_of(key), target_of(key)
        if tail < low:
            anchors[u32(head)] = max(anchors[u32(head)], tail + 1)
        elif tail != head:
            keys[u32(kept)] = key
            kept += 1
    return kept

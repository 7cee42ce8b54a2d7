"""The sweeps that choose the edges for an index, and name their ends by rank."""

import numpy as np

from epdfs_duckdb.edges.store import Sweep
from epdfs_duckdb.kernels.gather import AHEAD
from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, jit, prefetch, raise_to, u32
from epdfs_duckdb.kernels.keys import pack, source_of, target_of
from epdfs_duckdb.runtime.process.memory import zeros


def unfixed_edges(rank: Int32s, low: int) -> Sweep:
    """Its keys are the edges between the ranks from `low` on, without self-loops.

    Its maxima give each such rank's anchor: the highest rank below `low` with an edge to it, plus
    one, or 0.
    """
    return Sweep(_select_unfixed, (rank, low), (zeros(len(rank)),), repeats=False)


def movable_edges(rank: Int32s, fixed: int) -> Sweep:
    """Its keys are the edges from a rank of at least `fixed` to another rank above `fixed`."""
    return Sweep(_select_movable, (rank, fixed), repeats=False)


def ranked_edges(rank: Int32s, nodes: int) -> Sweep:
    """Its keys are all edges between two ranks. An empty `rank` stands for the codes themselves.

    Its maxima mark the ranks that have an edge to themselves.
    """
    loops = zeros(nodes, np.uint8)
    return Sweep(_select_ranked, (rank,), (loops,), repeats=False, keeps_sources=not len(rank))


@jit
def _select_movable(source: Int32s, target: Int32s, keys: Int64s, rank: Int32s, fixed: int) -> int:
    last, kept = len(source) - 1, 0
    for edge in range(len(source)):
        prefetch(rank, source[u32(min(edge + AHEAD, last))])
        prefetch(rank, target[u32(min(edge + AHEAD, last))])
        keys[edge] = pack(rank[u32(source[edge])], rank[u32(target[edge])])
    for edge in range(len(source)):
        key = keys[u32(kept)] = keys[edge]
        tail, head = source_of(key), target_of(key)
        kept += (tail >= fixed) & (head > fixed) & (tail != head)
    return kept


@jit
def _select_ranked(source: Int32s, target: Int32s, keys: Int64s, rank: Int32s, loops: Bytes) -> int:
    last, inside = len(source) - 1, 0
    for edge in range(len(source)):
        tail, head = source[edge], target[edge]
        if len(rank):
            prefetch(rank, source[u32(min(edge + AHEAD, last))])
            prefetch(rank, target[u32(min(edge + AHEAD, last))])
            tail, head = rank[u32(tail)], rank[u32(head)]
        keys[edge] = pack(tail, head)
        inside += tail == head
    if not inside:
        return len(source)
    kept = 0
    for edge in range(len(source)):
        key = keys[edge]
        if source_of(key) == target_of(key):
            loops[u32(target_of(key))] = 1
        else:
            keys[u32(kept)] = key
            kept += 1
    return kept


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
            raise_to(anchors, head, tail + 1)
        elif tail != head:
            keys[u32(kept)] = key
            kept += 1
    return kept

"""What it takes to cut a small part out of a graph: distances, and the edges among some nodes."""

import numpy as np

from epdfs_duckdb.algorithms.breadth_first import search
from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.edges.store import EdgeStore, Sweep
from epdfs_duckdb.kernels.jit import Int32s, Int64s, jit, u32
from epdfs_duckdb.kernels.keys import count_pairs, pack
from epdfs_duckdb.runtime.process.memory import zeros


def hops_from(index: EdgeIndex, start: int, most: int) -> Int64s:
    """Each node's hops from `start`, or `most` + 1 if it is farther away."""
    found, ends = search(index, np.array([start], np.int32), max_hops=most).levels()
    hops = np.full(index.nodes, most + 1, np.int64)
    hops[found] = np.repeat(np.arange(len(ends), dtype=np.int32), np.diff(ends, prepend=0))
    return hops


def edges_among(store: EdgeStore, nodes: Int32s) -> tuple[Int32s, Int32s]:
    """The distinct edges in rising order, with each end as its place in `nodes`."""
    place = zeros(store.nodes)  # counted from 1
    place[nodes] = np.arange(1, len(nodes) + 1)
    pairs = count_pairs(store.sort(Sweep(_select_among, (place,), repeats=False)))
    source, target, _ = map(np.concatenate, zip(*pairs, strict=True))
    return source, target


@jit
def _select_among(source: Int32s, target: Int32s, keys: Int64s, place: Int32s) -> int:
    kept = 0
    for edge in range(len(source)):
        if place[u32(source[edge])] and place[u32(target[edge])]:
            keys[kept] = pack(place[u32(source[edge])] - 1, place[u32(target[edge])] - 1)
            kept += 1
    return kept

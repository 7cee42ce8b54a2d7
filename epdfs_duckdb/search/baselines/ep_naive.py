"""Naive EP-DFS (Wan and Wang, Algorithm 1).

Each iteration scans all edges for those that touch a window of ranks from `fixed` on,
restructures by them, and fixes the window up to the first rank that changed. A first scan counts
each node's edges, so that the window's width is known before its batch is read.
"""

import numpy as np

from epdfs_duckdb.edges.store import Sweep
from epdfs_duckdb.errors import LimitError, option
from epdfs_duckdb.kernels.jit import Int32s, Int64s, jit, u32
from epdfs_duckdb.kernels.keys import pack, unpack_keys
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.search.baselines.edge_list import scan
from epdfs_duckdb.search.state import Search


def run(search: Search) -> None:
    store, tree = search.store, search.tree
    with search.progress.phase("Searching"):
        degree = zeros(tree.nodes, np.int64)
        for source, target in scan(store):
            _count_edges(source, target, degree)
        while tree.fixed < tree.nodes:
            end = _window_end(tree.ranks.order, degree, tree.fixed, tree.capacity)
            if end == tree.fixed:
                raise _endless(search, degree)
            for keys in store.select(Sweep(_select_window, (tree.ranks.rank, tree.fixed, end))):
                tree.add(*unpack_keys(keys))
            tree.fix(min(tree.restructure(), end))
            search.end_iteration()


def _endless(search: Search, degree: Int64s) -> LimitError:
    tree = search.tree
    code = tree.ranks.order[tree.fixed : tree.fixed + 1]
    return LimitError(
        f"ep-naive cannot end: {degree[code[0]]:,} edges touch node "
        f"{search.store.ids.take(code)[0].as_py()}, the next to be fixed, and a batch holds "
        f"{tree.capacity:,}.\nPass {option('--batch-edges', int(degree.max()))}, "
        f"or use {option('--algorithm', 'ep')}."
    )


@jit
def _count_edges(source: Int32s, target: Int32s, degree: Int64s) -> None:
    for edge in range(len(source)):
        if source[edge] != target[edge]:
            degree[u32(source[edge])] += 1
            degree[u32(target[edge])] += 1


@jit
def _window_end(order: Int32s, degree: Int64s, rank: int, room: int) -> int:
    while rank < len(order) and degree[u32(order[rank])] <= room:
        room -= degree[u32(order[rank])]
        rank += 1
    return rank


@jit
def _select_window(
    source: Int32s, target: Int32s, keys: Int64s, rank: Int32s, low: int, end: int
) -> int:
    count = 0
    for edge in range(len(source)):
        tail, head = rank[u32(source[edge])], rank[u32(target[edge])]
        keys[u32(count)] = pack(source[edge], target[edge])
        count += ((low <= tail) & (tail < end) | (low <= head) & (head < end)) & (tail != head)
    return count

"""Estimate a topological order from a few unsorted scans, and tell whether the graph has one.

Each scan raises, in place, the longest known path out of each node (its height) and into it (its
depth). In a graph with few cycles, height / (height + depth) then falls along nearly every edge.
An index in that order is read almost from end to end, where any other is read at random.
"""

from collections.abc import Callable, Generator
from contextlib import closing
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.edges.store import Edges
from epdfs_duckdb.edges.survey import first_edges
from epdfs_duckdb.kernels.gather import AHEAD
from epdfs_duckdb.kernels.jit import Int32s, Int64s, i64, inline, jit, prefetch, u32
from epdfs_duckdb.runtime.process.memory import zeros

_HEIGHT, _DEPTH = 0, 1
_LONGEST = (1 << 16) - 1
_SAMPLE = 1 << 17  # the first edges, on which the order is judged
_GRADES = 1 << 12
# The share of the sample that runs against the order decides. After a third of the first scan, it
# can show that the graph is cyclic. After a whole scan, it can show that the graph is layered, or
# that further scans would cost more than they save.
_TRIAL, _TRIAL_DEGREE = 3, 10  # a denser graph is tried on as many edges as one of this degree
_CYCLIC_SHARE, LAYERED_SHARE, _SETTLED_SHARE = 0.25, 0.16, 0.055
_GAIN = 0.9  # a scan that leaves more of them than this is the last: the rest lie on cycles
_MOST_SCANS = 6


Scan: TypeAlias = Callable[[], Generator[Edges, None, None]]


def sinks_first(scan: Scan, nodes: int, edges: int) -> Int32s | None:
    """Node -> its place in the order. None if the graph is too cyclic or too deep for that.

    `scan` streams the edges of a graph of this size.
    """
    paths = zeros(2 * nodes, np.uint16).reshape(nodes, 2)
    none = np.empty((2, 0), np.int32)
    sample = np.concatenate([none, *first_edges(scan(), min(_SAMPLE, edges // 8 + 1))], axis=1)

    def against() -> float:
        return _count_against(sample[0], sample[1], paths) / max(sample.shape[1], 1)

    trial, share = min(edges, max(_TRIAL_DEGREE * nodes, 8 * _SAMPLE)) // _TRIAL, 1.0
    for _ in range(_MOST_SCANS):
        with closing(scan()) as chunks:
            for source, target in chunks:
                if 0 <= trial < len(source):
                    _raise_paths(source[:trial], target[:trial], paths)
                    if against() > _CYCLIC_SHARE:
                        return None
                    source, target, trial = source[trial:], target[trial:], -1
                trial -= len(source)
                _raise_paths(source, target, paths)
        before, share = share, against()
        if share > LAYERED_SHARE:
            return None
        if not _SETTLED_SHARE < share <= _GAIN * before:
            break
    rank = zeros(nodes)
    _rank_by_grade(paths, np.zeros(_GRADES + 2, np.int64), rank)
    return rank


@jit
def _raise_paths(source: Int32s, target: Int32s, paths: NDArray[np.uint16]) -> None:
    last = len(source) - 1
    for edge in range(len(source)):
        soon = u32(min(edge + AHEAD, last))
        prefetch(paths, 2 * i64(source[soon]))
        prefetch(paths, 2 * i64(target[soon]))
        tail, head = u32(source[edge]), u32(target[edge])
        if tail != head:
            height, depth = i64(paths[head, _HEIGHT]) + 1, i64(paths[tail, _DEPTH]) + 1
            paths[tail, _HEIGHT] = max(i64(paths[tail, _HEIGHT]), min(height, _LONGEST))
            paths[head, _DEPTH] = max(i64(paths[head, _DEPTH]), min(depth, _LONGEST))


@inline
def _grade(paths: NDArray[np.uint16], node: int) -> int:
    height, depth = u32(paths[u32(node), _HEIGHT]), u32(paths[u32(node), _DEPTH])
    return i64(u32(height * _GRADES) // u32(max(height + depth, u32(1))))


@jit
def _count_against(source: Int32s, target: Int32s, paths: NDArray[np.uint16]) -> int:
    count = 0
    for edge in range(len(source)):
        tail, head = source[edge], target[edge]
        count += (tail != head) & (_grade(paths, tail) <= _grade(paths, head))
    return count


@jit
def _rank_by_grade(paths: NDArray[np.uint16], places: Int64s, rank: Int32s) -> None:
    for node in range(len(rank)):
        rank[node] = _grade(paths, node)
        places[rank[node] + 1] += 1
    for grade in range(_GRADES):
        places[grade + 1] += places[grade]
    for node in range(len(rank)):
        grade = u32(rank[node])
        rank[node] = places[grade]
        places[grade] += 1

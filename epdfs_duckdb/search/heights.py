"""Estimate a topological order from a few unsorted scans, and tell whether the graph has one.

Each scan raises, in place, the longest known path out of each node (its height) and into it (its
depth). In a graph with few cycles, height / (height + depth) then falls along nearly every edge.
An index in that order is read almost from end to end, where any other is read at random.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.kernels.gather import AHEAD
from epdfs_duckdb.kernels.jit import Int32s, Int64s, i64, inline, jit, prefetch, u32
from epdfs_duckdb.runtime.memory import zeros
from epdfs_duckdb.storage.store import Edges

_HEIGHT, _DEPTH = 0, 1
_LONGEST = (1 << 16) - 1
_SAMPLE = 1 << 17  # the first edges, on which the order is judged
_GRADES = 1 << 12
# The share of edges that run against the order: the most after one scan of a graph that counts as
# layered, and the share at which further scans cost more than they save.
LAYERED_SHARE, _SETTLED_SHARE = 0.16, 0.04
_GAIN = 0.9  # a scan that leaves more of them than this is the last: the rest lie on cycles
_MOST_SCANS = 6


class Heights:
    """Making one takes one scan. `scan` streams the edges of a graph with so many `nodes`."""

    def __init__(self, scan: Callable[[], Iterator[Edges]], nodes: int) -> None:
        self._scan = scan
        self._paths = zeros(2 * nodes, np.uint16).reshape(nodes, 2)
        self._sample = np.empty((2, 0), np.int32)
        self._raise()

    @property
    def is_layered(self) -> bool:
        return self._against <= LAYERED_SHARE

    def sources(self) -> NDArray[np.bool_]:
        """Node -> whether no edge from another node enters it."""
        is_source: NDArray[np.bool_] = self._paths[:, _DEPTH] == 0
        return is_source

    def sinks_first(self) -> Int32s:
        """Node -> its place in the order, after as many more scans as pay."""
        before = 1.0
        for _ in range(_MOST_SCANS - 1):
            if not _SETTLED_SHARE < self._against <= min(LAYERED_SHARE, _GAIN * before):
                break
            before = self._against
            self._raise()
        rank = zeros(len(self._paths))
        _rank_by_grade(self._paths, np.zeros(_GRADES + 2, np.int64), rank)
        return rank

    def _raise(self) -> None:
        is_first = not self._sample.size
        for edges in self._scan():
            if is_first and (room := _SAMPLE - self._sample.shape[1]):
                self._sample = np.append(self._sample, [ends[:room] for ends in edges], axis=1)
            _raise_paths(*edges, self._paths)
        against = _count_against(self._sample[0], self._sample[1], self._paths)
        self._against = against / max(self._sample.shape[1], 1)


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

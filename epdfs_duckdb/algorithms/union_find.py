"""Weak components in one scan, by union-find with path halving (Tarjan and van Leeuwen, 1984).

A node's parent is never above it, so each tree's root is its least member.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.edges.store import Edges
from epdfs_duckdb.edges.tally import tally
from epdfs_duckdb.kernels.jit import Int32s, inline, jit, prefetch, u32
from epdfs_duckdb.runtime.process.memory import zeros


def least_connected(nodes: int, chunks: Iterable[Edges], known: Int32s | None = None) -> Int32s:
    """Node -> the least node that edges of any direction join it to.

    `known` is such an array for some of the edges, and is used up.
    """
    parent = np.arange(nodes, dtype=np.int32) if known is None else known
    for source, target in chunks:
        _join(parent, source, target)
    _flatten(parent)
    return parent


def ring_closers(nodes: int, chunks: Iterable[tuple[Int32s, Int32s]]) -> Iterator[Edges]:
    """The links whose ends earlier ones have joined. The rest are a forest (Kruskal, 1956)."""
    parent = np.arange(nodes, dtype=np.int32)
    for source, target in chunks:
        closes = np.empty(len(source), np.bool_)
        _join_or_close(parent, source, target, closes)
        yield Edges(source[closes], target[closes])


def count_members(label: Int32s, labels: int) -> Int32s:
    """Label -> the number of nodes that have it."""
    size = zeros(labels)
    tally(label, 0, size)
    return size


@inline
def _root(parent: Int32s, node: int) -> int:
    while parent[u32(node)] != node:
        parent[u32(node)] = parent[u32(parent[u32(node)])]
        node = parent[u32(node)]
    return node


@jit
def _join(parent: Int32s, source: Int32s, target: Int32s) -> None:
    for edge in range(len(source)):
        ahead = u32(min(edge + 24, len(source) - 1))
        prefetch(parent, source[ahead])
        prefetch(parent, target[ahead])
        if parent[u32(source[edge])] != parent[u32(target[edge])]:
            one, other = _root(parent, source[edge]), _root(parent, target[edge])
            parent[u32(max(one, other))] = min(one, other)


@jit
def _join_or_close(
    parent: Int32s, source: Int32s, target: Int32s, closes: NDArray[np.bool_]
) -> None:
    for edge in range(len(source)):
        one, other = _root(parent, source[edge]), _root(parent, target[edge])
        parent[u32(max(one, other))], closes[edge] = min(one, other), one == other


@jit
def _flatten(parent: Int32s) -> None:
    for node in range(len(parent)):
        parent[node] = parent[u32(parent[node])]

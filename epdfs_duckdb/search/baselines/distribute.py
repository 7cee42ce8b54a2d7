"""Write the edges inside each part of a division to disk. Edges between parts are done with.

A part that may have more than a batch of edges gets a list of its own. Smaller parts share lists
of at most a batch, so that the number of files does not grow with the number of parts.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from epdfs_duckdb.edges.store import Edges, EdgeStore
from epdfs_duckdb.kernels.jit import Int32s, Int64s, jit, u32
from epdfs_duckdb.search.baselines.edge_list import EdgeList
from epdfs_duckdb.search.baselines.merge import Parts
from epdfs_duckdb.search.state import Search
from epdfs_duckdb.tree.arrays import NONE


class Subgraph(NamedTuple):
    """A row of sibling trees, from rank `low` to `high` - 1, and the edges inside it."""

    low: int
    high: int
    edges: EdgeList | EdgeStore


def distribute(
    search: Search, chunks: Iterable[Edges], owner: Int32s, parts: Parts, leaving: Int64s
) -> tuple[list[EdgeList], list[Subgraph]]:
    """Return the lists that fit in a batch, and the larger parts from left to right."""
    capacity = search.tree.capacity
    bound = np.bincount(parts.of_member, leaving, len(parts.low)).astype(np.int64)
    bound[parts.high - parts.low < 2] = 0
    list_of_part = np.empty(len(bound), np.int32)
    lists = [EdgeList(search.store) for _ in range(_pack(bound, capacity, list_of_part))]
    part_of_node = np.where(owner == NONE, NONE, parts.of_member[owner])
    for edges in chunks:
        source, target, homes = np.empty((3, len(edges.source)), np.int32)
        ends = np.zeros(len(lists) + 1, np.int64)
        _sort_by_list(*edges, part_of_node, list_of_part, homes, ends, source, target)
        for number in np.flatnonzero(np.diff(ends[:-1], prepend=0)):
            rows = slice(ends[number - 1] if number else 0, ends[number])
            lists[number].append(Edges(source[rows], target[rows]))
    large = [
        Subgraph(int(parts.low[part]), int(parts.high[part]), lists[list_of_part[part]])
        for part in np.flatnonzero(bound > capacity)
        if lists[list_of_part[part]].edges > capacity
    ]
    small = [edges for edges in lists if 0 < edges.edges <= capacity]
    return small, sorted(large, key=lambda subgraph: subgraph.low)


@jit
def _pack(bound: Int64s, capacity: int, list_of_part: Int32s) -> int:
    """Choose each part's list, and return the number of lists."""
    lists, shared, room = 1, 0, capacity
    for part in range(len(bound)):
        if bound[part] > capacity:
            list_of_part[part] = lists
            lists += 1
            continue
        if bound[part] > room:
            lists, shared, room = lists + 1, lists, capacity
        list_of_part[part] = shared
        room -= bound[part]
    return lists


@jit
def _sort_by_list(
    source: Int32s,
    target: Int32s,
    part_of_node: Int32s,
    list_of_part: Int32s,
    homes: Int32s,
    ends: Int64s,
    sources: Int32s,
    targets: Int32s,
) -> None:
    """A counting sort of the edges that lie inside a part. List i's then end at ends[i]."""
    for edge in range(len(source)):
        part = part_of_node[u32(source[edge])]
        homes[edge] = NONE
        if (
            part != NONE
            and part == part_of_node[u32(target[edge])]
            and source[edge] != target[edge]
        ):
            homes[edge] = list_of_part[u32(part)]
            ends[u32(homes[edge] + 1)] += 1
    for number in range(1, len(ends)):
        ends[number] += ends[number - 1]
    for edge in range(len(source)):
        if homes[edge] != NONE:
            place = u32(ends[u32(homes[edge])])
            sources[place], targets[place] = source[edge], target[edge]
            ends[u32(homes[edge])] += 1

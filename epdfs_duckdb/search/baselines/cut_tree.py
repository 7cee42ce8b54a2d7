"""The top of a subgraph's forest, along which DC-DFS divides it.

A member of a cut tree has all its children in it, or none. Members are numbered from the top
down, so siblings have consecutive numbers, in their order. The first family is the subgraph's
roots; their parent is no member.
"""

from typing import NamedTuple

import numpy as np

from epdfs_duckdb.kernels.jit import Int32s, i64, inline, jit, u32
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.tree.arrays import NONE, Ranks


class CutTree(NamedTuple):
    rank: Int32s  # member -> its rank in the forest
    parent: Int32s  # member -> its parent, or NONE
    heavy: Int32s  # member -> its child with the largest subtree, or NONE for a leaf
    head: Int32s  # member -> the highest member of its path of heavy children
    owner: Int32s  # node -> the deepest member that is the node or above it, or NONE


def cut_tree(ranks: Ranks, low: int, high: int, most_members: int) -> CutTree:
    """Cut the row of trees from rank `low` to `high` - 1. The roots are members in any case."""
    rank, parent, heavy, head = (zeros(high - low) for _ in range(4))
    owner = np.full(len(ranks.up), NONE, np.int32)
    members = _grow(ranks, CutTree(rank, parent, heavy, head, owner), low, high, most_members)
    return CutTree(rank[:members], parent[:members], heavy[:members], head[:members], owner)


@jit
def below_stem(ranks: Ranks, low: int, high: int) -> int:
    """Skip the nodes that are ancestors of all the rest: no edge of theirs can be a cross edge."""
    while low < high and ranks.size[low] == high - low:
        low += 1
    return low


@inline
def _add_family(ranks: Ranks, cut: CutTree, parent: int, child: int, end: int, count: int) -> int:
    while child < end:
        cut.rank[count], cut.parent[count] = child, parent
        cut.heavy[count], cut.head[count] = NONE, count
        child += ranks.size[child]
        count += 1
    return count


@jit
def _grow(ranks: Ranks, cut: CutTree, low: int, high: int, most_members: int) -> int:
    size = ranks.size
    count, member = _add_family(ranks, cut, NONE, low, high, 0), 0
    while member < count:
        rank = i64(cut.rank[member])
        end = rank + size[rank]
        grown = _add_family(ranks, cut, member, rank + 1, end, count)
        if count < grown <= most_members:
            heavy = count
            for child in range(count, grown):
                if size[cut.rank[child]] > size[cut.rank[heavy]]:
                    heavy = child
            cut.heavy[member], cut.head[heavy] = heavy, cut.head[member]
            count, end = grown, rank + 1
        for below in range(rank, end):
            cut.owner[u32(ranks.order[below])] = member
        member += 1
    return count


@inline
def siblings_above(cut: CutTree, one: int, other: int) -> tuple[int, int]:
    """The two children of the lowest common ancestor that lead to these members.

    Returns (NONE, NONE) if one member is the other or above it. O(log n), by heavy paths.
    """
    one_from = other_from = NONE
    while one != other:
        one_head = i64(cut.head[u32(one)]) if one != NONE else NONE
        other_head = i64(cut.head[u32(other)]) if other != NONE else NONE
        if one_head > other_head:
            one_from, one = one_head, i64(cut.parent[u32(one_head)])
        elif one_head < other_head:
            other_from, other = other_head, i64(cut.parent[u32(other_head)])
        elif one > other:
            one_from, one = i64(cut.heavy[u32(other)]), other
        else:
            other_from, other = i64(cut.heavy[u32(one)]), one
    if min(one_from, other_from) == NONE:
        return NONE, NONE
    return one_from, other_from

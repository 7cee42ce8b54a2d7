"""Immediate dominators by semi-NCA (Georgiadis, Tarjan and Werneck, 2006).

Arrays are indexed by preorder rank in a depth-first tree of all that the roots reach. An edge from
a lower rank offers its source as a semidominator, which one scan settles. Only the other edges are
sorted, by falling target. The climb to the nearest common ancestor takes jump pointers (Myers,
1983), without which it is quadratic on long chains. O(m log n) time, 16 bytes a node.

The rank -1 is an imagined node with an edge to each root. Its entries are the last of `links`.
"""

from typing import NamedTuple

from epdfs_duckdb.edges.store import EdgeStore, Sweep
from epdfs_duckdb.kernels.jit import Int32s, Int64s, i64, inline, jit, prefetch, raise_to, u32
from epdfs_duckdb.kernels.keys import pack, source_of, target_of
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.tree.forest import RankedForest


class Dominators(NamedTuple):
    above: Int32s  # the rank of the immediate dominator, or -1 if there is none
    size: Int32s  # how many nodes it dominates, itself included


def find_dominators(store: EdgeStore, forest: RankedForest, roots: Int32s) -> Dominators:
    """The forest's first trees are all that `roots` reach."""
    ranks = forest.rank[roots]
    count = int((ranks + forest.size[ranks]).max(initial=0))
    span = zeros(count)  # how many ranks back the semidominator lies
    stream = store.sort(Sweep(_select_late, (forest.rank,), (span,), repeats=False))
    span[ranks] = ranks + 1
    # At 2r an ancestor of rank r, and at 2r + 1 the least semidominator on the way to it.
    links = zeros(2 * count + 2)
    links[:-2:2] = forest.up[:count]
    linked = count
    for keys in stream:
        linked = _lower_semidominators(keys, span, links, linked)
    _climb(forest.up, span, links)
    size = zeros(count)
    _count_below(span, size)
    return Dominators(span, size)


@jit
def _select_late(source: Int32s, target: Int32s, keys: Int64s, rank: Int32s, span: Int32s) -> int:
    for edge in range(len(source)):
        keys[edge] = pack(rank[u32(source[edge])], rank[u32(target[edge])])
    count, kept = len(span), 0
    for edge in range(len(source)):
        tail, head = source_of(keys[edge]), target_of(keys[edge])
        if tail < head < count:
            raise_to(span, head, head - tail)
    for edge in range(len(source)):
        tail, head = source_of(keys[edge]), target_of(keys[edge])
        keys[u32(kept)] = pack(count - 1 - head, tail)
        kept += (head < tail) & (tail < count)
    return kept


@jit
def _lower_semidominators(keys: Int64s, span: Int32s, links: Int32s, linked: int) -> int:
    """The ranks from `linked` on have their semidominators in `links`. Returns the new `linked`."""
    for row in range(len(keys)):
        prefetch(links, 2 * target_of(keys[min(row + 16, len(keys) - 1)]))
        head = len(span) - 1 - source_of(keys[row])
        while linked > head + 1:
            linked -= 1
            links[2 * linked + 1] = linked - span[linked]
        span[head] = max(span[head], head - _least_above(links, target_of(keys[row]), head))
    return linked


@inline
def _least_above(links: Int32s, rank: int, stop: int) -> int:
    """The least semidominator of `rank` and its ancestors after `stop`. It halves the path."""
    least = stop
    while rank > stop:
        above = i64(links[2 * rank])
        if above > stop:
            links[2 * rank + 1] = min(links[2 * rank + 1], links[2 * above + 1])
            links[2 * rank] = links[2 * above]
        least = min(least, links[2 * rank + 1])
        rank = i64(links[2 * rank])
    return least


@jit
def _climb(up: Int32s, span: Int32s, links: Int32s) -> None:
    """Turn `span` into immediate dominators. `links` now holds each rank's jump and its depth."""
    links[-2], links[-1] = -1, 0
    for rank in range(len(span)):
        semidominator, above = rank - span[rank], i64(up[rank])
        while above > semidominator:
            jump = i64(links[2 * above])
            above = jump if jump > semidominator else i64(span[above])
        span[rank] = above
        depth, jump = links[2 * above + 1], i64(links[2 * above])
        further = i64(links[2 * jump])
        even = depth - links[2 * jump + 1] == links[2 * jump + 1] - links[2 * further + 1]
        links[2 * rank], links[2 * rank + 1] = further if even else above, depth + 1


@jit
def _count_below(above: Int32s, size: Int32s) -> None:
    for rank in range(len(above) - 1, -1, -1):
        size[rank] += 1
        if above[rank] >= 0:
            size[u32(above[rank])] += size[rank]

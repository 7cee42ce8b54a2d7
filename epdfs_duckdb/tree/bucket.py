"""Turn edges into a Batch, by a counting sort on the rank of their source.

`count_sources`, `open_lists`, `place_targets` and `close_lists` run in that order. The two that
take edges take them in any number of pieces. Each list keeps the order of its rows.
"""

import numpy as np

from epdfs_duckdb.kernels.gather import AHEAD, gather
from epdfs_duckdb.kernels.jit import Int32s, inline, jit, prefetch, u32
from epdfs_duckdb.tree.arrays import FIXED, NONE, Batch, Walk


@jit
def rank_edges(
    rank: Int32s, fixed: int, source: Int32s, target: Int32s, sources: Int32s, targets: Int32s
) -> int:
    """Write the ranks of the edges between unfixed nodes, and return their number."""
    gather(rank, source, sources)
    gather(rank, target, targets)
    if fixed == 0:
        return len(source)
    kept = 0
    for edge in range(len(source)):
        tail, head = sources[edge], targets[edge]
        sources[u32(kept)], targets[u32(kept)] = tail, head
        kept += (tail >= fixed) & (head > fixed)
    return kept


@jit
def count_sources(first: Int32s, sources: Int32s) -> None:
    for edge in range(len(sources)):
        if edge + AHEAD < len(sources):
            prefetch(first, sources[u32(edge + AHEAD)] + 1)
        first[u32(sources[edge] + 1)] += 1


@jit
def open_lists(first: Int32s, fixed: int) -> None:
    """Turn the count in first[r + 1] into the place of r's next target."""
    total = 0
    for rank in range(fixed + 1, len(first)):
        count = first[rank]
        first[rank] = total
        total += count


@jit
def place_targets(batch: Batch, sources: Int32s, targets: Int32s) -> None:
    first, last_place = batch.first, len(batch.targets) - 1
    for edge in range(len(sources)):
        if edge + 2 * AHEAD < len(sources):
            prefetch(first, sources[u32(edge + 2 * AHEAD)] + 1)
            prefetch(batch.targets, first[u32(sources[u32(edge + AHEAD)] + 1)])
        slot = u32(sources[edge] + 1)
        place = min(first[slot], last_place)  # holds even if the edges differ from those counted
        batch.targets[u32(place)] = targets[edge]
        first[slot] = place + 1


@jit
def close_lists(batch: Batch, fixed: int) -> None:
    first, targets = batch
    for rank in range(fixed, len(first) - 1):
        start, stop = first[rank], first[rank + 1]
        empty = np.int32(stop <= start)  # as arithmetic: a branch here is a coin toss
        targets[u32(max(stop - 1, 0))] ^= empty - 1
        first[rank] = start | -empty


@inline
def admit_list(batch: Batch, walk: Walk, source: int, start: int, stop: int, used: int) -> int:
    """Make the ranks in targets[start:stop] the list of rank `source`, moved down to `used`.

    Targets that can no longer move are left out. Returns the list's end.
    """
    targets, fixed, end = batch.targets, walk.cursor[FIXED], used
    for place in range(start, stop):
        head = targets[u32(place)]
        if (head > fixed) & ((walk.seen[u32(head >> 3)] >> (head & 7)) & 1 == 0):
            targets[u32(end)] = head
            end += 1
    if end > used:
        targets[end - 1] = ~targets[end - 1]
    batch.first[u32(source)] = used if end > used else NONE
    return end

"""Turn edges into a Batch, by a counting sort on the rank of their source.

`count_sources`, `open_lists`, `place_targets` and `close_lists` run in that order, and each list
keeps the order of its rows. Edges that come grouped by source need no sort: see `append_lists`.
"""

import numpy as np

from epdfs_duckdb.kernels.gather import AHEAD, gather
from epdfs_duckdb.kernels.jit import Int32s, Int64s, inline, jit, prefetch, u32
from epdfs_duckdb.kernels.keys import pack
from epdfs_duckdb.tree.arrays import NONE, Batch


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
def place_targets(
    batch: Batch, sources: Int32s, targets: Int32s, low: int, high: int, rows: Int32s
) -> None:
    """Place the edges whose source is from `low` to `high` - 1. `rows` is scratch space."""
    first = batch.first
    for block in range(0, len(sources), len(rows)):
        count = 0
        for edge in range(block, min(block + len(rows), len(sources))):
            rows[u32(count)] = edge
            count += u32(sources[u32(edge)] - low) < u32(high - low)
        for row in range(count):
            prefetch(first, sources[u32(rows[u32(min(row + 2 * AHEAD, count - 1))])] + 1)
            soon = sources[u32(rows[u32(min(row + AHEAD, count - 1))])]
            prefetch(batch.targets, first[u32(soon + 1)])
            slot = u32(sources[u32(rows[row])] + 1)
            batch.targets[u32(first[slot])] = targets[u32(rows[row])]
            first[slot] += 1


@jit
def close_lists(batch: Batch, fixed: int) -> None:
    first, targets = batch.first, batch.targets
    for rank in range(fixed, len(first) - 1):
        start, stop = first[rank], first[rank + 1]
        empty = np.int32(stop <= start)  # arithmetic, as a branch here is often mispredicted
        targets[u32(max(stop - 1, 0))] ^= empty - 1
        first[rank] = start | -empty


@jit
def append_lists(
    batch: Batch, rank: Int32s, fixed: int, source: Int32s, target: Int32s, keys: Int64s, used: int
) -> tuple[int, int]:
    """Add the edges between unfixed nodes to a batch of `used` edges, until `keys` is full.

    `keys` gets the edges that were added. Returns how many edges were read, and how many added.
    """
    first, targets = batch.first, batch.targets
    edge, added, last = 0, 0, len(source) - 1
    while edge <= last and added < len(keys):
        soon = u32(min(edge + AHEAD, last))
        prefetch(rank, target[soon])
        prefetch(first, rank[u32(source[soon])])
        tail, head = rank[u32(source[u32(edge)])], rank[u32(target[u32(edge)])]
        if (tail >= fixed) & (head > fixed):
            place = u32(used + added)
            if first[u32(tail)] == NONE:
                first[u32(tail)] = place
            else:
                targets[u32(place - 1)] = ~targets[u32(place - 1)]
            targets[place] = ~head
            keys[u32(added)] = pack(source[u32(edge)], target[u32(edge)])
            added += 1
        edge += 1
    return edge, added


@inline
def admit_list(batch: Batch, fixed: int, source: int, start: int, stop: int, used: int) -> int:
    """Make the ranks in targets[start:stop] the list of rank `source`, moved down to `used`.

    Targets that can no longer move are left out. Returns the list's end.
    """
    targets, end = batch.targets, used
    for place in range(start, stop):
        head = targets[u32(end)] = targets[u32(place)]
        end += head > fixed
    if end > used:
        targets[end - 1] = ~targets[end - 1]
    batch.first[u32(source)] = used if end > used else NONE
    return end

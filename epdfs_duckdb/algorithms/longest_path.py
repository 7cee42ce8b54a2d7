"""A heaviest path of an acyclic graph, by one pass in topological order (Kelley and Walker, 1959).

Arrays are indexed by the nodes' numbers in that order. Of equally heavy paths, the one with more
edges wins, and then the one with the lesser nodes, read from the end. So the numbers do not matter.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.algorithms.breadth_first import NO_WALKS, Walks
from epdfs_duckdb.edges.valued_rows import Chunk
from epdfs_duckdb.kernels.jit import Int32s, jit, prefetch, u32
from epdfs_duckdb.runtime.process.memory import zeros


class _Best(NamedTuple):
    """The best path into each node."""

    weight: NDArray[Any]
    steps: Int32s
    before: Int32s  # the code of its last node but one


def heaviest_path(
    chunks: Iterable[Chunk], dtype: str, number: Int32s, code: Int32s
) -> tuple[Walks, float]:
    """The path, in codes, and its weight. `chunks` hold numbers, and come sorted by source."""
    best = _Best(zeros(len(code), dtype), zeros(len(code)), zeros(len(code)))
    for source, target, weight in chunks:
        _extend(best, code, source, target, weight)
    heaviest = best.weight == best.weight.max(initial=0)
    if not (steps := int(best.steps.max(where=heaviest, initial=0))):
        return NO_WALKS, 0
    nodes = zeros(steps + 1)
    nodes[steps] = code[heaviest & (best.steps == steps)].min()
    _trace(best.before, number, nodes)
    walk = Walks(nodes[:-1], nodes[1:], np.array([steps], np.int32))
    return walk, best.weight[number[nodes[steps]]].item()


@jit
def _extend(
    best: _Best, code: Int32s, source: Int32s, target: Int32s, weight: NDArray[Any]
) -> None:
    for row in range(len(source)):
        ahead = target[min(row + 24, len(source) - 1)]
        prefetch(best.weight, ahead)
        prefetch(best.steps, ahead)
        prefetch(best.before, ahead)
        tail, head = u32(source[row]), u32(target[row])
        total, steps = best.weight[tail] + weight[row], best.steps[tail] + 1
        wins_tie = steps > best.steps[head] or (
            steps == best.steps[head] and code[tail] < best.before[head]
        )
        if total > best.weight[head] or (total == best.weight[head] and wins_tie):
            best.weight[head], best.steps[head], best.before[head] = total, steps, code[tail]


@jit
def _trace(before: Int32s, number: Int32s, nodes: Int32s) -> None:
    for step in range(len(nodes) - 1, 0, -1):
        nodes[step - 1] = before[u32(number[u32(nodes[step])])]

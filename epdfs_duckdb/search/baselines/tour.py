"""An ordered forest as its Euler tour, held in a splay tree: 24 bytes a node.

Step 2v enters node v and step 2v + 1 leaves it, so a subtree is a run of steps. Comparing two
steps and moving a run take O(log n) amortised time. Step 2n stands for "none".
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.kernels.jit import Int32s, i64, inline, jit
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.tree.arrays import NONE, Ranks

BEFORE, AFTER = 0, 1


class Tour(NamedTuple):
    above: NDArray[np.uint32]  # step -> its parent in the splay tree
    below: NDArray[np.uint32]  # 2 * step + side -> its child there


def make_tour(roots: Int32s) -> Tour:
    """The tour of a forest that has no edge, with its nodes in this order."""
    none = 2 * len(roots)
    tour = Tour(zeros(none + 1, np.uint32), zeros(2 * none + 2, np.uint32))
    tour.above.fill(none)
    tour.below.fill(none)
    _line_up(tour, roots)
    return tour


@inline
def _none(tour: Tour) -> int:
    return len(tour.above) - 1


@inline
def _link(tour: Tour, parent: int, side: int, child: int) -> None:
    tour.below[np.uint64(2 * parent + side)] = child
    tour.above[np.uint64(child)] = parent


@inline
def _above(tour: Tour, step: int) -> int:
    return i64(tour.above[np.uint64(step)])


@inline
def _below(tour: Tour, step: int, side: int) -> int:
    return i64(tour.below[np.uint64(2 * step + side)])


@inline
def _side(tour: Tour, step: int) -> int:
    return i64(_below(tour, _above(tour, step), AFTER) == step)


@inline
def _rotate(tour: Tour, step: int) -> None:
    parent, side = _above(tour, step), _side(tour, step)
    _link(tour, _above(tour, parent), _side(tour, parent), step)
    _link(tour, parent, side, _below(tour, step, 1 - side))
    _link(tour, step, 1 - side, parent)


@jit
def _splay(tour: Tour, step: int, top: int) -> None:
    """Raise `step` until it hangs from `top`."""
    while _above(tour, step) != top:
        parent = _above(tour, step)
        if _above(tour, parent) != top:
            in_line = _side(tour, step) == _side(tour, parent)
            _rotate(tour, parent if in_line else step)
        _rotate(tour, step)


@jit
def _split(tour: Tour, step: int, side: int) -> int:
    """Cut off the steps on one side of `step`, and return their root. `step` is the other root."""
    none = _none(tour)
    _splay(tour, step, none)
    cut = _below(tour, step, side)
    _link(tour, step, side, none)
    tour.above[cut] = none
    return cut


@jit
def _join(tour: Tour, left: int, right: int) -> int:
    """Put the run with root `right` after the one with root `left`, and return the new root."""
    none = _none(tour)
    if left == none:
        return right
    while _below(tour, left, AFTER) != none:
        left = _below(tour, left, AFTER)
    _splay(tour, left, none)
    _link(tour, left, AFTER, right)
    return left


@jit
def _line_up(tour: Tour, roots: Int32s) -> None:
    line = _none(tour)
    for node in roots:
        for step in range(2 * i64(node), 2 * i64(node) + 2):
            line = _join(tour, line, step)


@jit
def precedes(tour: Tour, step: int, other: int) -> bool:
    _splay(tour, step, _none(tour))
    _splay(tour, other, step)
    return _below(tour, step, AFTER) == other


@jit
def move_before(tour: Tour, first: int, last: int, place: int) -> None:
    """Move the run from `first` to `last` to just before the earlier step `place`."""
    head = _split(tour, place, BEFORE)
    skipped = _split(tour, first, BEFORE)
    tail = _split(tour, last, AFTER)
    _join(tour, _join(tour, _join(tour, head, last), skipped), tail)


@jit
def write_ranks(tour: Tour, ranks: Ranks) -> None:
    """Write the forest into all of `ranks`. This uses the tour up."""
    none, given, top = _none(tour), 0, NONE
    _splay(tour, i64(0), none)
    step = 0
    while step != none:
        before = _below(tour, step, BEFORE)
        if before != none:
            _rotate(tour, before)
            step = before
            continue
        if step & 1:
            ranks.size[top] = given - top
            top = i64(ranks.up[top])
        else:
            ranks.order[given], ranks.rank[step >> 1], ranks.up[given] = step >> 1, given, top
            top, given = given, given + 1
        step = _below(tour, step, AFTER)

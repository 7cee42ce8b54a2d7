"""Breadth-first searches that hold only what they touch, a whole level at a time.

Nothing here has an entry for each node: the nodes seen so far are one sorted array. That is the
slower way once a search grows wide or deep, so each gives up, and returns None, past a budget of
work. Their results are those of `breadth_first`.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.algorithms.breadth_first import NO_NODES, NO_WALKS, Walks
from epdfs_duckdb.edges.store import Edges
from epdfs_duckdb.kernels.jit import Int32s, Int64s
from epdfs_duckdb.kernels.keys import pack_keys, unpack_keys
from epdfs_duckdb.runtime.process import stopping

_LEVEL = 2000  # the work of a level, in edges


class Unread(Protocol):
    """The lists of some nodes."""

    @property
    def degrees(self) -> Int64s: ...
    def read(self) -> Edges: ...


# (sorted nodes, whether to go against the edges) -> their lists, in any number of parts
FindLists: TypeAlias = Callable[[Int32s, bool], Sequence[Unread]]


class _Level(NamedTuple):
    nodes: Int32s  # sorted
    edges: Edges  # all that leave the level before


class _Side:
    """A search in one direction."""

    def __init__(
        self, find: FindLists, starts: Int32s, avoid: Int32s, backwards: bool = False
    ) -> None:
        self._find, self._backwards = find, backwards
        self.levels, self.seen = [_Level(starts, _join([]))], np.union1d(starts, avoid)
        self._lists: Sequence[Unread] | None = None

    @property
    def front(self) -> Int32s:
        return self.levels[-1].nodes

    def cost(self) -> int:
        """The work of the next level."""
        if self._lists is None:
            self._lists = self._find(self.front, self._backwards)
        return _LEVEL + len(self.seen) // 8 + sum(int(part.degrees.sum()) for part in self._lists)

    def advance(self) -> None:
        """Add a level, whose cost has been asked for."""
        stopping.check()
        assert self._lists is not None
        edges, self._lists = _join([part.read() for part in self._lists]), None
        found = np.sort(edges.target)
        found = found[_firsts(found) & ~_among(found, self.seen)]
        self.levels.append(_Level(found, edges))
        self.seen = np.sort(np.concatenate([self.seen, found]), kind="stable")


def nearby_levels(
    find: FindLists, starts: Int32s, max_hops: int | None, budget: int, avoid: Int32s = NO_NODES
) -> tuple[Int32s, Int32s] | None:
    """What `Visit.levels` would give for sorted, distinct `starts`."""
    side, levels = _Side(find, starts, avoid), [starts]
    while max_hops is None or len(levels) <= max_hops:
        if (budget := budget - side.cost()) < 0:
            return None
        side.advance()
        del side.levels[:-1]
        if not len(side.front):
            break
        levels.append(side.front)
    return np.concatenate(levels), np.cumsum(list(map(len, levels)), dtype=np.int32)


def nearby_walk(
    find: FindLists, start: int, goal: int, budget: int, avoid: Int32s = NO_NODES
) -> Walks | None:
    """What `shortest_walk` would give, by a bidirectional search (Pohl, 1971).

    The side with fewer edges to read goes next. The first step is forwards, so that a walk from a
    node to itself has at least one.
    """
    ahead = _Side(find, np.array([start], np.int32), avoid)
    behind = _Side(find, np.array([goal], np.int32), avoid, backwards=True)
    if start == goal:
        ahead.seen = avoid
    side = ahead
    while (budget := budget - side.cost()) >= 0:
        side.advance()
        if not len(side.front):
            return NO_WALKS
        if len(met := ahead.front[_among(ahead.front, behind.front)]):
            return _trace(ahead, behind, met)
        side = min(ahead, behind, key=_Side.cost)
    return None


def _trace(ahead: _Side, behind: _Side, met: Int32s) -> Walks:
    """From the goal back, each node's parent is the least that is one step nearer to the start."""
    steps = [level.edges for level in ahead.levels[1:]]
    for level in behind.levels[:0:-1]:  # keep the edges that continue a shortest walk
        head, tail = level.edges
        kept = _among(tail, met)
        head, tail = unpack_keys(np.sort(pack_keys(head[kept], tail[kept])))
        steps.append(Edges(tail, head))
        met = head[_firsts(head)]
    nodes = [behind.levels[0].nodes[0]]
    for source, target in reversed(steps):
        nodes.append(source[target == nodes[-1]].min())
    walk = np.array(nodes[::-1], np.int32)
    return Walks(walk[:-1], walk[1:], np.array([len(steps)], np.int32))


def _join(parts: Sequence[Edges]) -> Edges:
    nothing = np.empty(0, np.int32)
    return Edges(*(np.concatenate([nothing, *(part[end] for part in parts)]) for end in (0, 1)))


def _firsts(rising: Int32s) -> NDArray[np.bool_]:
    firsts = np.ones(len(rising), np.bool_)
    firsts[1:] = rising[1:] != rising[:-1]
    return firsts


def _among(nodes: Int32s, rising: Int32s) -> NDArray[np.bool_]:
    if not len(rising):
        return np.zeros(len(nodes), np.bool_)
    return rising.take(rising.searchsorted(nodes), mode="clip") == nodes

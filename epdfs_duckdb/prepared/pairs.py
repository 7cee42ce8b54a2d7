"""Answer for many pairs of nodes, chunk after chunk, whether and how closely they are joined."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.algorithms.bidirectional import Meeting, new_meeting, settle
from epdfs_duckdb.algorithms.breadth_first import NO_NODES, search_each
from epdfs_duckdb.algorithms.hop_counts import HopCounter
from epdfs_duckdb.algorithms.local_search import nearby_levels
from epdfs_duckdb.algorithms.reach_labels import OPEN, YES, judge_pairs
from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.prepared.indexes import Condensation, Index, for_searching
from epdfs_duckdb.prepared.reach_labels import ReachLabels, cache_edges
from epdfs_duckdb.prepared.searches import SMALLEST_BUDGET, lists_of, local_verdicts, walk

_FEW_PAIRS = 100  # of a stored graph, which local searches answer sooner than whole indexes would


class PairQuestions:
    """`total` is the number of pairs that will come, if that is known."""

    def __init__(self, graph: Prepared, total: int = 0) -> None:
        self._graph, self._total = graph, total
        self.counts = {"pairs": 0, "reached": 0, "searched": 0}

    def reaches(self, source: Int32s, target: Int32s) -> NDArray[np.bool_]:
        graph, counts = self._graph, self.counts
        is_early = counts["pairs"] < _FEW_PAIRS
        found, searched = local_verdicts(graph, source, target) if is_early else None, len(source)
        if found is None:
            number, labels = self._labels
            ends = number.take(source), number.take(target)
            verdicts = judge_pairs(labels, *ends)
            if searched := int(np.count_nonzero(verdicts == OPEN)):
                successors, predecessors, meeting = self._searching
                for done in settle(successors, predecessors, labels, meeting, ends, verdicts):
                    graph.progress.advance(counts["pairs"] + done, self._total, "pairs answered")
            found = verdicts == YES
        counts["pairs"] += len(found)
        counts["reached"] += int(np.count_nonzero(found))
        counts["searched"] += searched
        return found

    def hops(self, source: Int32s, target: Int32s) -> Int32s:
        """The fewest edges from each source to its target, or -1."""
        hops = np.where(self.reaches(source, target), np.int32(0), np.int32(-1))
        far = np.flatnonzero((hops == 0) & (source != target))
        if self._graph.stored and self.counts["pairs"] <= _FEW_PAIRS:
            hops[far] = [len(walk(self._graph, source[row], target[row]).source) for row in far]
        elif len(far):
            hops[far] = self._counter.count(source[far], target[far])
        return hops

    @cached_property
    def _labels(self) -> tuple[Int32s, Int32s]:
        """Each node's component, and each component's labels."""
        number, _, size, _ = self._graph.components
        return number, self._graph.get(ReachLabels()).words.reshape(len(size), -1)

    @cached_property
    def _searching(self) -> tuple[EdgeIndex, EdgeIndex, Meeting]:
        graph = self._graph
        indexes = graph.get(Condensation()), graph.get(Condensation(by_target=True))
        for index in indexes:
            index.resize_cache(cache_edges(graph))
        return *indexes, new_meeting(len(self._labels[1]))

    @cached_property
    def _counter(self) -> HopCounter:
        return HopCounter(*for_searching(self._graph, Index(), Index(by_target=True)))


def reached_from_each(
    graph: Prepared, starts: Int32s, max_hops: int | None, backwards: bool, are_few: bool
) -> Iterator[tuple[Int32s, Int32s]]:
    """Chunks of a start and a node that it reaches, itself included. The starts are distinct."""
    done = 0
    if graph.stored and are_few:
        find = lists_of(graph)
        while done < len(starts):
            start = starts[done : done + 1]
            near = nearby_levels(lambda n, _: find(n, backwards), start, max_hops, SMALLEST_BUDGET)
            if near is None:
                break
            yield start.repeat(len(near[0])), near[0]
            done += 1
    if done < len(starts):
        index = graph.get(Index(by_target=backwards))
        yield from (
            (rows[0], rows[1]) for rows in search_each(index, starts[done:], max_hops, NO_NODES)
        )

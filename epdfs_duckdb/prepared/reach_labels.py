"""The labels that settle most questions of whether one strong component reaches another."""

from typing import NamedTuple

from epdfs_duckdb.algorithms.breadth_first import SMALLEST_CACHE
from epdfs_duckdb.algorithms.reach_labels import NARROW, WIDE, make_labels
from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.prepared.components import StrongComponents
from epdfs_duckdb.prepared.forests import DepthFirstForest
from epdfs_duckdb.prepared.indexes import Condensation
from epdfs_duckdb.prepared.piece import ArrayPiece, Owner
from epdfs_duckdb.runtime.process.footprint import FIXED

_PER_NODE = 40  # bytes that a run may use without --memory
_PER_COMPONENT = 35  # of them: its description, two offsets, narrow labels and a mark
_SLACK = 64 << 20  # the part of FIXED that is free once the sorts are over


class Labels(NamedTuple):
    words: Int32s  # a row for each component, end to end


class ReachLabels(ArrayPiece[Labels]):
    name = "reach_labels"
    arrays = Labels

    def build(self, graph: Owner) -> Labels:
        count = len(graph.get(StrongComponents()).size)
        graph.release(DepthFirstForest())
        width = WIDE if 4 * (WIDE - NARROW) * count <= _spare_bytes(graph) else NARROW
        successors = graph.get(Condensation())
        with graph.progress.phase("Labelling"):
            return Labels(make_labels(successors, width).ravel())


def cache_edges(graph: Owner) -> int:
    """How many edges each of the two indexes of the condensation may keep beside the labels."""
    narrow = 4 * NARROW * len(graph.get(StrongComponents()).size)
    intervals = graph.get(ReachLabels()).words.nbytes - narrow
    return max((_spare_bytes(graph) - intervals) // 8, SMALLEST_CACHE // 2)


def _spare_bytes(graph: Owner) -> int:
    components = graph.get(StrongComponents())
    budget = graph.settings.memory or FIXED + _PER_NODE * graph.store.nodes
    taken = components.number.nbytes + _PER_COMPONENT * len(components.size)
    return budget - FIXED + _SLACK - taken

"""Choose how a forest is found.

The choice depends on the graph and the options alone, never on the machine or on timing, because
it shapes the forest. A poor choice costs time, and never makes the result wrong.
"""

from dataclasses import dataclass
from typing import ClassVar

from epdfs_duckdb.algorithms.heights import sinks_first
from epdfs_duckdb.edges.store import EdgeStore
from epdfs_duckdb.edges.survey import Shape, survey
from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.runtime.process import footprint

_MOST_ITERATIONS = 2000


class Plan:
    """A way to find the forest. The summary and checkpoints give its `name`."""

    name: ClassVar[str]


class InMemory(Plan):
    """All lists of targets stay in memory, so there is no initial round, sort or file."""

    name = "in-memory"


class IdOrder(Plan):
    """Neighbours have close ids, so the index follows the ids and needs no initial round."""

    name = "id-order"


@dataclass
class TopologicalOrder(Plan):
    """There are few cycles, so the index has its sinks first and is searched in layers."""

    name = "topological-order"
    rank: Int32s | None = None  # node -> its place, until the initial round has taken that over


class ForestOrder(Plan):
    """The tree engine restructures by some batches, and the index follows the resulting forest."""

    name = "forest-order"


class Published(Plan):
    """EP-DFS on the paper's schedule."""

    name = "paper"


class Baseline(Plan):
    """One of the algorithms that the paper compares with."""

    name = "baseline"


PLANS = {plan.name: plan for plan in Plan.__subclasses__()}


def choose_plan(store: EdgeStore, settings: Settings, batch_edges: int) -> Plan:
    """Looks at a sample of the edges, and scans them if it has to tell whether cycles are few."""
    if settings.algorithm != "ep":
        return Published() if settings.algorithm == "ep-paper" else Baseline()
    if _fits_in_memory(store, batch_edges):
        return InMemory()
    with store.workspace.progress.phase("Planning"):
        if "initial round" in settings.without or (shape := survey(store)) is Shape.LOCAL:
            return IdOrder()
        rank = sinks_first(store.scan, store.nodes, store.edges) if shape is Shape.UNKNOWN else None
    return ForestOrder() if rank is None else TopologicalOrder(rank)


def _fits_in_memory(store: EdgeStore, batch_edges: int) -> bool:
    spare = footprint.index_bytes(store.nodes, store.edges, batch_edges)
    # Lists in memory keep their repeats, so few nodes with many rows are better served by the sort.
    return 4 * store.edges <= spare and store.edges <= _MOST_ITERATIONS * batch_edges

"""Edges whose removal leaves no cycle: the forest's back edges.

Each closes a cycle with tree edges alone. So it lies inside a component, and none can be spared.
"""

from typing import TYPE_CHECKING

from epdfs_duckdb.answer import EDGE
from epdfs_duckdb.operations.registry import CYCLES, Rows, operation

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared


@operation(CYCLES, EDGE)
def cut(graph: "Prepared") -> Rows:
    """List edges whose removal leaves no cycle."""
    from epdfs_duckdb.algorithms.edge_kinds import back_edges
    from epdfs_duckdb.kernels.keys import count_pairs

    sweep = back_edges(graph.forest)
    with graph.progress.phase("Cutting"):
        keys = graph.store.sort(sweep)
    return Rows((source, target) for source, target, _ in count_pairs(keys))

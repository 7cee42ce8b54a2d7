"""The edges that the transitive reduction leaves out. Edges inside a component are never listed."""

from typing import TYPE_CHECKING

from epdfs_duckdb.answer import EDGE
from epdfs_duckdb.operations.registry import DEPENDENCIES, Rows, operation

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared


@operation(DEPENDENCIES, EDGE)
def redundant(graph: "Prepared") -> Rows:
    """List the edges that a longer route already implies."""
    from epdfs_duckdb.algorithms.transitive_reduction import implied_edges
    from epdfs_duckdb.prepared.indexes import Condensation, for_searching
    from epdfs_duckdb.prepared.undirected import refuse_undirected

    refuse_undirected(graph)
    [condensation] = for_searching(graph, Condensation())
    with graph.progress.phase("Reducing"):
        chunks = implied_edges(graph.store, graph.components, condensation)
    return Rows.counted(chunks, "redundant_edges")

"""The acyclic graph of the strong components."""

from typing import TYPE_CHECKING

from epdfs_duckdb.answer import EDGE
from epdfs_duckdb.operations.registry import COMPONENTS, Rows, operation

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared


@operation(COMPONENTS, {**EDGE, "edge_count": "int64"})
def condense(graph: "Prepared") -> Rows:
    """Count the edges between strong components."""
    from epdfs_duckdb.algorithms.components import between
    from epdfs_duckdb.kernels.keys import count_pairs

    components = graph.components
    with graph.progress.phase("Condensing"):
        keys = graph.store.sort(between(components, components.least[components.number]))
    return Rows(count_pairs(keys), {"components": len(components.size)})

"""Each node's strong component."""

from typing import TYPE_CHECKING

from epdfs_duckdb.answer import COUNT, ID
from epdfs_duckdb.operations.registry import COMPONENTS, Rows, operation

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared

MEMBERS = {"node": ID, "component": ID, "component_size": COUNT}


@operation(COMPONENTS, MEMBERS)
def scc(graph: "Prepared") -> Rows:
    """Give each node's strong component: the nodes that it reaches and that reach it."""
    from epdfs_duckdb.storage.answers import numbered

    number, least, size, _ = graph.components
    chunks = (
        (node, least.take(number[rows]), size.take(number[rows]))
        for rows, node in numbered(len(number))
    )
    return Rows(chunks, {"components": len(size), "largest_component": int(size.max(initial=0))})

"""Each node's weak component."""

from typing import TYPE_CHECKING

from epdfs_duckdb.operations.registry import (
    COMPONENTS,
    Rows,
    operation,
)
from epdfs_duckdb.operations.scc import MEMBERS

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared


@operation(COMPONENTS, MEMBERS)
def wcc(graph: "Prepared") -> Rows:
    """Give each node's weak component: the nodes that it is joined to in any direction."""
    from epdfs_duckdb.prepared.components import WeakComponents
    from epdfs_duckdb.storage.answers import numbered

    least, size = graph.get(WeakComponents())
    chunks = ((node, least[rows], size.take(least[rows])) for rows, node in numbered(len(least)))
    count = int((size > 0).sum())
    return Rows(chunks, {"components": count, "largest_component": int(size.max(initial=0))})

"""Each link's biconnected component. All rows between two nodes are one link."""

from typing import TYPE_CHECKING

from epdfs_duckdb.answer import COUNT, EDGE
from epdfs_duckdb.operations.registry import STRUCTURE, Rows, operation

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared


@operation(STRUCTURE, {**EDGE, "block": COUNT})
def biconnected(graph: "Prepared") -> Rows:
    """Group the links into blocks that no single node can split. Direction is ignored."""
    from epdfs_duckdb.algorithms.blocks import list_blocks
    from epdfs_duckdb.prepared.forests import LowLinks

    escapes = graph.get(LowLinks())
    with graph.progress.phase("Finding blocks"):
        count, chunks = list_blocks(graph.store, escapes)
    return Rows(chunks, {"blocks": count})

"""The nodes whose removal disconnects others, with direction ignored."""

from typing import TYPE_CHECKING

from epdfs_duckdb.answer import ID
from epdfs_duckdb.operations.registry import STRUCTURE, Rows, operation

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared


@operation(STRUCTURE, {"node": ID})
def articulation(graph: "Prepared") -> Rows:
    """List the nodes whose removal splits the graph. Direction is ignored."""
    from epdfs_duckdb.algorithms.low_link import articulation_marks
    from epdfs_duckdb.edges.answers import numbered
    from epdfs_duckdb.prepared.forests import LowLinks

    separates = articulation_marks(graph.get(LowLinks()))
    chunks = ([node[separates[rows]]] for rows, node in numbered(len(separates)))
    return Rows(chunks, {"articulation_points": int(separates.sum())})

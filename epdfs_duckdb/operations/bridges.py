"""The links whose removal disconnects their ends. All rows between two nodes are one link."""

from typing import TYPE_CHECKING

from epdfs_duckdb.answer import EDGE
from epdfs_duckdb.operations.registry import STRUCTURE, Rows, operation

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared


@operation(STRUCTURE, EDGE)
def bridges(graph: "Prepared") -> Rows:
    """List the links whose removal splits the graph. Direction and repeats are ignored."""
    from epdfs_duckdb.algorithms.low_link import bridge_keys
    from epdfs_duckdb.edges.answers import slices
    from epdfs_duckdb.kernels.keys import unpack_keys
    from epdfs_duckdb.prepared.forests import LowLinks

    keys = bridge_keys(graph.get(LowLinks()))
    return Rows((unpack_keys(keys[rows]) for rows in slices(len(keys))), {"bridges": len(keys)})

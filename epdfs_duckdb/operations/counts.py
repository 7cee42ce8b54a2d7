"""How many other nodes each node reaches, and is reached by: a `rollup` of ones, both ways."""

from typing import TYPE_CHECKING, Annotated

from epdfs_duckdb.answer import COUNT, ID
from epdfs_duckdb.operations.registry import DEPENDENCIES, Rows, operation
from epdfs_duckdb.options import Kind, Option

if TYPE_CHECKING:
    from epdfs_duckdb.kernels.jit import Int32s
    from epdfs_duckdb.prepared.graph import Prepared

Approximate = Annotated[bool, Option(Kind.FLAG, "Estimate them, in linear time.")]
BYTES_A_NODE = 80


@operation(DEPENDENCIES, {"node": ID, "descendants": COUNT, "ancestors": COUNT}, every_node=True)
def counts(graph: "Prepared", approximate: Approximate = False) -> Rows:
    """Count the other nodes that each node reaches, and that reach it."""
    from epdfs_duckdb.algorithms.topological_sweep import places
    from epdfs_duckdb.edges.answers import numbered
    from epdfs_duckdb.prepared.indexes import spare_memory
    from epdfs_duckdb.prepared.sweeps import ReachSums

    def others(backwards: bool) -> "Int32s":
        reached = sums.of(None, backwards).astype("int32") - 1
        return reached.take(places(graph.components, backwards))

    spare_memory(graph, BYTES_A_NODE)
    sums = ReachSums(graph, approximate, runs=2)
    below, above = others(False), others(True)
    chunks = ((node, below[rows], above[rows]) for rows, node in numbered(len(below)))
    most = {"most_descendants": below.max(initial=0), "most_ancestors": above.max(initial=0)}
    return Rows(chunks, {name: int(count) for name, count in most.items()})

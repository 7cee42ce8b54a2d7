"""The regions around the largest strong component."""

from typing import TYPE_CHECKING

from epdfs_duckdb.answer import ID
from epdfs_duckdb.operations.registry import STRUCTURE, Rows, operation

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared

REGIONS = ("core", "in", "out", "tube", "tendril", "disconnected")


@operation(STRUCTURE, {"node": ID, "region": REGIONS}, every_node=True)
def bowtie(graph: "Prepared") -> Rows:
    """Give each node's region around the largest strong component."""
    from epdfs_duckdb.algorithms.bow_tie import find_regions
    from epdfs_duckdb.edges.answers import numbered
    from epdfs_duckdb.prepared.indexes import Condensation

    number, _, size, _ = components = graph.components
    with graph.progress.phase("Finding regions"):
        region = find_regions(components, graph.get(Condensation()))
    chunks = ((node, region.take(number[rows])) for rows, node in numbered(len(number)))
    return Rows(
        chunks, {name: int(size.sum(where=region == at)) for at, name in enumerate(REGIONS)}
    )

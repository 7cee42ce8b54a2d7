"""Edges whose removal leaves no cycle. Rows go by source, then by target.

Plain `cut` lists the forest's back edges. Each closes a cycle with tree edges alone, so it lies
inside a component, and none can be spared.
"""

from typing import TYPE_CHECKING, Annotated

from epdfs_duckdb.answer import EDGE
from epdfs_duckdb.operations.registry import CYCLES, Rows, operation
from epdfs_duckdb.options import Kind, Option

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared

Small = Annotated[
    bool, Option(Kind.FLAG, "Take longer, and look for a set of few edges.", release=2)
]


@operation(CYCLES, EDGE, example="{} edges.csv --small")
def cut(graph: "Prepared", small: Small = False) -> Rows:
    """List edges whose removal leaves no cycle."""
    from epdfs_duckdb.algorithms.edge_kinds import back_edges
    from epdfs_duckdb.algorithms.feedback_arcs import backward_edges
    from epdfs_duckdb.kernels.keys import count_pairs
    from epdfs_duckdb.prepared.indexes import Inside, for_searching

    with graph.progress.phase("Cutting"):
        if small:
            chunks = backward_edges(*for_searching(graph, Inside(), Inside(by_target=True)))
        else:
            keys = graph.store.sort(back_edges(graph.forest))
            chunks = ((source, target) for source, target, _ in count_pairs(keys))
    return Rows.counted(chunks, "cut_edges")

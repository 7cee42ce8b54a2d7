"""The dominator tree of what one node reaches. Rows go by node."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any

from epdfs_duckdb.answer import COUNT, ID
from epdfs_duckdb.operations.dfs import forest_from
from epdfs_duckdb.operations.registry import DEPENDENCIES, Rows, operation
from epdfs_duckdb.options import Kind, Option

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared
    from epdfs_duckdb.tree.forest import RankedForest

Root = Annotated[object, Option(Kind.ID, "Where all paths start.", "NODE", flags=("--from",))]


@operation(
    DEPENDENCIES,
    {"node": ID, "dominator": ID, "dominated": COUNT},
    example="{} edges.csv --from ore",
)
def dominators(graph: "Prepared", start: Root) -> Rows:
    """Give each node the last node that all paths to it pass, and count what depends on it."""
    import numpy as np

    from epdfs_duckdb.algorithms.semi_nca import find_dominators
    from epdfs_duckdb.edges.answers import numbered

    forest = _forest_with_root(graph, start)
    with graph.progress.phase("Finding dominators"):
        above, size = find_dominators(graph.store, forest)

    def chunks() -> Iterator[Sequence[Any]]:
        for rows, node in numbered(len(forest)):
            reached = forest.rank[rows] < len(size)
            rank = forest.rank[rows][reached]
            yield node[reached], np.where(rank, forest.order[above[rank]], -1), size[rank]

    return Rows(chunks(), {"reached": len(size)})


def _forest_with_root(graph: "Prepared", start: object) -> "RankedForest":
    from epdfs_duckdb.search.dfs import find_forest

    root = graph.code(start)
    if graph.settings.forest is None:
        return graph.get(forest_from(graph, [start])).forest
    if graph.forest.order[0] == root:
        return graph.forest
    graph.progress.note("The stored forest starts at another node, so a new search runs.")
    return find_forest(graph.store, graph.settings, (root,)).forest

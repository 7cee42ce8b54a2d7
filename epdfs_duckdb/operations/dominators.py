"""The dominator tree of what some roots reach. Rows go by node."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any

from epdfs_duckdb.answer import COUNT, ID
from epdfs_duckdb.operations.registry import DEPENDENCIES, Rows, operation
from epdfs_duckdb.options import Kind, Option

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared
    from epdfs_duckdb.tree.forest import RankedForest

Roots = Annotated[
    list[Any],
    Option(Kind.IDS, "Where all paths start. Repeat it for more roots.", "NODE", flags=("--from",)),
]


@operation(
    DEPENDENCIES,
    {"node": ID, "dominator": ID, "dominated": COUNT},
    example="{} edges.csv --from ore",
)
def dominators(graph: "Prepared", start: Roots) -> Rows:
    """Give each node the last node that all paths to it pass, and count what depends on it."""
    import numpy as np

    from epdfs_duckdb.algorithms.semi_nca import find_dominators
    from epdfs_duckdb.edges.answers import numbered

    roots = graph.distinct_codes(start)
    forest = _forest_from(graph, tuple(roots.tolist()))
    with graph.progress.phase("Finding dominators"):
        above, size = find_dominators(graph.store, forest, roots)

    def chunks() -> Iterator[Sequence[Any]]:
        for rows, node in numbered(len(forest)):
            reached = forest.rank[rows] < len(size)
            rank = forest.rank[rows][reached]
            dominator = np.where(above[rank] < 0, -1, forest.order[above[rank]])
            yield node[reached], dominator, size[rank]

    return Rows(chunks(), {"reached": len(size)})


def _forest_from(graph: "Prepared", roots: tuple[int, ...]) -> "RankedForest":
    from epdfs_duckdb.prepared.forests import DepthFirstForest
    from epdfs_duckdb.search.dfs import find_forest

    if graph.settings.forest is None:
        piece = DepthFirstForest(roots)
        graph.forget(DepthFirstForest, but=(DepthFirstForest(), piece))
        return graph.get(piece).forest
    if graph.forest.begins_with(sorted(roots, key=graph.forest.rank.__getitem__)):
        return graph.forest
    graph.progress.note("The stored forest starts at another node, so a new search runs.")
    return find_forest(graph.store, graph.settings, roots).forest

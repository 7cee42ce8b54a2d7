"""A shortest path between two nodes. A node reaches itself by a path of no steps."""

from typing import TYPE_CHECKING, Annotated

from epdfs_duckdb.answer import COUNT, EDGE
from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.operations.reach import Avoid, avoided_codes
from epdfs_duckdb.operations.registry import REACHABILITY, Rows, operation
from epdfs_duckdb.options import Kind, Option

if TYPE_CHECKING:
    from epdfs_duckdb.algorithms.breadth_first import Walks
    from epdfs_duckdb.kernels.jit import Int32s
    from epdfs_duckdb.prepared.graph import Prepared
    from epdfs_duckdb.prepared.measured import MeasuredEdges

STEPS = {"step": COUNT, **EDGE}
Start = Annotated[object, Option(Kind.ID, "Where the path starts.", "NODE", flags=("--from",))]
Goal = Annotated[object, Option(Kind.ID, "Where it ends.", "NODE", flags=("--to",))]
Weight = Annotated[
    object, Option(Kind.TEXT, "Find the least sum of this column instead.", "COL", release=3)
]
_DIJKSTRA_BYTES = 40  # for each node


@operation(
    REACHABILITY,
    STEPS,
    other_columns=True,
    column_option="weight",
    example="{} edges.csv --from ore --to clock",
)
def path(
    graph: "Prepared", start: Start, goal: Goal, weight: Weight = None, avoid: Avoid = None
) -> Rows:
    """List the edges of a shortest path. Exits with 1 if there is none."""
    from epdfs_duckdb.algorithms.breadth_first import NO_WALKS
    from epdfs_duckdb.prepared.searches import walk

    first, last, avoided = graph.code(start), graph.code(goal), avoided_codes(graph, avoid)
    is_open = first not in avoided and last not in avoided
    walks, total, row_order = NO_WALKS, 0.0, ""
    if weight is not None:
        from epdfs_duckdb.prepared.measured import MeasuredEdges

        edges = MeasuredEdges(graph, "weight", weight, signed=False)
        row_order = edges.row_order
    if is_open and first != last:
        if weight is None:
            walks = walk(graph, first, last, avoided)
        else:
            walks, total = _lightest(graph, edges, first, last, avoided)
    found = is_open and (first == last or len(walks.ends) > 0)
    summary: dict[str, object] = {"found": found, "steps": len(walks.source)}
    if found and weight is not None:
        summary["weight"] = total
    failure = None if found else no_path(graph, first, last, avoided)
    return Rows((step[1:] for step in walks.steps()), summary, failure, row_order)


def no_path(
    graph: "Prepared", first: int, last: int, avoided: "Int32s", max_hops: int | None = None
) -> str:
    start, goal = graph.store.ids.names([first, last])
    within = "" if max_hops is None else f" within {option('--max-hops', int(max_hops))}"
    beside = f" that avoids the nodes of {option('--avoid')}" if len(avoided) else ""
    return f"{graph.table.name} has no path from {start} to {goal}{within}{beside}."


def _lightest(
    graph: "Prepared", edges: "MeasuredEdges", first: int, last: int, avoided: "Int32s"
) -> tuple["Walks", float]:
    from epdfs_duckdb.algorithms.dijkstra import lightest_walk
    from epdfs_duckdb.edges.index.weighted import WeightedIndex
    from epdfs_duckdb.prepared.indexes import spare_memory

    spare_memory(graph, _DIJKSTRA_BYTES)
    store, (_, dtype, unit, _) = graph.store, edges.measure
    with graph.progress.phase("Indexing"):
        sources = (source for source, _ in store.scan())
        index = WeightedIndex(sources, edges.chunks(), store.nodes, dtype, graph.workspace)
    with graph.progress.phase("Searching"):
        walks, total = lightest_walk(index, first, last, avoided)
    index.discard()
    if total is None:
        raise InputError(
            f"{graph.table.name}: the weights in {edges.column!r} are too large to add up.\n"
            "Give them in a larger unit."
        )
    return walks, total / unit if unit and unit > 1 else total

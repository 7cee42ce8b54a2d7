"""A shortest path between two nodes. A node reaches itself by a path of no steps."""

from typing import TYPE_CHECKING, Annotated

from epdfs_duckdb.answer import COUNT, EDGE
from epdfs_duckdb.operations.registry import REACHABILITY, Rows, operation
from epdfs_duckdb.options import Kind, Option

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared

STEPS = {"step": COUNT, **EDGE}
Start = Annotated[object, Option(Kind.ID, "Where the path starts.", "NODE", flags=("--from",))]
Goal = Annotated[object, Option(Kind.ID, "Where it ends.", "NODE", flags=("--to",))]


@operation(REACHABILITY, STEPS, other_columns=True, example="{} edges.csv --from ore --to clock")
def path(graph: "Prepared", start: Start, goal: Goal) -> Rows:
    """List the edges of a shortest path. Exits with 1 if there is none."""
    from epdfs_duckdb.algorithms.breadth_first import NO_WALKS
    from epdfs_duckdb.prepared.searches import walk

    first, last = graph.code(start), graph.code(goal)
    walks = NO_WALKS if first == last else walk(graph, first, last)
    found = first == last or len(walks.ends) > 0
    rows = Rows((step[1:] for step in walks.steps()), {"found": found, "steps": len(walks.source)})
    if not found:
        names = graph.store.ids.names([first, last])
        rows.failure = "{} has no path from {} to {}.".format(graph.table.name, *names)
    return rows

"""A heaviest path of an acyclic graph: the chain that decides how long everything takes."""

from typing import TYPE_CHECKING, Annotated

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.operations.cycle import cycle_error
from epdfs_duckdb.operations.path import STEPS
from epdfs_duckdb.operations.registry import DEPENDENCIES, Rows, operation
from epdfs_duckdb.options import Kind, Option

if TYPE_CHECKING:
    from epdfs_duckdb.algorithms.breadth_first import Walks
    from epdfs_duckdb.prepared.graph import Prepared
    from epdfs_duckdb.prepared.measured import MeasuredEdges

Weight = Annotated[
    object, Option(Kind.TEXT, "The column with each edge's weight. Default: 1 for each.", "COL")
]


@operation(
    DEPENDENCIES,
    STEPS,
    other_columns=True,
    column_option="weight",
    example="{} tasks.csv --weight days",
)
def critical(graph: "Prepared", weight: Weight = None) -> Rows:
    """List the edges of a heaviest path. Exits with 1 if there is a cycle."""
    from epdfs_duckdb.prepared.measured import MeasuredEdges

    edges = None if weight is None else MeasuredEdges(graph, "weight", weight)
    if graph.components.cyclic.any():
        raise cycle_error(graph, "Remove the edges that `cut --small` lists.")
    with graph.progress.phase("Finding the path"):
        walk, total = _longest(graph) if edges is None else _heaviest(graph, edges)
    return Rows(
        (step[1:] for step in walk.steps()),
        {"steps": len(walk.source), "weight": total},
        row_order="" if edges is None else f"{edges.row_order} DESC",
    )


def _longest(graph: "Prepared") -> tuple["Walks", float]:
    import numpy as np

    from epdfs_duckdb.algorithms.components import between
    from epdfs_duckdb.algorithms.longest_path import heaviest_path
    from epdfs_duckdb.kernels.keys import unpack_keys

    number, code, _, _ = components = graph.components
    stream = graph.store.sort(between(components, number)._replace(repeats=False))
    chunks = ((*unpack_keys(keys), np.ones(len(keys), np.int32)) for keys in stream)
    return heaviest_path(chunks, "int32", number, code)


def _heaviest(graph: "Prepared", edges: "MeasuredEdges") -> tuple["Walks", float]:
    from epdfs_duckdb.algorithms.longest_path import heaviest_path
    from epdfs_duckdb.edges.valued_rows import ValuedRows

    (number, code, _, _), (_, dtype, unit, _) = graph.components, edges.measure
    chunks = ((number.take(tail), number.take(head), value) for tail, head, value in edges.chunks())
    rows = ValuedRows(chunks, dtype, graph.workspace)
    walk, total = heaviest_path(rows.sorted(), dtype, number, code)
    rows.discard()
    if total + edges.largest >= (2**63 if dtype == "int64" else float("inf")):
        raise InputError(
            f"{graph.table.name}: the weights in {edges.column!r} are too large to add up.\n"
            "Give them in a larger unit."
        )
    return walk, total / unit if unit and unit > 1 else total

"""A heaviest path of an acyclic graph: the chain that decides how long everything takes."""

from typing import TYPE_CHECKING, Annotated

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.operations.path import STEPS
from epdfs_duckdb.operations.registry import DEPENDENCIES, Rows, operation
from epdfs_duckdb.operations.requirements import require_acyclic
from epdfs_duckdb.options import Kind, Option

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared

Weight = Annotated[
    object, Option(Kind.TEXT, "The column with each edge's weight. Default: 1 for each.", "COL")
]
_BYTES_A_NODE = 41  # with weights


@operation(
    DEPENDENCIES,
    STEPS,
    other_columns=True,
    column_option="weight",
    example="{} tasks.csv --weight days",
)
def critical(graph: "Prepared", weight: Weight = None) -> Rows:
    """List the edges of a heaviest path. Exits with 1 if there is a cycle."""
    import numpy as np

    from epdfs_duckdb.algorithms.longest_path import heaviest_path
    from epdfs_duckdb.algorithms.topological_sweep import edges_in_order
    from epdfs_duckdb.prepared.indexes import spare_memory
    from epdfs_duckdb.prepared.measured import MeasuredEdges
    from epdfs_duckdb.prepared.sweeps import rows_in_order

    edges = None if weight is None else MeasuredEdges(graph, "weight", weight)
    if edges:
        spare_memory(graph, _BYTES_A_NODE)
        _refuse_durations(graph, edges.column)
    require_acyclic(graph)
    number, code, _, _ = components = graph.components
    with graph.progress.phase("Finding the path"):
        if edges is None:
            pairs = edges_in_order(graph.store, components)
            ones = ((source, target, np.ones_like(source)) for source, target in pairs)
            walk, total = heaviest_path(ones, "int32", number, code)
        else:
            _, dtype, unit, _ = edges.measure
            walk, total = heaviest_path(rows_in_order(graph, edges), dtype, number, code)
            if total + edges.largest >= (2**63 if dtype == "int64" else float("inf")):
                raise InputError(
                    f"{graph.table.name}: the weights in {edges.column!r} are too large to add "
                    "up.\nGive them in a larger unit."
                )
            total = total / unit if unit and unit > 1 else total
    return Rows(
        (step[1:] for step in walk.steps()),
        {"steps": len(walk.source), "weight": total},
        row_order="" if edges is None else f"{edges.row_order} DESC",
    )


def _refuse_durations(graph: "Prepared", column: str) -> None:
    """A weight in a row that makes no edge belongs to a node, and no path of edges counts it."""
    from epdfs_duckdb.queries import identifier, query

    table, problem = graph.table, ""
    manifest = graph.snapshot.manifest if graph.snapshot else {}
    fixed = manifest.get("options", {})
    way_out = f"`schedule` with {option('--value', column)}"
    if fixed.get("layout") == "parents" or "split" in fixed or manifest.get("dropped_values"):
        problem = f"{table.name} was built from rows of nodes, and kept only those that make edges"
        way_out += f" and {option('--values')}"
    elif table.node_rows:
        names = {"source": table.source, "target": table.target, "column": column}
        quoted = {role: identifier(name) for role, name in names.items()}
        sql = query("values/unused_weight", rows=table.node_rows, **quoted)
        for place, cell in graph.workspace.fetch(sql):
            problem = f"{table.name}, row {place:,} has the {column!r} {cell[:80]!r} but no edge"
    if problem:
        raise InputError(
            f"{problem}, so a path of edges would leave weights out.\n"
            f"If each row is a task with its duration, use {way_out}."
        )

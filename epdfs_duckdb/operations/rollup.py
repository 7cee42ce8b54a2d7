"""Each node's total: of all that it reaches, or of a parts list with its multipliers."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any

from epdfs_duckdb.answer import ID, NUMBER
from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.operations.counts import BYTES_A_NODE
from epdfs_duckdb.operations.registry import DEPENDENCIES, Rows, operation
from epdfs_duckdb.operations.requirements import require_acyclic
from epdfs_duckdb.options import Kind, Option
from epdfs_duckdb.options.node_values import Times, Value, Values

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared

Approximate = Annotated[
    bool, Option(Kind.FLAG, "Estimate the totals. With --times, compute them in floating point.")
]


@operation(
    DEPENDENCIES,
    {"node": ID, "value": NUMBER, "total": NUMBER},
    column_option="times",
    value_option="value",
    every_node=True,
    example="{} parts.csv --values costs.csv --value cost --times qty",
)
def rollup(
    graph: "Prepared",
    value: Value,
    values: Values = None,
    times: Times = None,
    approximate: Approximate = False,
) -> Rows:
    """Sum a value over each node and all that it reaches, or cost a parts list."""
    from epdfs_duckdb.algorithms.topological_sweep import Products, places
    from epdfs_duckdb.edges.answers import Numbers, numbered
    from epdfs_duckdb.prepared.indexes import spare_memory
    from epdfs_duckdb.prepared.measured import MeasuredEdges
    from epdfs_duckdb.prepared.node_values import NodeValues
    from epdfs_duckdb.prepared.sweeps import ReachSums, multiply, needs_floats

    spare_memory(graph, BYTES_A_NODE + 8)
    edges = None if times is None else MeasuredEdges(graph, "times", times)
    own = NodeValues(graph, "--value", value, values)
    if edges is None:
        own.check_sum()
        if approximate and own.numbers.min(initial=0) < 0:
            raise InputError(
                f"{own.name} has negative values in {own.column!r}, whose sums cannot be "
                f"estimated.\nLeave out {option('--approximate', True)}."
            )
        totals = Numbers(ReachSums(graph, approximate).of(own.numbers), own.scale)
    else:
        require_acyclic(graph)
        as_floats = needs_floats(graph, edges, approximate)
        products = Products(own.numbers.take(graph.components.least[::-1]), own.scale, as_floats)
        with graph.progress.phase("Multiplying"):
            for _ in multiply(graph, edges, products, backwards=True):
                pass
        totals = Numbers(products.totals, products.scale)
    given, place = Numbers(own.numbers, own.scale), places(graph.components, edges is not None)

    def chunks() -> Iterator[Sequence[Any]]:
        for rows, node in numbered(len(place)):
            yield node, given.take(node), totals.take(place[rows])

    summary: dict[str, object] = {"values_of_no_node": own.unknown} if own.unknown else {}
    return Rows(chunks(), summary, types={"value": given.type, "total": totals.type})

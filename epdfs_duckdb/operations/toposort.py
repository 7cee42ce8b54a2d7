"""A topological order of the strong components. Rows go by level, component and node."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any

from epdfs_duckdb.answer import COUNT, ID
from epdfs_duckdb.errors import option
from epdfs_duckdb.operations.cycle import cycle_error
from epdfs_duckdb.operations.registry import (
    COMPONENTS,
    Rows,
    operation,
)
from epdfs_duckdb.options import Kind, Option

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared

AllowCycles = Annotated[bool, Option(Kind.FLAG, "Order the strong components instead of failing.")]


@operation(
    COMPONENTS,
    {"node": ID, "position": COUNT, "level": COUNT, "component": ID},
    example="{} edges.csv --allow-cycles",
    every_node=True,
)
def toposort(graph: "Prepared", allow_cycles: AllowCycles = False) -> Rows:
    """Order the nodes, sources first, in levels. Exits with 1 if there is a cycle."""
    from epdfs_duckdb.algorithms.levels import order_by_level
    from epdfs_duckdb.edges.answers import numbered

    number, least, size, cyclic = components = graph.components
    if cyclic.any() and not allow_cycles:
        raise cycle_error(
            graph,
            "Remove the edges that `cut --small` lists, or pass "
            f"{option('--allow-cycles', True)} to order the components.",
        )
    with graph.progress.phase("Ordering"):
        order, ends = order_by_level(graph.store, components)

    def chunks() -> Iterator[Sequence[Any]]:
        for rows, position in numbered(len(order)):
            node = order[rows]
            component = node if len(size) == len(order) else least.take(number.take(node))
            yield node, position, ends.searchsorted(position, "right"), component

    counts = {"components": len(size), "cyclic_components": int(cyclic.sum())}
    return Rows(chunks(), {"levels": len(ends), **counts})

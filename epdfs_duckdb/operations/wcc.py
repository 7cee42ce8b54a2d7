"""Each node's weak component."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from epdfs_duckdb.operations.registry import (
    COMPONENTS,
    Rows,
    operation,
)
from epdfs_duckdb.operations.scc import MEMBERS, largest_first

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared


@operation(
    COMPONENTS, MEMBERS, every_node=True, example="{} edges.csv -o warehouse.duckdb --into groups"
)
def wcc(graph: "Prepared") -> Rows:
    """Give each node's weak component: the nodes that it is joined to in any direction."""
    from epdfs_duckdb.edges.answers import numbered
    from epdfs_duckdb.prepared.components import WeakComponents

    least, size = graph.get(WeakComponents())

    def chunks() -> Iterator[Any]:
        return ((node, least[rows], size.take(least[rows])) for rows, node in numbered(len(least)))

    summary = {"components": int((size > 0).sum()), "largest_component": int(size.max(initial=0))}
    return Rows(chunks(), {**summary}, preview=partial(largest_first, chunks))

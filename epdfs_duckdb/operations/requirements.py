"""Refuse a graph on which a question has no answer."""

from typing import TYPE_CHECKING

from epdfs_duckdb.operations.cycle import cycle_error

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared


def require_acyclic(graph: "Prepared") -> None:
    from epdfs_duckdb.prepared.undirected import refuse_undirected

    refuse_undirected(graph)
    if graph.components.cyclic.any():
        raise cycle_error(graph, "Remove the edges that `cut --small` lists.")

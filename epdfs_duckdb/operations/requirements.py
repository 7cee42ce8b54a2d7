"""Refuse a graph on which a question has no answer."""

from typing import TYPE_CHECKING

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.operations.cycle import cycle_error

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared


def require_directed(graph: "Prepared", question: str) -> None:
    if graph.settings.undirected or graph.table.symmetric:
        raise InputError(
            f"{graph.table.name} is undirected, and {question} needs edges with a direction.\n"
            f"Give directed edges, without {option('--undirected', True)}."
        )


def require_acyclic(graph: "Prepared", question: str) -> None:
    require_directed(graph, question)
    if graph.components.cyclic.any():
        raise cycle_error(graph, "Remove the edges that `cut --small` lists.")

"""Where an undirected graph differs. Its store has each link both ways, which is no cycle."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.edges.answers import slices
from epdfs_duckdb.edges.store import Edges
from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.prepared.forests import LowLinks
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.runtime.process.memory import zeros


def is_undirected(graph: Prepared) -> bool:
    return graph.settings.undirected or graph.table.symmetric


def refuse_undirected(graph: Prepared) -> None:
    """For a question that has no meaning without directions."""
    if is_undirected(graph):
        way_out = f"Leave out {option('--undirected', True)}."
        if graph.table.symmetric or graph.snapshot:
            way_out = "Ask it of a graph whose edges each run from a source to a target."
        raise InputError(
            f"{graph.table.name} is read as undirected, and this question needs directions.\n"
            + way_out
        )


def rows_once(graph: Prepared) -> Iterator[Edges]:
    """One edge for each row, in their order. An undirected row stays as it is written."""
    for source, target in graph.store.scan():
        if is_undirected(graph):  # each row but a self-loop is followed by its reverse
            is_link = source != target
            kept = ~is_link | np.logical_xor.accumulate(is_link)
            source, target = source[kept], target[kept]
        yield Edges(source, target)


def on_cycles(graph: Prepared) -> NDArray[np.bool_]:
    """Node -> whether a cycle passes it. Undirected, that is a loop or a link on a ring."""
    if not is_undirected(graph):
        return graph.components.cyclic[graph.components.number]
    order, up, climb, _ = graph.get(LowLinks())
    marks = zeros(len(order), np.bool_)
    for ranks in slices(len(order)):
        on_ring = climb[ranks] > 0
        marks[order[ranks][on_ring]] = marks[order[up[ranks][on_ring]]] = True
    graph.release(LowLinks())
    for source, target in graph.store.scan():
        marks[source[source == target]] = True
    return marks

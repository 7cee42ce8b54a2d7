"""Shortest cycles: through a given node, or through the least node of a strong component.

A cycle stays inside one component. So only the edges inside the chosen components are indexed,
and one search from all their least nodes at once finds a cycle in each.
"""

from typing import TYPE_CHECKING, Annotated

from epdfs_duckdb.answer import ID
from epdfs_duckdb.errors import CheckError, InputError
from epdfs_duckdb.operations.path import STEPS
from epdfs_duckdb.operations.registry import (
    CYCLES,
    Rows,
    operation,
)
from epdfs_duckdb.options import Kind, Option

if TYPE_CHECKING:
    from epdfs_duckdb.algorithms.breadth_first import Walks
    from epdfs_duckdb.kernels.jit import Int32s
    from epdfs_duckdb.prepared.graph import Prepared

_NAMED = 12  # nodes of a cycle that a message names
Through = Annotated[object, Option(Kind.ID, "A shortest cycle through this node.", "NODE")]
All = Annotated[bool, Option(Kind.FLAG, "One cycle for each strong component that has any.")]


@operation(
    CYCLES,
    lambda given: STEPS | ({"component": ID} if given.get("all") else {}),
    other_columns=True,
    example="{} edges.csv --through glass",
)
def cycle(graph: "Prepared", through: Through = None, all: All = False) -> Rows:
    """List the edges of a short cycle. Exits with 1 if there is one."""
    from epdfs_duckdb.prepared import searches

    if all and through is not None:
        raise InputError("--all and --through ask for different cycles.\nLeave out one of them.")
    if all:
        least = graph.components.least[graph.components.cyclic]
        least.sort()
        walks = _cycles_through(graph, least)
    elif through is not None:
        node = graph.code(through)
        walks = searches.walk(graph, node, node)
    else:
        walks = short_cycle(graph)
    chunks = ((*step, least[walk]) if all else step for walk, *step in walks.steps())
    rows = Rows(chunks, {"cycles": (count := len(walks.ends)), "steps": len(walks.source)})
    if count:
        what = "a cycle" if count == 1 else f"cycles in {count:,} components. The first"
        first = name_ring(graph, walks.source[: walks.ends[0]])
        rows.failure = f"{graph.table.name} has {what}: {first}"
    return rows


def short_cycle(graph: "Prepared") -> "Walks":
    """The smallest cyclic component bounds the cycle's length, and has the least to index."""
    _, least, size, cyclic = graph.components
    smallest = least[cyclic & (size == size.min(where=cyclic, initial=graph.store.nodes))]
    smallest.sort()
    return _cycles_through(graph, smallest[:1])


def cycle_error(graph: "Prepared", way_out: str) -> CheckError:
    """For an operation that needs an acyclic graph, and was given another."""
    shown = name_ring(graph, short_cycle(graph).source)
    return CheckError(f"{graph.table.name} has a cycle: {shown}\n{way_out}")


def name_ring(graph: "Prepared", nodes: "Int32s") -> str:
    """A cycle, as `a -> b -> c -> a`."""
    names = graph.store.ids.names(nodes[:_NAMED])
    skipped = [f"({len(nodes) - _NAMED:,} more)"] if len(nodes) > _NAMED else []
    return " -> ".join([*names, *skipped, names[0]])


def _cycles_through(graph: "Prepared", nodes: "Int32s") -> "Walks":
    """`nodes` lie on cycles, each in a component of its own."""
    from epdfs_duckdb.algorithms.breadth_first import NO_WALKS, search, trace
    from epdfs_duckdb.algorithms.components import ANY, inside
    from epdfs_duckdb.edges.index.paged import build_index
    from epdfs_duckdb.prepared.forests import DepthFirstForest

    if not len(nodes):
        return NO_WALKS
    graph.release(DepthFirstForest())
    goal = int(nodes[0]) if len(nodes) == 1 else None
    component = ANY if goal is None else int(graph.components.number[goal])
    index = build_index(graph.store, inside(graph.components, component))
    visit = search(index, nodes, goal=goal, returning=True)
    index.discard()
    del index
    return trace(visit, nodes, nodes)

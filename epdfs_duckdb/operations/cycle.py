"""Shortest cycles: through a given node, or through the least node of a strong component.

A cycle stays inside one component. So only the edges inside the chosen components are indexed,
and one search from all their least nodes at once finds a cycle in each.
"""

from typing import TYPE_CHECKING, Annotated

from epdfs_duckdb.answer import ID
from epdfs_duckdb.errors import CheckError, InputError, option
from epdfs_duckdb.operations.path import STEPS
from epdfs_duckdb.operations.registry import CYCLES, Rows, operation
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
    import numpy as np

    from epdfs_duckdb.prepared import searches
    from epdfs_duckdb.prepared.undirected import is_undirected

    if all and through is not None:
        raise InputError(
            f"{option('--all', True)} and {option('--through')} ask for different cycles.\n"
            "Leave out one of them."
        )
    if all:
        starts = _first_on_cycles(graph)
        least = graph.components.least[graph.components.number[starts]]
        walks, least = _cycles_through(graph, starts[least.argsort()]), np.sort(least)
    elif through is None:
        walks = short_cycle(graph)
    elif is_undirected(graph):
        walks = _cycles_through(graph, np.array([graph.code(through)], np.int32))
    else:
        node = graph.code(through)
        walks = searches.walk(graph, node, node)
    chunks = ((*step, least[walk]) if all else step for walk, *step in walks.steps())
    rows = Rows(chunks, {"cycles": (count := len(walks.ends)), "steps": len(walks.source)})
    if count:
        what = "a cycle" if count == 1 else f"cycles in {count:,} components. The first"
        first = name_ring(graph, walks.source[: walks.ends[0]])
        rows.failure = f"{graph.table.name} has {what}: {first}"
    return rows


def short_cycle(graph: "Prepared") -> "Walks":
    """The smallest cyclic component bounds the cycle's length, and has the least to index."""
    import numpy as np

    starts, (number, least, size, _) = _first_on_cycles(graph), graph.components
    own = number[starts]
    return _cycles_through(graph, starts[np.lexsort((least[own], size[own]))[:1]])


def cycle_error(graph: "Prepared", way_out: str) -> CheckError:
    """For an operation that needs an acyclic graph, and was given another."""
    from epdfs_duckdb.prepared.undirected import refuse_undirected

    refuse_undirected(graph)
    shown = name_ring(graph, short_cycle(graph).source)
    return CheckError(f"{graph.table.name} has a cycle: {shown}\n{way_out}")


def name_ring(graph: "Prepared", nodes: "Int32s") -> str:
    """A cycle, as `a -> b -> c -> a`."""
    names = graph.store.ids.names(nodes[:_NAMED])
    skipped = [f"({len(nodes) - _NAMED:,} more)"] if len(nodes) > _NAMED else []
    return " -> ".join([*names, *skipped, names[0]])


def _first_on_cycles(graph: "Prepared") -> "Int32s":
    """In each component that has a cycle, the least node that lies on one."""
    import numpy as np

    from epdfs_duckdb.prepared.undirected import is_undirected, on_cycles

    if not is_undirected(graph):
        return graph.components.least[graph.components.cyclic]
    nodes = np.flatnonzero(on_cycles(graph)).astype(np.int32)
    first = np.full(len(graph.components.size), graph.store.nodes, np.int32)
    np.minimum.at(first, graph.components.number[nodes], nodes)
    return first[first < graph.store.nodes]


def _cycles_through(graph: "Prepared", nodes: "Int32s") -> "Walks":
    """Each of `nodes` is in a component of its own. If there are several, they lie on cycles."""
    from epdfs_duckdb.algorithms.breadth_first import NO_WALKS, search, trace
    from epdfs_duckdb.algorithms.components import ANY, inside
    from epdfs_duckdb.edges.index.writing import build_index
    from epdfs_duckdb.prepared.forests import DepthFirstForest
    from epdfs_duckdb.prepared.undirected import is_undirected

    if not len(nodes):
        return NO_WALKS
    graph.release(DepthFirstForest())
    if is_undirected(graph):
        from epdfs_duckdb.algorithms.shortest_rings import shortest_rings

        return shortest_rings(graph.outgoing, nodes)
    goal = int(nodes[0]) if len(nodes) == 1 else None
    component = ANY if goal is None else int(graph.components.number[goal])
    index = build_index(graph.store, inside(graph.components, component))
    visit = search(index, nodes, goal=goal, returning=True)
    index.discard()
    del index
    return trace(visit.parent, visit.queue, nodes, nodes)

"""Choose some nodes, and picture all edges among them. It gives no rows, so it is not in SQL."""

from typing import TYPE_CHECKING, Annotated

from epdfs_duckdb.errors import LimitError, option
from epdfs_duckdb.operations.reach import MaxHops
from epdfs_duckdb.operations.subgraph import Cycles, Goal, Start, choose_nodes, keys_among
from epdfs_duckdb.options import Kind, Option, declared
from epdfs_duckdb.write.pictures import Picture

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from epdfs_duckdb.kernels.jit import Int32s
    from epdfs_duckdb.prepared.graph import Prepared

MOST_NODES = 300
Limit = Annotated[int, Option(Kind.COUNT, "Refuse more than N nodes; 0 draws all.", "N", least=0)]


def draw(
    graph: "Prepared",
    start: Start = None,
    goal: Goal = None,
    max_hops: MaxHops = None,
    cycles: Cycles = False,
    limit: Limit = MOST_NODES,
) -> tuple[Picture, dict[str, object]]:
    """Draw a part of the graph as DOT, Mermaid or SVG. Edges on a cycle stand out."""
    import numpy as np

    from epdfs_duckdb.kernels.keys import count_pairs
    from epdfs_duckdb.prepared.undirected import is_undirected

    for name, value in {"max_hops": max_hops, "limit": limit}.items():
        declared(draw)[name].check(value)
    graph.check_settings()
    chosen = choose_nodes(graph, start, goal, max_hops, cycles)
    if limit and (count := int(chosen.sum())) > limit:
        ways = ", ".join(map(option, ("--from", "--to", "--max-hops")))
        raise LimitError(
            f"The picture would have {count:,} nodes, and the limit is {limit:,}.\n"
            f"Choose fewer with {ways} or {option('--cycles', True)}, "
            f"or pass {option('--limit', 0)}."
        )
    nodes = np.flatnonzero(chosen)
    pairs = np.hstack([pair[:2] for pair in count_pairs(keys_among(graph, chosen))])
    if directed := not is_undirected(graph):
        on_cycle = np.equal(*graph.components.number[pairs])
    else:
        pairs = np.unique(np.sort(pairs, axis=0), axis=1)
        on_cycle = ~_are_bridges(graph, *pairs)
    source, target = nodes.searchsorted(pairs)
    edges = list(zip(source.tolist(), target.tolist(), on_cycle.tolist(), strict=True))
    named = [graph.code(end) for end in (start, goal) if end is not None]
    marked = np.flatnonzero(np.isin(nodes, named)).tolist()
    counts = {
        "drawn_nodes": len(nodes),
        "drawn_edges": len(edges),
        "on_cycles": int(on_cycle.sum()),
    }
    labels, inputs = graph.store.ids.names(nodes), graph.workspace.inputs
    return Picture(labels, edges, marked, directed, inputs.refuse_output), dict(counts)


def _are_bridges(graph: "Prepared", source: "Int32s", target: "Int32s") -> "NDArray[np.bool_]":
    import numpy as np

    from epdfs_duckdb.algorithms.low_link import bridge_keys
    from epdfs_duckdb.kernels.keys import pack_keys
    from epdfs_duckdb.prepared.forests import LowLinks

    return np.isin(pack_keys(source, target), bridge_keys(graph.get(LowLinks())))

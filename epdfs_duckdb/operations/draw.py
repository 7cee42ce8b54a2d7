"""Choose some nodes, and picture all edges among them. It gives no rows, so it is not in SQL."""

from typing import TYPE_CHECKING, Annotated

from epdfs_duckdb.errors import InputError, LimitError
from epdfs_duckdb.operations.reach import MaxHops
from epdfs_duckdb.options import Kind, Option, declared
from epdfs_duckdb.write.pictures import Picture

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from epdfs_duckdb.kernels.jit import Int32s
    from epdfs_duckdb.prepared.graph import Prepared

MOST_NODES = 300
Start = Annotated[object, Option(Kind.ID, "Only what this node reaches.", "NODE", ("--from",))]
Goal = Annotated[object, Option(Kind.ID, "Only what reaches this node.", "NODE", ("--to",))]
Cycles = Annotated[bool, Option(Kind.FLAG, "Only nodes that lie on a cycle.")]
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

    from epdfs_duckdb.algorithms.subgraph import edges_among

    for name, value in {"max_hops": max_hops, "limit": limit}.items():
        declared(draw)[name].check(value)
    if max_hops is not None and start is None and goal is None:
        raise InputError("--max-hops counts from a node.\nGive --from or --to as well.")
    graph.check_settings()
    first, last = (None if end is None else graph.code(end) for end in (start, goal))
    nodes = _choose(graph, first, last, max_hops)
    if cycles:
        nodes = nodes[graph.components.cyclic[graph.components.number[nodes]]]
    if limit and len(nodes) > limit:
        raise LimitError(
            f"The picture would have {len(nodes):,} nodes, and the limit is {limit:,}.\n"
            "Choose fewer with --from, --to, --max-hops or --cycles, or pass --limit 0."
        )
    with graph.progress.phase("Drawing"):
        source, target = edges_among(graph.store, nodes)
    directed = not (graph.settings.undirected or graph.table.symmetric)
    if directed:
        number = graph.components.number[nodes]
        on_cycle = number[source] == number[target]
    else:  # each link would be a cycle of two edges, which tells nothing
        source, target = source[source <= target], target[source <= target]
        on_cycle = ~_are_bridges(graph, nodes[source], nodes[target])
    edges = list(zip(source.tolist(), target.tolist(), on_cycle.tolist(), strict=True))
    marked = np.flatnonzero((nodes == first) | (nodes == last)).tolist()
    counts = {
        "drawn_nodes": len(nodes),
        "drawn_edges": len(edges),
        "on_cycles": int(on_cycle.sum()),
    }
    return Picture(graph.store.ids.names(nodes), edges, marked, directed), dict(counts)


def _choose(graph: "Prepared", first: int | None, last: int | None, most: int | None) -> "Int32s":
    """The nodes on a walk of at most `most` hops between the ends that are given, and the ends."""
    import numpy as np

    from epdfs_duckdb.algorithms.subgraph import hops_from

    nodes = graph.store.nodes
    most = 2 * nodes if most is None else min(int(most), 2 * nodes)
    hops = np.zeros(nodes, np.int64)
    if first is not None:
        hops += hops_from(graph.outgoing, first, most)
    if last is not None:
        hops += hops_from(graph.incoming, last, most)
    hops[[end for end in (first, last) if end is not None]] = 0
    return np.flatnonzero(hops <= most).astype(np.int32)


def _are_bridges(graph: "Prepared", source: "Int32s", target: "Int32s") -> "NDArray[np.bool_]":
    import numpy as np

    from epdfs_duckdb.algorithms.low_link import bridge_keys
    from epdfs_duckdb.kernels.keys import pack_keys
    from epdfs_duckdb.prepared.forests import LowLinks

    return np.isin(pack_keys(source, target), bridge_keys(graph.get(LowLinks())))

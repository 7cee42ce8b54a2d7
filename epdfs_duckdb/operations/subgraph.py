"""The rows among some nodes, parallel ones included. They go by source, target and other values."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any

from epdfs_duckdb.answer import EDGE
from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.operations.reach import MaxHops
from epdfs_duckdb.operations.registry import STRUCTURE, Rows, operation
from epdfs_duckdb.options import Kind, Option

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from epdfs_duckdb.prepared.graph import Prepared

Start = Annotated[object, Option(Kind.ID, "Only what this node reaches.", "NODE", ("--from",))]
Goal = Annotated[object, Option(Kind.ID, "Only what reaches this node.", "NODE", ("--to",))]
Cycles = Annotated[bool, Option(Kind.FLAG, "Only nodes that lie on a cycle.")]


@operation(
    STRUCTURE,
    EDGE,
    other_columns=True,
    whole_rows=True,
    example="{} edges.csv --from ore --max-hops 2",
)
def subgraph(
    graph: "Prepared",
    start: Start = None,
    goal: Goal = None,
    max_hops: MaxHops = None,
    cycles: Cycles = False,
) -> Rows:
    """List the input's rows among some nodes, with all their columns."""
    import numpy as np

    from epdfs_duckdb.kernels.keys import unpack_keys

    chosen = choose_nodes(graph, start, goal, max_hops, cycles)
    keys = keys_among(graph, chosen)

    def chunks() -> Iterator[Sequence[Any]]:
        last, repeats = -1, 0
        for chunk in keys:
            nth = np.arange(len(chunk)) - chunk.searchsorted(chunk) + repeats * (chunk == last)
            last, repeats = chunk[-1], nth[-1] + 1
            yield *unpack_keys(chunk), nth

    rows = Rows.counted(chunks(), "chosen_edges")
    rows.summary["chosen_nodes"], rows.has_nth = int(chosen.sum()), True
    return rows


def choose_nodes(
    graph: "Prepared", start: object, goal: object, max_hops: int | None, cycles: bool
) -> "NDArray[np.bool_]":
    """The nodes on a walk of at most `max_hops` between the ends that are given, and the ends."""
    import numpy as np

    from epdfs_duckdb.algorithms.breadth_first import search
    from epdfs_duckdb.edges.answers import numbered
    from epdfs_duckdb.prepared.searches import levels
    from epdfs_duckdb.prepared.undirected import on_cycles

    if max_hops is not None and start is None and goal is None:
        raise InputError(
            f"{option('--max-hops')} counts from a node.\n"
            f"Give {option('--from')} or {option('--to')} as well."
        )
    ends = {way: graph.code(end) for way, end in enumerate((start, goal)) if end is not None}
    most = None if max_hops is None else min(int(max_hops), 2 * graph.store.nodes)
    hops, ways = np.zeros(graph.store.nodes, np.uint32), np.zeros(graph.store.nodes, np.uint8)
    for backwards, end in ends.items():
        starts = np.array([end], np.int32)
        if backwards:
            found, bounds = search(graph.incoming, starts, max_hops=most).levels()
        else:
            found, bounds = levels(graph, starts, most)
        for rows, places in numbered(len(found)):
            hops[found[rows]] += bounds.searchsorted(places, "right").astype(np.uint32)
            ways[found[rows]] += 1
        del found, bounds
    chosen: NDArray[np.bool_] = (ways == len(ends)) & (most is None or hops <= most)
    chosen[list(ends.values())] = True
    del hops, ways
    return chosen & on_cycles(graph) if cycles else chosen


def keys_among(graph: "Prepared", chosen: "NDArray[np.bool_]") -> Iterator["NDArray[np.int64]"]:
    """A key for each row whose ends are both chosen, in rising order."""
    from epdfs_duckdb.edges.sorting.keys import sort_keys
    from epdfs_duckdb.kernels.keys import pack_keys
    from epdfs_duckdb.prepared.undirected import rows_once

    def keys() -> Iterator["NDArray[np.int64]"]:
        for source, target in rows_once(graph):
            kept = chosen.take(source) & chosen.take(target)
            yield pack_keys(source[kept], target[kept])

    with graph.progress.phase("Choosing the rows"):
        return sort_keys(keys(), graph.store.nodes, graph.store.edges, graph.workspace)

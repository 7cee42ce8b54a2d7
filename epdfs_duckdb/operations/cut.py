"""Edges whose removal leaves no cycle. Rows go by source, then by target.

Plain `cut` lists the forest's back edges. Each closes a cycle with tree edges alone, so it lies
inside a component, and none can be spared. In an undirected graph, the best cut is all that a
heaviest spanning forest leaves out.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any

from epdfs_duckdb.answer import EDGE
from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.operations.registry import CYCLES, Rows, operation
from epdfs_duckdb.options import Kind, Option

if TYPE_CHECKING:
    from epdfs_duckdb.edges.valued_rows import Chunk
    from epdfs_duckdb.kernels.jit import Int32s
    from epdfs_duckdb.prepared.graph import Prepared

Small = Annotated[
    bool, Option(Kind.FLAG, "Take longer, and look for a set of few edges.", release=2)
]
Weight = Annotated[
    object, Option(Kind.TEXT, "With --small, look for a low sum of this column.", "COL", release=3)
]
_SMALL_BYTES, _LIGHT_BYTES = 72, 104  # for each node


@operation(CYCLES, EDGE, column_option="weight", example="{} edges.csv --small")
def cut(graph: "Prepared", small: Small = False, weight: Weight = None) -> Rows:
    """List edges whose removal leaves no cycle."""
    from epdfs_duckdb.algorithms.edge_kinds import back_edges
    from epdfs_duckdb.algorithms.feedback_arcs import backward_edges
    from epdfs_duckdb.kernels.keys import count_pairs
    from epdfs_duckdb.prepared.indexes import Inside, for_searching
    from epdfs_duckdb.prepared.undirected import is_undirected

    if weight is not None and not small:
        raise InputError(
            f"Only the search for a small set reads weights.\nPass {option('--small', True)} too."
        )
    chunks: Iterable[Sequence[Any]]
    with graph.progress.phase("Cutting"):
        if is_undirected(graph):
            chunks = _spare_links(graph, weight)
        elif weight is not None:
            chunks = _light_edges(graph, weight)
        elif small:
            pieces = Inside(), Inside(by_target=True)
            chunks = backward_edges(*for_searching(graph, *pieces, per_node=_SMALL_BYTES))
        else:
            chunks = (pair[:2] for pair in count_pairs(graph.store.sort(back_edges(graph.forest))))
    return Rows.counted(chunks, "cut_edges")


def _spare_links(graph: "Prepared", weight: object) -> Iterable[Sequence["Int32s"]]:
    from epdfs_duckdb.algorithms.union_find import ring_closers
    from epdfs_duckdb.edges.sorting.keys import sort_keys
    from epdfs_duckdb.kernels.keys import pack_keys, unpack_keys

    store = graph.store
    if weight is None:
        scan = graph.outgoing.scan()
        return ring_closers(store.nodes, ((u[u <= v], v[u <= v]) for u, v in scan))
    sums = _summed(graph, weight, lambda source, target: source <= target, heaviest_first=True)
    closers = ring_closers(store.nodes, (chunk[:2] for chunk in sums))
    keys = (pack_keys(*links) for links in closers)
    return map(unpack_keys, sort_keys(keys, store.nodes, store.edges, graph.workspace))


def _light_edges(graph: "Prepared", weight: object) -> Iterable[Sequence["Int32s"]]:
    from epdfs_duckdb.algorithms.light_arcs import light_backward_edges
    from epdfs_duckdb.edges.index.weighted import WeightedIndex
    from epdfs_duckdb.edges.valued_rows import ValuedRows
    from epdfs_duckdb.prepared.indexes import Inside, spare_memory

    spare_memory(graph, _LIGHT_BYTES)
    number, workspace = graph.components.number, graph.workspace
    sums = _summed(graph, weight, lambda u, v: (number.take(u) == number.take(v)) & (u != v))
    pairs = ValuedRows(sums, "int64", workspace)

    def index(near: int) -> WeightedIndex:
        sources = (chunk[near] for chunk in pairs.stored())
        chunks = ((chunk[near], chunk[1 - near], chunk[2]) for chunk in pairs.stored())
        return WeightedIndex(sources, chunks, len(number), "int64", workspace)

    outgoing, incoming = index(0), index(1)
    pairs.discard()
    chunks = light_backward_edges(graph.get(Inside()), outgoing, incoming, number)
    outgoing.discard()
    incoming.discard()
    return chunks


def _summed(
    graph: "Prepared",
    weight: object,
    keep: Callable[["Int32s", "Int32s"], Any],
    heaviest_first: bool = False,
) -> Iterator["Chunk"]:
    """The pairs that `keep` chooses, each with the weight of all its rows."""
    from epdfs_duckdb.edges.valued_rows import ValuedRows
    from epdfs_duckdb.prepared.measured import MeasuredEdges

    edges = MeasuredEdges(graph, "weight", weight, signed=False)

    def kept() -> Iterator["Chunk"]:
        for source, target, value in edges.chunks():
            chosen = keep(source, target)
            yield source[chosen], target[chosen], value[chosen]

    rows = ValuedRows(kept(), edges.measure.dtype, graph.workspace)
    yield from rows.summed(edges.largest, heaviest_first)
    rows.discard()

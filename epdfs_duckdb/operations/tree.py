"""A hierarchy in preorder, with each node's level and the path from its root."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any

from epdfs_duckdb.answer import COUNT, ID, PATH, Answer
from epdfs_duckdb.errors import CheckError, InputError, option
from epdfs_duckdb.operations.cycle import cycle_error, name_ring
from epdfs_duckdb.operations.registry import DEPENDENCIES, operation
from epdfs_duckdb.options import Kind, Option
from epdfs_duckdb.options.node_values import Values

if TYPE_CHECKING:
    from epdfs_duckdb.kernels.jit import Int32s
    from epdfs_duckdb.prepared.graph import Prepared

Start = Annotated[object, Option(Kind.ID, "Only this node's subtree.", "NODE", flags=("--from",))]
OrderBy = Annotated[object, Option(Kind.TEXT, "The column that orders siblings.", "COL")]
WithPath = Annotated[
    bool, Option(Kind.FLAG, "Whether to give the column path.", flags=("--path/--no-path",))
]
_COLUMNS = {"node": ID, "parent": ID, "level": COUNT}
_BYTES_A_NODE = 40


@operation(
    DEPENDENCIES,
    lambda given: _COLUMNS | ({} if given.get("path") is False else {"path": PATH}),
    value_option="order_by",
    example="{} staff.csv --layout parents --order-by name",
)
def tree(
    graph: "Prepared",
    start: Start = None,
    order_by: OrderBy = None,
    values: Values = None,
    path: WithPath = True,
) -> Answer:
    """List a hierarchy in preorder. Exits with 1 if a node has two parents or is on a cycle."""
    import numpy as np
    import pyarrow as pa

    from epdfs_duckdb.algorithms.preorder import NO_NODE, paths, preorder
    from epdfs_duckdb.edges.answers import make_answer, slices
    from epdfs_duckdb.edges.store import rows_in_a_chunk
    from epdfs_duckdb.kernels.gather import gather
    from epdfs_duckdb.prepared.indexes import spare_memory
    from epdfs_duckdb.prepared.node_values import NodeValues
    from epdfs_duckdb.prepared.searches import walk
    from epdfs_duckdb.prepared.undirected import refuse_undirected
    from epdfs_duckdb.runtime.arrow import to_arrow, to_texts

    if values is not None and order_by is None:
        raise InputError(f"{option('--values')} has no use.\nPass {option('--order-by')} too.")
    refuse_undirected(graph)
    spare_memory(graph, _BYTES_A_NODE)
    ids, root = graph.store.ids, NO_NODE if start is None else graph.code(start)
    with graph.progress.phase("Ordering"):
        parent = _parents(graph, root)
        if order_by is None:
            ranked = np.arange(len(ids), dtype=np.int32)
        else:
            ranks = NodeValues(graph, "--order-by", order_by, values, ranks=True).numbers
            ranked = ranks.argsort(kind="stable").astype(np.int32)
            del ranks
        if root != NO_NODE:
            above, parent[root] = parent[root], NO_NODE
        order, level = preorder(parent, ranked, root)
    if root == NO_NODE and len(order) < len(ids):
        raise cycle_error(graph, "Give one of these nodes another parent, or none.")
    if root != NO_NODE and above in order:
        ring = name_ring(graph, walk(graph, root, root).source)
        raise CheckError(f"{graph.table.name} has a cycle: {ring}\nRemove one of its edges.")

    def columns_at(at: slice) -> list[Any]:
        gather(parent, order[at], parents := np.empty_like(order[at]))
        return [order[at], parents, level[at]]

    def chunks() -> Iterator[Sequence[Any]]:
        if not path:
            yield from map(columns_at, slices(len(order)))
            return
        most = 8 * rows_in_a_chunk(ids.nbytes / max(len(ids), 1))
        for at, starts, nodes in paths(order, level, most):
            lists = pa.ListArray.from_arrays(to_arrow(starts), ids.take(nodes))
            yield *columns_at(at), lists

    def indented(count: int) -> tuple[Answer, str]:
        named = zip(level[:count].tolist(), ids.names(order[:count]), strict=True)
        lines = pa.record_batch({"tree": to_texts(["  " * depth + name for depth, name in named])})
        return Answer(lines.schema, iter([lines])), "the first, indented by level"

    columns = _COLUMNS | ({"path": pa.list_(ids.arrow_type)} if path else {})
    figures = {"roots": int((level == 0).sum()), "levels": int(level.max(initial=-1)) + 1}
    answer = make_answer(ids, columns, chunks(), **figures)
    answer.preview = indented
    return answer


def _parents(graph: "Prepared", root: int) -> "Int32s":
    """Below a root, only the edges that it reaches have to make a tree."""
    import numpy as np

    from epdfs_duckdb.algorithms.preorder import NO_NODE, find_parents
    from epdfs_duckdb.edges.store import Edges
    from epdfs_duckdb.prepared.searches import levels

    store = graph.store
    counts = np.full(store.nodes, root == NO_NODE)

    def edges() -> Iterator[Edges]:
        return (Edges(*(end[counts.take(each.source)] for end in each)) for each in store.scan())

    parent, node = find_parents(store.nodes, store.scan())
    if node != NO_NODE and root != NO_NODE:
        del parent
        counts[levels(graph, np.array([root], np.int32), None)[0]] = True
        parent, node = find_parents(store.nodes, edges())
    if node == NO_NODE:
        return parent
    two = np.empty(0, np.int32)
    for source, target in edges():
        two = np.union1d(two, source[target == node])[:2]
    raise CheckError(
        "{} is no tree: {} has the parents {} and {}.\n".format(
            graph.table.name, *store.ids.names([node, *two])
        )
        + f"Keep one of those edges. If edges run from child to parent, pass "
        f"{option('--reverse', True)}."
    )

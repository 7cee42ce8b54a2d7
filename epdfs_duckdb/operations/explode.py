"""How many of each part one assembly needs in all. Rows go by level, then by id."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any

from epdfs_duckdb.answer import COUNT, ID, NUMBER
from epdfs_duckdb.operations.registry import DEPENDENCIES, Rows, operation
from epdfs_duckdb.operations.requirements import require_acyclic
from epdfs_duckdb.options import Kind, Option
from epdfs_duckdb.options.node_values import Times

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared

Start = Annotated[object, Option(Kind.ID, "The assembly.", "NODE", flags=("--from",))]
Approximate = Annotated[bool, Option(Kind.FLAG, "Compute in floating point.")]
_BYTES_A_NODE = 56
_UNREACHED = -(2**31)  # no path is long enough to raise this to 0


@operation(
    DEPENDENCIES,
    {"node": ID, "level": COUNT, "quantity": NUMBER},
    column_option="times",
    example="{} parts.csv --from bike --times qty",
)
def explode(
    graph: "Prepared", start: Start, times: Times, approximate: Approximate = False
) -> Rows:
    """List how many of each node one assembly needs. Exits with 1 if there is a cycle."""
    import numpy as np

    from epdfs_duckdb.algorithms.topological_sweep import Products, extend_longest
    from epdfs_duckdb.edges.answers import Numbers, slices
    from epdfs_duckdb.kernels.keys import pack_keys, unpack_keys
    from epdfs_duckdb.prepared.indexes import spare_memory
    from epdfs_duckdb.prepared.measured import MeasuredEdges
    from epdfs_duckdb.prepared.sweeps import multiply, needs_floats

    spare_memory(graph, _BYTES_A_NODE)
    first, edges = graph.code(start), MeasuredEdges(graph, "times", times)
    require_acyclic(graph)
    number, code, _, _ = graph.components
    level = np.full(len(number), _UNREACHED, np.int32)
    level[number[first]] = 0
    as_floats = needs_floats(graph, edges, approximate)
    products = Products((level == 0).astype(np.int64), 0, as_floats)
    with graph.progress.phase("Multiplying"):
        for source, target, _ in multiply(graph, edges, products):
            extend_longest(level, source, target, None)
    keys = pack_keys(level[level >= 0], code[level >= 0])
    keys.sort()
    quantity = Numbers(products.totals, products.scale)

    def chunks() -> Iterator[Sequence[Any]]:
        for rows in slices(len(keys)):
            depth, node = unpack_keys(keys[rows])
            yield node, depth, quantity.take(number.take(node))

    summary: dict[str, object] = {"reached": len(keys), "levels": int(level.max()) + 1}
    return Rows(chunks(), summary, types={"quantity": quantity.type})

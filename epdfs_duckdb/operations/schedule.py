"""The earliest times of tasks that wait for their sources. Rows go by start, then by id."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from epdfs_duckdb.answer import ID, NUMBER
from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.operations.registry import DEPENDENCIES, Rows, operation
from epdfs_duckdb.operations.requirements import require_acyclic
from epdfs_duckdb.options.id_lists import SkipUnknown
from epdfs_duckdb.options.node_values import Value, Values

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from epdfs_duckdb.prepared.graph import Prepared

_TIMES = ("start", "finish", "slack")
_BYTES_A_NODE = 64


@operation(
    DEPENDENCIES,
    {"node": ID, **dict.fromkeys(_TIMES, NUMBER)},
    value_option="value",
    every_node=True,
    example="{} plan.csv --source after --target task --split , --value days",
)
def schedule(
    graph: "Prepared", value: Value, values: Values = None, skip_unknown: SkipUnknown = False
) -> Rows:
    """Give each task its earliest start and finish, and its slack. Exits with 1 on a cycle."""
    from epdfs_duckdb.edges.answers import Numbers, slices
    from epdfs_duckdb.prepared.indexes import spare_memory
    from epdfs_duckdb.prepared.node_values import NodeValues

    spare_memory(graph, _BYTES_A_NODE)
    own = NodeValues(graph, "--value", value, values)
    if own.unknown and not skip_unknown:  # such a task could be the last to finish
        raise InputError(
            f"{own.name}, row {own.first_unknown:,}: its id is not a node of {graph.table.name}.\n"
            f"To schedule tasks without edges, list them in {option('--nodes')}. "
            f"To leave them out, pass {option('--skip-unknown', True)}."
        )
    if (lasts := own.numbers).min(initial=0) < 0:
        [name] = graph.store.ids.names([int(lasts.argmin())])
        raise InputError(f"{own.name}: {name} has a negative {own.column!r}.\nGive 0 or more.")
    own.check_sum()
    require_acyclic(graph)
    with graph.progress.phase("Scheduling"):
        start, after = _waits(graph, lasts, False), _waits(graph, lasts, True)
        end, order = (start + lasts).max(initial=0, keepdims=True), start.argsort(kind="stable")
    rounding = end * 1e-12 if end.dtype.kind == "f" else 0  # which must not hide a critical task

    def chunks() -> Iterator[Sequence[Any]]:
        for rows in slices(len(order)):
            node = order[rows].astype("int32")
            finish = start.take(node) + lasts.take(node)
            slack = end - finish - after.take(node)
            slack[slack <= rounding] = 0
            times = start.take(node), finish, slack
            yield node, *(Numbers(each, own.scale).take() for each in times)

    last = Numbers(end, own.scale)
    summary = {"finish": last.take()[0].as_py()} | (
        {"unknown": own.unknown} if skip_unknown else {}
    )
    return Rows(chunks(), summary, types=dict.fromkeys(_TIMES, last.type))


def _waits(graph: "Prepared", lasts: "NDArray[Any]", backwards: bool) -> "NDArray[Any]":
    """For each node, how long the longest chain of tasks before it lasts, or of those after it."""
    from epdfs_duckdb.algorithms.topological_sweep import edges_in_order, extend_longest, places
    from epdfs_duckdb.runtime.process.memory import zeros

    components, waits = graph.components, zeros(len(lasts), lasts.dtype)
    code = components.least[:: -1 if backwards else 1]
    for source, target in edges_in_order(graph.store, components, backwards):
        extend_longest(waits, source, target, lasts.take(code[source]))
    return waits.take(places(components, backwards))

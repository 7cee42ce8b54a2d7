"""All simple paths between two nodes. Rows go by the path's length, then by its nodes."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any

from epdfs_duckdb.operations.path import STEPS, Goal, Start
from epdfs_duckdb.operations.reach import MaxHops
from epdfs_duckdb.operations.registry import REACHABILITY, Rows, operation
from epdfs_duckdb.options import Kind, Option

if TYPE_CHECKING:
    from epdfs_duckdb.kernels.jit import Int32s
    from epdfs_duckdb.prepared.graph import Prepared

LIMIT = 10_000
Limit = Annotated[int, Option(Kind.COUNT, "List at most N of them; 0 lists all.", "N", least=0)]


@operation(
    REACHABILITY,
    {"path": "int64", **STEPS},
    other_columns=True,
    example="{} edges.csv --from ore --to clock --max-hops 5",
)
def paths(
    graph: "Prepared", start: Start, goal: Goal, max_hops: MaxHops = None, limit: Limit = LIMIT
) -> Rows:
    """List all paths that repeat no node, shortest first. Exits with 1 if there is none."""
    import numpy as np

    from epdfs_duckdb.algorithms.simple_paths import NEVER, list_walks
    from epdfs_duckdb.prepared.indexes import Index, for_searching

    first, last = graph.code(start), graph.code(goal)
    if first == last:
        return Rows((), {"paths": 1, "steps": 0, "truncated": False})
    outgoing, incoming = for_searching(graph, Index(), Index(by_target=True))
    longest = NEVER if max_hops is None else int(max_hops)
    found = list_walks(outgoing, incoming, np.array([first], np.int32), last, longest)
    rows, _ = list_steps(graph, "paths", map(steps_of, found), limit)
    if not rows.summary["paths"]:
        names = graph.store.ids.names([first, last])
        within = "" if max_hops is None else f" within --max-hops {max_hops}"
        rows.failure = f"{graph.table.name} has no path from {names[0]} to {names[1]}{within}."
    return rows


def steps_of(nodes: "Int32s") -> tuple["Int32s", "Int32s"]:
    """Turn a table with the nodes of a walk in each row into tables of sources and of targets."""
    return nodes[:, :-1], nodes[:, 1:]


def list_steps(
    graph: "Prepared", what: str, found: Iterable[Sequence["Int32s"]], limit: int
) -> tuple[Rows, "Int32s | None"]:
    """Number the steps of the first `limit` walks. Also returns the first walk's sources.

    Each item of `found` has a table for each column after `step`, with one walk in each row.
    """
    import numpy as np

    from epdfs_duckdb.edges.spooling import spool

    count, first, truncated = 0, None, False

    def kept() -> Iterator[Sequence[Any]]:
        nonlocal count, first, truncated
        for tables in found:
            walks, length = tables[0].shape
            first = tables[0][0] if first is None else first
            if limit and count + walks > limit:
                walks, truncated = limit - count, True
            count += walks
            yield np.tile(np.arange(length), walks), *(table[:walks].ravel() for table in tables)
            if truncated:
                return

    with graph.progress.phase("Searching"):
        steps, chunks = spool(kept(), graph.workspace)

    def numbered() -> Iterator[Sequence[Any]]:
        done = 0
        for chunk in chunks:
            begins = chunk[0] == 0
            yield done - 1 + begins.cumsum(), *chunk
            done += int(begins.sum())

    if truncated:
        graph.progress.warn(
            f"There are more {what} than the {limit:,} listed. Raise the limit, or set it to 0."
        )
    return Rows(numbered(), {what: count, "steps": steps, "truncated": truncated}), first

"""All simple paths between two nodes. Rows go by the path's length, then by its nodes."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypeAlias

from epdfs_duckdb.errors import LimitError, option
from epdfs_duckdb.operations.path import STEPS, Goal, Start, no_path
from epdfs_duckdb.operations.reach import Avoid, MaxHops, avoided_codes
from epdfs_duckdb.operations.registry import REACHABILITY, Rows, operation
from epdfs_duckdb.options import Kind, Option

if TYPE_CHECKING:
    from epdfs_duckdb.kernels.jit import Int32s
    from epdfs_duckdb.prepared.graph import Prepared

# Some walks of one length: a table for each column after `step`, with one walk in each row.
Tables: TypeAlias = Sequence["Int32s"]

LIMIT = 10_000
HELD_STEPS = 1 << 20  # are found before the first is passed on
Limit = Annotated[
    int | None,
    Option(
        Kind.COUNT,
        f"List at most N of them; 0 lists all. Without it, over {LIMIT:,} are an error.",
        "N",
        least=0,
    ),
]


@operation(
    REACHABILITY,
    {"path": "int64", **STEPS},
    other_columns=True,
    example="{} edges.csv --from ore --to clock --max-hops 5",
)
def paths(
    graph: "Prepared",
    start: Start,
    goal: Goal,
    max_hops: MaxHops = None,
    limit: Limit = None,
    avoid: Avoid = None,
) -> Rows:
    """List all paths that repeat no node, shortest first. Exits with 1 if there is none."""
    import numpy as np

    from epdfs_duckdb.algorithms.simple_paths import NEVER, list_walks
    from epdfs_duckdb.prepared.indexes import Index, for_searching

    first, last, avoided = graph.code(start), graph.code(goal), avoided_codes(graph, avoid)
    if first == last and first not in avoided:
        return Rows((), {"paths": 1, "steps": 0, "truncated": False})
    outgoing, incoming = for_searching(graph, Index(), Index(by_target=True))
    starts = np.array([] if first in avoided or last in avoided else [first], np.int32)
    longest = NEVER if max_hops is None else int(max_hops)

    def search() -> Iterator[Tables]:
        return map(steps_of, list_walks(outgoing, incoming, starts, last, longest, avoid=avoided))

    rows, seen = list_steps(graph, "paths", search, limit, "--max-hops")
    if seen is None:
        rows.failure = no_path(graph, first, last, avoided, max_hops)
    return rows


def steps_of(nodes: "Int32s") -> Tables:
    """Turn a table with the nodes of a walk in each row into tables of sources and of targets."""
    return nodes[:, :-1], nodes[:, 1:]


class Seen(NamedTuple):
    """What is known of the walks before their rows are read."""

    first: "Int32s"  # the sources of the first walk
    walks: int
    has_more: bool


def list_steps(
    graph: "Prepared", what: str, search: Callable[[], Iterator[Tables]], limit: int | None, by: str
) -> tuple[Rows, Seen | None]:
    """Stream the steps of the first `limit` walks. `by` is the option that bounds their length.

    With no limit given, too many walks are refused before any row is passed on. If they are too
    long to hold meanwhile, they are counted, and searched again.
    """
    is_strict = limit is None and not graph.only_previewed
    limit = LIMIT if limit is None else int(limit)
    found, held, count = search(), list[Tables](), 0
    with graph.progress.phase("Searching"):
        steps, is_whole = 0, False
        for tables in found:
            is_full = steps > HELD_STEPS
            if not (is_full and is_strict):
                held.append(tables)
            count, steps = count + len(tables[0]), steps + tables[0].size
            if 0 < limit < count or (is_full and not is_strict):
                break
        else:
            is_whole = True
    if is_strict and not is_whole:
        raise LimitError(
            f"{graph.table.name} has more than {limit:,} such {what}.\n"
            f"Pass {option('--limit', 0)} for all of them, {option('--limit', limit)} for the "
            f"shortest, or a lower {option(by)}."
        )
    seen = None
    if held:
        seen = Seen(
            held[0][0][0], count if is_whole else min(count - 1, limit or count), not is_whole
        )
    is_held = count == sum(len(tables[0]) for tables in held)
    summary: dict[str, object] = {}
    chunks = _numbered(graph, what, chain(held, found) if is_held else search(), limit, summary)
    return Rows(chunks, summary), seen


def _numbered(
    graph: "Prepared", what: str, found: Iterator[Tables], limit: int, summary: dict[str, object]
) -> Iterator[Sequence[Any]]:
    import numpy as np

    from epdfs_duckdb.edges.answers import slices

    count, steps, truncated = 0, 0, False
    for tables in found:
        walks, length = tables[0].shape
        if truncated := 0 < limit < count + walks:
            walks = limit - count
        for rows in slices(walks * length):
            walk, step = np.divmod(np.arange(rows.start, rows.stop), length)
            yield count + walk, step, *(table[walk, step] for table in tables)
        count, steps = count + walks, steps + walks * length
        if truncated:
            graph.progress.warn(
                f"There are more {what} than the {limit:,} listed. Raise the limit, or set it to 0."
            )
            break
    summary |= {what: count, "steps": steps, "truncated": truncated}

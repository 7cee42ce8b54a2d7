"""All simple cycles, shortest first. With a time column, the rings of rows whose times rise."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.operations.cycle import name_ring
from epdfs_duckdb.operations.path import STEPS
from epdfs_duckdb.operations.paths import LIMIT, Limit, list_steps, steps_of
from epdfs_duckdb.operations.registry import CYCLES, Rows, operation
from epdfs_duckdb.options import Kind, Option

if TYPE_CHECKING:
    from epdfs_duckdb.edges.valued_rows import Chunk
    from epdfs_duckdb.kernels.jit import Int32s
    from epdfs_duckdb.prepared.graph import Prepared
    from epdfs_duckdb.prepared.measured import MeasuredEdges

MaxLength = Annotated[
    int | None, Option(Kind.COUNT, "Only cycles of at most K edges.", "K", least=1)
]
Through = Annotated[object, Option(Kind.ID, "Only cycles through this node.", "NODE")]
Time = Annotated[
    object, Option(Kind.TEXT, "Only rings of rows in which this column strictly rises.", "COL")
]
Window = Annotated[
    object,
    Option(Kind.TEXT, "The most from first to last time: a number, or a span such as 7d.", "SPAN"),
]
TimeFormat = Annotated[
    str | None,
    Option(Kind.TEXT, "How the times are spelled, such as %d/%m/%Y.", "FORMAT", release=3),
]


@operation(
    CYCLES,
    {"cycle": "int64", **STEPS},
    other_columns=True,
    column_option="time",
    example="{} payments.csv --time day --window 7d",
)
def cycles(
    graph: "Prepared",
    max_length: MaxLength = None,
    through: Through = None,
    time: Time = None,
    window: Window = None,
    limit: Limit = LIMIT,
    time_format: TimeFormat = None,
) -> Rows:
    """List all cycles that repeat no node, shortest first. Exits with 1 if there is one."""
    from epdfs_duckdb.prepared.measured import MeasuredEdges

    if time is None and (window is not None or time_format is not None):
        given = option("--time-format" if window is None else "--window")
        raise InputError(
            f"{given} needs the rows' times.\nName their column with {option('--time')}."
        )
    node = None if through is None else graph.code(through)
    longest = graph.store.nodes if max_length is None else int(max_length)
    if time is None:
        rows, first = list_steps(graph, "cycles", _of_edges(graph, node, longest), limit)
    else:
        edges = MeasuredEdges(graph, "time", time, time_format)
        found = _of_rows(graph, node, longest, edges, window)
        rows, first = list_steps(graph, "cycles", found, limit)
        rows.row_order, rows.has_nth = edges.row_order, True
    if first is not None:
        count, more = rows.summary["cycles"], "more than " if rows.summary["truncated"] else ""
        what = f"{more}one cycle" if count == 1 else f"{more}{count:,} cycles. The first"
        rows.failure = f"{graph.table.name} has {what}: {name_ring(graph, first)}"
    return rows


def _of_edges(graph: "Prepared", through: int | None, longest: int) -> Iterator[Sequence["Int32s"]]:
    import numpy as np

    from epdfs_duckdb.algorithms.simple_paths import OWN_START, list_walks
    from epdfs_duckdb.prepared.indexes import Index, Inside, for_searching

    kind: type[Index]
    if through is None:
        starts = np.flatnonzero(graph.components.cyclic[graph.components.number])
        kind, goal = Inside, OWN_START
    else:  # the search back from one node keeps to its component anyway
        starts, kind, goal = np.array([through]), Index, through
    if not len(starts):
        return iter(())
    outgoing, incoming = for_searching(graph, kind(), kind(by_target=True))
    return map(steps_of, list_walks(outgoing, incoming, starts.astype(np.int32), goal, longest))


def _of_rows(
    graph: "Prepared", through: int | None, longest: int, edges: "MeasuredEdges", window: object
) -> Iterator[Sequence["Int32s"]]:
    import numpy as np

    from epdfs_duckdb.algorithms.temporal_cycles import list_timed_cycles
    from epdfs_duckdb.edges.valued_rows import ValuedRows
    from epdfs_duckdb.prepared.forests import DepthFirstForest
    from epdfs_duckdb.read.measures import read_window

    span = None if window is None else read_window(window, edges.measure, edges.column)
    number = graph.components.number
    graph.release(DepthFirstForest())

    def inside() -> Iterator["Chunk"]:
        for source, target, value in edges.chunks():
            own = number.take(source)
            kept = (own == number.take(target)) & (through is None or own == number[through])
            yield source[kept], target[kept], value[kept]

    with graph.progress.phase("Ordering by time"):
        rows = ValuedRows(inside(), edges.measure.dtype, graph.workspace)
        leaving, entering = (rows.lists(len(number), turned) for turned in (False, True))
        rows.discard()
    if edges.measure.dtype == "int64" and edges.largest >= 2**62:  # differences would overflow
        raise InputError(
            f"{graph.table.name}: the times in {edges.column!r} are too large to subtract.\n"
            "Give them in a larger unit."
        )
    for places in list_timed_cycles(leaving, entering, through, span, longest, graph.progress):
        target = leaving.other[places]
        yield np.roll(target, 1, axis=1), target, leaving.nth[places]

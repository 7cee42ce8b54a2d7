"""All simple cycles, shortest first. With a time column, the rings of rows whose times rise."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.operations.cycle import name_ring
from epdfs_duckdb.operations.path import STEPS
from epdfs_duckdb.operations.paths import Limit, Tables, list_steps, steps_of
from epdfs_duckdb.operations.registry import CYCLES, Rows, operation
from epdfs_duckdb.options import Kind, Option

if TYPE_CHECKING:
    from epdfs_duckdb.edges.valued_rows import Chunk
    from epdfs_duckdb.prepared.graph import Prepared
    from epdfs_duckdb.prepared.measured import MeasuredEdges

MaxLength = Annotated[
    int | None, Option(Kind.COUNT, "Only cycles of at most K edges.", "K", least=1)
]
MinLength = Annotated[
    int | None, Option(Kind.COUNT, "Only cycles of at least K edges.", "K", least=1, release=3)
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
# What the search by time holds: for each node, for each node in each lap, and for each row inside a
# component.
_NODE_BYTES, _LAP_BYTES, _ROW_BYTES = 64, 56, 32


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
    limit: Limit = None,
    time_format: TimeFormat = None,
    min_length: MinLength = None,
) -> Rows:
    """List all cycles that repeat no node, shortest first. Exits with 1 if there is one."""
    from epdfs_duckdb.prepared.measured import MeasuredEdges
    from epdfs_duckdb.prepared.undirected import is_undirected

    if time is None and (window is not None or time_format is not None):
        given = option("--time-format" if window is None else "--window")
        raise InputError(
            f"{given} needs the rows' times.\nName their column with {option('--time')}."
        )
    if min_length and max_length and min_length > max_length:
        raise InputError(
            f"{option('--min-length')} is above {option('--max-length')}.\nChange one of them."
        )
    node = None if through is None else graph.code(through)
    lengths = int(min_length or 1), int(max_length or graph.store.nodes)
    if time is None:
        search = _of_edges(graph, node, *lengths)
    else:
        edges = MeasuredEdges(graph, "time", time, time_format)
        search = _of_rows(graph, node, *lengths, edges, window)

    def undirected() -> Iterator[Tables]:
        """Drop each link, and each ring's second way round, which rising times rule out anyway."""
        for tables in search():
            source, target = tables[:2]
            if source.shape[1] > 1:
                kept = (
                    target[:, 0] < source[:, -1] if time is None else target[:, 0] != source[:, -1]
                )
                tables = [table[kept] for table in tables]
            if len(tables[0]):
                yield tables

    chosen = undirected if is_undirected(graph) else search
    rows, seen = list_steps(graph, "cycles", chosen, limit, "--max-length")
    if time is not None:
        rows.row_order, rows.has_nth = edges.row_order, True
    if seen:
        what = "one cycle" if seen.walks == 1 else f"{seen.walks:,} cycles. The first"
        more = "more than " * seen.has_more
        rows.failure = f"{graph.table.name} has {more}{what}: {name_ring(graph, seen.first)}"
    return rows


def _of_edges(
    graph: "Prepared", through: int | None, shortest: int, longest: int
) -> Callable[[], Iterator[Tables]]:
    import numpy as np

    from epdfs_duckdb.algorithms.simple_paths import OWN_START, list_walks
    from epdfs_duckdb.prepared.indexes import Index, Inside, for_searching
    from epdfs_duckdb.prepared.undirected import is_undirected, on_cycles

    if through is None:
        starts, goal = np.flatnonzero(on_cycles(graph)).astype(np.int32), OWN_START
    else:  # the search back from one node keeps to its component anyway
        starts, goal = np.array([through], np.int32), through
    if not len(starts):
        return lambda: iter(())
    if is_undirected(graph):
        outgoing = incoming = for_searching(graph, Index())[0]
    else:
        kind = Inside if through is None else Index
        outgoing, incoming = for_searching(graph, kind(), kind(by_target=True))
    return lambda: map(steps_of, list_walks(outgoing, incoming, starts, goal, longest, shortest))


def _of_rows(
    graph: "Prepared",
    through: int | None,
    shortest: int,
    longest: int,
    edges: "MeasuredEdges",
    window: object,
) -> Callable[[], Iterator[Tables]]:
    import numpy as np

    from epdfs_duckdb.algorithms.temporal_cycles import list_timed_cycles
    from epdfs_duckdb.edges.valued_rows import ValuedRows
    from epdfs_duckdb.prepared.forests import DepthFirstForest
    from epdfs_duckdb.prepared.indexes import spare_memory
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
        per_node = _NODE_BYTES + _LAP_BYTES * (1 if through is None else 2)
        spare_memory(graph, per_node, _ROW_BYTES * rows.count)
        leaving, entering = (rows.lists(len(number), turned) for turned in (False, True))
        rows.discard()
    if edges.measure.dtype == "int64" and edges.largest >= 2**62:  # differences would overflow
        raise InputError(
            f"{graph.table.name}: the times in {edges.column!r} are too large to subtract.\n"
            "Give them in a larger unit."
        )

    def search() -> Iterator[Tables]:
        rules = through, span, longest, graph.progress, shortest
        for places in list_timed_cycles(leaving, entering, *rules):
            target = leaving.other[places]
            yield np.roll(target, 1, axis=1), target, leaving.nth[places]

    return search

"""The nodes that some starts reach. Rows go by hops and then by id, with `each` start by start."""

from typing import TYPE_CHECKING, Annotated, Any

from epdfs_duckdb.answer import COUNT, ID
from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.operations.registry import REACHABILITY, Rows, operation
from epdfs_duckdb.options import Kind, Option
from epdfs_duckdb.options.id_lists import SkipUnknown

if TYPE_CHECKING:
    from epdfs_duckdb.kernels.jit import Int32s
    from epdfs_duckdb.prepared.graph import Prepared

Starts = Annotated[
    object, Option(Kind.IDS, "A start. Repeat it for more.", "NODE", flags=("--from",))
]
FromTable = Annotated[
    object,
    Option(Kind.TABLE, "The starts, in a file's first column.", "FILE", flags=("--from-file",)),
]
MaxHops = Annotated[int | None, Option(Kind.COUNT, "Follow at most K edges.", "K", least=0)]
Each = Annotated[
    bool, Option(Kind.FLAG, "Search from each start alone; with none, from all nodes.", release=3)
]
Avoid = Annotated[
    list[Any] | None,
    Option(Kind.IDS, "Search as if this node were not there. May repeat.", "NODE", release=3),
]
_NEAREST = {"node": ID, "hops": COUNT}


@operation(
    REACHABILITY,
    lambda given: {"start": ID, **_NEAREST, "via": ID} if given.get("each") else _NEAREST,
    example="{} edges.csv --from clock --reverse --max-hops 2",
)
def reach(
    graph: "Prepared",
    starts: Starts = None,
    from_table: FromTable = None,
    max_hops: MaxHops = None,
    each: Each = False,
    avoid: Avoid = None,
    skip_unknown: SkipUnknown = False,
) -> Rows:
    """List the nodes that the starts reach, with the fewest hops to each."""
    import numpy as np

    from epdfs_duckdb.algorithms.breadth_first import search_each, with_hops
    from epdfs_duckdb.prepared.id_lists import read_starts
    from epdfs_duckdb.prepared.searches import levels

    given = [listed for listed in (starts, from_table) if listed is not None]
    if len(given) == 1:
        codes, figures = read_starts(graph, given[0], skip_unknown)
    elif each and not given:
        codes, figures = np.arange(graph.store.nodes, dtype=np.int32), {}
    else:
        raise InputError(
            "Where does the search start?\n"
            f"Give either {option('--from')} or {option('--from-file')}."
        )
    if len(avoided := avoided_codes(graph, avoid)):
        codes = codes[np.isin(codes, avoided, invert=True)]
    most = None if max_hops is None else int(max_hops)
    if each:
        rows = Rows.counted(map(list, search_each(graph.outgoing, codes, most, avoided)), "reached")
        rows.summary |= {"starts": len(codes), **figures}
        return rows
    found, ends = levels(graph, codes, most, avoided)
    counts = {"starts": len(codes), "reached": len(found), "most_hops": len(ends) - 1}
    return Rows(with_hops(found, ends), {**counts, **figures})


def avoided_codes(graph: "Prepared", avoid: Avoid) -> "Int32s":
    return graph.distinct_codes([] if avoid is None else avoid)

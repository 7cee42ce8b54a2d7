"""The nodes that some starts reach. Rows go by hops, then by id."""

from typing import TYPE_CHECKING, Annotated

from epdfs_duckdb.answer import COUNT, ID
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.operations.registry import REACHABILITY, Rows, operation
from epdfs_duckdb.options import Kind, Option

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared

Starts = Annotated[
    object, Option(Kind.IDS, "A start. Repeat it for more.", "NODE", flags=("--from",))
]
FromTable = Annotated[
    object,
    Option(Kind.TABLE, "The starts, in a file's first column.", "FILE", flags=("--from-file",)),
]
MaxHops = Annotated[int | None, Option(Kind.COUNT, "Follow at most K edges.", "K", least=0)]


@operation(
    REACHABILITY,
    {"node": ID, "hops": COUNT},
    example="{} edges.csv --from clock --reverse --max-hops 2",
)
def reach(
    graph: "Prepared", starts: Starts = None, from_table: FromTable = None, max_hops: MaxHops = None
) -> Rows:
    """List the nodes that the starts reach, with the fewest hops to each."""
    from epdfs_duckdb.edges.answers import numbered
    from epdfs_duckdb.prepared.searches import levels

    if (starts is None) == (from_table is None):
        raise InputError("Where does the search start?\nGive either --from or --from-file.")
    codes = graph.distinct_codes(from_table if starts is None else starts)
    found, ends = levels(graph, codes, None if max_hops is None else int(max_hops))
    chunks = ((found[rows], ends.searchsorted(at, "right")) for rows, at in numbered(len(found)))
    return Rows(chunks, {"starts": len(codes), "reached": len(found), "most_hops": len(ends) - 1})

"""The depth-first forest, in preorder."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from epdfs_duckdb.answer import FOREST, Answer
from epdfs_duckdb.operations.registry import (
    FORESTS,
    operation,
)
from epdfs_duckdb.options import Kind, Option

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.forests import DepthFirstForest
    from epdfs_duckdb.prepared.graph import Prepared

Start = Annotated[
    list[Any] | None,
    Option(Kind.IDS, "The first tree has this root. Repeat it for the next trees.", "NODE"),
]
Verify = Annotated[bool, Option(Kind.FLAG, "Check the forest against the edges before writing it.")]


@operation(
    FORESTS,
    FOREST,
    command="run",
    every_node=True,
    default_output="dfs.parquet",
    example="{} edges.csv --verify -o forest.parquet",
)
def dfs(graph: "Prepared", start: Start = None, verify: Verify = False) -> Answer:
    """Write a depth-first forest, by default to <name>.dfs.parquet."""
    from epdfs_duckdb.forests import format as forest_format
    from epdfs_duckdb.forests.checking import require_sound
    from epdfs_duckdb.forests.recording import record_reading
    from epdfs_duckdb.forests.table import forest_rows

    store, settings = graph.store, graph.settings
    forest, searched, _ = graph.get(forest_from(graph, start))
    if verify:
        require_sound(store, forest_rows(store.ids, forest), settings)
    answer = forest_rows(store.ids, forest)
    starts = [str(node) for node in start or ()]
    snapshot: Any = graph.table.reading.get("snapshot")  # a lake table will move on
    options = {
        "source": graph.table.source,
        "target": graph.table.target,
        "reading": record_reading(replace(graph.reading, snapshot=snapshot)),
        "start": starts[0] if len(starts) == 1 else starts or None,
        "reverse": settings.reverse,
        "undirected": settings.undirected,
        "algorithm": searched.get("algorithm"),
        "batch_edges": searched.get("batch_edges"),
    }
    facts = {"fingerprint": store.fingerprint(), "nodes": store.nodes, "edges": store.edges}
    answer.schema = forest_format.stamp(
        answer.schema, facts | answer.summary | {"options": options}
    )
    answer.summary = searched | answer.summary | ({"verified": True} if verify else {})
    return answer


def forest_from(graph: "Prepared", starts: list[Any] | None) -> "DepthFirstForest":
    """The piece for these starts. Beside the plain forest, a graph keeps only the latest."""
    from epdfs_duckdb.prepared.forests import DepthFirstForest

    piece = DepthFirstForest(tuple(dict.fromkeys(map(graph.code, starts or ()))))
    if piece.starts:
        graph.forget(DepthFirstForest, but=(DepthFirstForest(), piece))
    return piece

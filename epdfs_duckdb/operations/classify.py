"""The kind of every edge in the forest, in row order."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from epdfs_duckdb.answer import EDGE
from epdfs_duckdb.operations.registry import FORESTS, Rows, operation

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared

KINDS = ("tree", "forward", "back", "cross")


@operation(FORESTS, {**EDGE, "kind": KINDS})
def classify(graph: "Prepared") -> Rows:
    """Give each edge's kind in the forest: tree, forward, back or cross."""
    from epdfs_duckdb.algorithms.edge_kinds import edge_kinds
    from epdfs_duckdb.prepared.undirected import is_undirected, rows_once

    edges = edge_kinds(rows_once(graph), graph.forest, is_undirected(graph))
    counts = [0] * len(KINDS)

    def chunks() -> Iterator[Sequence[Any]]:
        for source, target, kinds in edges:
            for code in range(len(KINDS)):
                counts[code] += int((kinds == code).sum())
            yield source, target, kinds
        rows.summary.update(zip((f"{kind}_edges" for kind in KINDS), counts, strict=True))

    rows = Rows(chunks())
    return rows

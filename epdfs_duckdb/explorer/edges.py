"""The graph behind a forest, in preorder numbers: the edges at a node, and cycles."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from epdfs_duckdb.algorithms.breadth_first import shortest_walk
from epdfs_duckdb.algorithms.components import Components
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.forests.rows import ForestRows
from epdfs_duckdb.prepared.forests import DepthFirstForest
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.queries import query
from epdfs_duckdb.storage.reading import explained
from epdfs_duckdb.tree.forest import RankedForest


class EdgeList(NamedTuple):
    """The distinct edges of one kind that leave a node, or that enter it."""

    node: int
    way: str  # "leaving" or "entering"
    kind: str
    total: int
    ends: list[int]  # their other nodes, the nearest in preorder first


class ForestEdges:
    """`piece` and `rows` are one forest of `graph`."""

    def __init__(self, graph: Prepared, piece: DepthFirstForest, rows: ForestRows) -> None:
        self._graph, self._piece, self._rows = graph, piece, rows
        self.count = graph.store.edges

    @property
    def closed(self) -> bool:
        return self._graph.closed

    @cached_property
    def forest(self) -> RankedForest:
        with self._open().running():
            return self._graph.get(self._piece).forest

    def components(self) -> Components:
        with self._open().running():
            return self._graph.components

    def around(self, nodes: Iterable[int], most: int | None) -> list[EdgeList]:
        """The lists of some nodes, with up to `most` edges in each. Any thread may ask.

        It takes two scans of the edges and one of the forest's ids.
        """
        table, settings = self._open().table, self._graph.settings
        self._graph.workspace.inputs.check_unchanged(table.files)
        stored = table.endpoints()
        turned = f"SELECT target AS source, source AS target FROM ({stored})"
        if settings.undirected or table.symmetric:
            edges = f"({stored}) UNION ALL ({turned})"
        else:
            edges = turned if settings.reverse else stored
        ends = f"min_by(far_end, nearness, {most})" if most else "list(far_end ORDER BY nearness)"
        with explained(table.name):
            sql = query("explorer/edges", edges=edges, ends=ends)
            found = self._rows.fetch(sql, chosen=self._rows.take(nodes))
        return [EdgeList(*row) for row in found]

    def cycle(self, node: int, count: int) -> tuple[int, list[tuple[int, int, int]]]:
        """A shortest cycle's length, and `count` of (step, source, target) at each of its ends."""
        code, rank = int(self.forest.order[node]), self.forest.rank
        with self._open().running():
            walk = shortest_walk(self._graph.outgoing, code, code)
        steps = range(len(walk.source))
        ends = sorted({*steps[:count], *steps[-count:]})
        return len(steps), [
            (step, int(rank[walk.source[step]]), int(rank[walk.target[step]])) for step in ends
        ]

    def _open(self) -> Prepared:
        if self.closed:
            raise InputError("The graph has been closed.\nKeep it open for edges and cycles.")
        return self._graph

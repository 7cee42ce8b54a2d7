"""The graph behind a forest, in preorder numbers: the edges at a node, and cycles."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from epdfs_duckdb.algorithms.components import Components
from epdfs_duckdb.edges.store import Edges
from epdfs_duckdb.edges.streams import explained
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.forests.rows import ForestRows
from epdfs_duckdb.prepared import searches
from epdfs_duckdb.prepared.forests import DepthFirstForest
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.queries import query
from epdfs_duckdb.tree.forest import RankedForest


class NodeEdges(NamedTuple):
    """The distinct edges of one kind that leave a node, or that enter it."""

    node: int
    way: str  # "leaving" or "entering"
    kind: str
    total: int
    ends: list[int]  # their other nodes, the nearest in preorder first


class ForestEdges:
    """`piece` and `rows` are one forest of `graph`."""

    def __init__(
        self, graph: Prepared, piece: DepthFirstForest, rows: ForestRows, generation: str | None
    ) -> None:
        self._generation = generation
        self._graph, self._piece, self._rows = graph, piece, rows
        self.count = 0 if graph.closed else graph.store.edges

    @property
    def closed(self) -> bool:
        return self._graph.closed

    @cached_property
    def forest(self) -> RankedForest:
        with self._running():
            return self._graph.get(self._piece).forest

    def components(self) -> Components:
        with self._running():
            return self._graph.components

    def around(self, nodes: Iterable[int], most: int | None) -> list[NodeEdges]:
        """The lists of some nodes, with up to `most` edges in each. Any thread may ask.

        It takes one scan of the forest's ids and, unless the graph is stored, two of the edges.
        """
        table, settings = self._open().table, self._graph.settings
        tables = {"chosen": self._rows.take(nodes := list(nodes))}
        if self._graph.stored:
            edges, tables["near"] = "FROM near", self._indexed(nodes)
        else:
            self._graph.workspace.inputs.check_unchanged(table.files)
            written = table.endpoints()
            turned = f"SELECT target AS source, source AS target FROM ({written})"
            if settings.undirected or table.symmetric:
                edges = f"({written}) UNION ALL ({turned})"
            else:
                edges = turned if settings.reverse else written
        ends = f"min_by(far_end, nearness, {most})" if most else "list(far_end ORDER BY nearness)"
        with explained(table.name):
            found = self._rows.fetch(query("explorer/edges", edges=edges, ends=ends), **tables)
        return [NodeEdges(*row) for row in found]

    def cycle(self, node: int, count: int) -> tuple[int, list[tuple[int, int, int]]]:
        """A shortest cycle's length, and `count` of (step, source, target) at each of its ends."""
        code, rank = int(self.forest.order[node]), self.forest.rank
        with self._running():
            walk = searches.walk(self._graph, code, code)
        steps = range(len(walk.source))
        ends = sorted({*steps[:count], *steps[-count:]})
        return len(steps), [
            (step, int(rank[walk.source[step]]), int(rank[walk.target[step]])) for step in ends
        ]

    def _indexed(self, nodes: list[int]) -> pa.Table:
        """The edges at some nodes, from the indexes of a stored graph."""
        codes = np.unique(self.forest.order[nodes])
        with self._running():
            find, ids = searches.lists_of(self._graph), self._graph.store.ids
            edges = [Edges(codes[:0], codes[:0]), *(part.read() for part in find(codes, False))]
            edges += [Edges(*part.read()[::-1]) for part in find(codes, True)]
            ends = [ids.take(np.concatenate(end)) for end in zip(*edges, strict=True)]
        return pa.Table.from_arrays(ends, names=Edges._fields)

    @contextmanager
    def _running(self) -> Iterator[None]:
        with self._open().running():
            if self._graph.generation != self._generation:
                raise InputError(
                    f"{self._graph.table.name} has changed since this forest was made.\n"
                    "Call dfs() again."
                )
            yield

    def _open(self) -> Prepared:
        if self.closed:
            raise InputError("The graph has been closed.\nKeep it open for edges and cycles.")
        return self._graph

"""Indexes of the edges, and of the edges between strong components."""

from dataclasses import dataclass
from typing import Any

from epdfs_duckdb.algorithms.components import between
from epdfs_duckdb.prepared.components import StrongComponents
from epdfs_duckdb.prepared.piece import Owner, Piece
from epdfs_duckdb.runtime.records import Parts, Record
from epdfs_duckdb.storage.index import EdgeIndex, build_index, every_edge
from epdfs_duckdb.storage.store import Sweep


@dataclass(frozen=True)
class Index(Piece[EdgeIndex]):
    """Each node's distinct targets, or with `by_target` its distinct sources."""

    by_target: bool = False
    name = "index"

    def build(self, graph: Owner) -> EdgeIndex:
        return build_index(graph.store, Sweep(every_edge, (self.by_target,), repeats=False))

    def size(self, value: EdgeIndex) -> int:
        return value.nbytes

    def save(self, value: EdgeIndex) -> tuple[dict[str, Any], Parts]:
        facts, parts = value.record()
        return facts | {"nodes": value.nodes}, parts

    def load(self, graph: Owner, record: Record) -> EdgeIndex:
        store = graph.store
        nodes = record.number("nodes", store.nodes)
        return EdgeIndex.restore(record, nodes, store.edges, graph.workspace)


@dataclass(frozen=True)
class Condensation(Index):
    """The same for the acyclic graph of the strong components, which go by their numbers."""

    name = "condensation"

    def build(self, graph: Owner) -> EdgeIndex:
        components = graph.get(StrongComponents())
        sweep = between(components, components.number, turned=self.by_target)
        return build_index(graph.store, sweep._replace(repeats=False), len(components.size))

"""Indexes of the edges, and of the edges between strong components."""

from dataclasses import dataclass
from typing import Any

from epdfs_duckdb.algorithms.breadth_first import SMALLEST_CACHE
from epdfs_duckdb.algorithms.components import between, inside
from epdfs_duckdb.edges.index.held import count_lists, fill_lists
from epdfs_duckdb.edges.index.paged import EdgeIndex, HeldIndex
from epdfs_duckdb.edges.index.writing import build_index, every_edge
from epdfs_duckdb.edges.store import Sweep
from epdfs_duckdb.prepared.components import StrongComponents
from epdfs_duckdb.prepared.forests import DepthFirstForest
from epdfs_duckdb.prepared.piece import Owner, Piece
from epdfs_duckdb.runtime.files.records import Parts, Record
from epdfs_duckdb.runtime.process.footprint import FIXED, too_little

_PER_NODE = 64  # bytes that a search over two indexes may hold beside their caches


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
class RowLists(Index):
    """For a graph in memory: each node's targets as its rows have them, which takes no sort."""

    name = "row_lists"

    def build(self, graph: Owner) -> EdgeIndex:
        store = graph.store
        with graph.progress.phase("Indexing"):
            chunks = list(store.scan())
            counted = count_lists((edges for edges in chunks), store.nodes, store.edges)
            return HeldIndex(fill_lists((edges for edges in chunks), counted), graph.workspace)


@dataclass(frozen=True)
class Condensation(Index):
    """The same for the acyclic graph of the strong components, which go by their numbers."""

    name = "condensation"

    def build(self, graph: Owner) -> EdgeIndex:
        components = graph.get(StrongComponents())
        sweep = between(components, components.number, turned=self.by_target)
        return build_index(graph.store, sweep._replace(repeats=False), len(components.size))


@dataclass(frozen=True)
class Inside(Index):
    """The same for the edges inside strong components, which are all that a cycle can use."""

    name = "inside"

    def build(self, graph: Owner) -> EdgeIndex:
        sweep = inside(graph.get(StrongComponents()), turned=self.by_target)
        return build_index(graph.store, sweep._replace(repeats=False))


def spare_memory(graph: Owner, per_node: int, more: int = 0) -> int:
    """What `--memory` leaves beside an operation's arrays. Too little is refused."""
    memory, store = graph.settings.memory, graph.store
    needed = FIXED + per_node * store.nodes + store.ids.nbytes + more
    if memory is not None and needed > memory:
        raise too_little(memory, needed, f"this operation's arrays for {store.nodes:,} nodes")
    return memory - needed if memory else 0


def for_searching(graph: Owner, *pieces: Index, per_node: int = _PER_NODE) -> list[EdgeIndex]:
    """Indexes for a search that comes back to their pages. Their caches get spare `--memory`."""
    spare = spare_memory(graph, per_node)
    if any(type(piece) is not Index and not graph.has(piece) for piece in pieces):
        graph.get(StrongComponents())
    graph.release(DepthFirstForest())
    indexes = [graph.get(piece) for piece in pieces]
    for index in indexes:
        index.use_memory(max(spare, 4 * SMALLEST_CACHE) // len(indexes))
    return indexes

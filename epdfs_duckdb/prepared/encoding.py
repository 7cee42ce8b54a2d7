"""The ids, and the edges as their codes."""

from typing import Any

from epdfs_duckdb.edges.duck import DuckStore, table_key
from epdfs_duckdb.edges.store import EdgeStore
from epdfs_duckdb.prepared.piece import Owner, Piece
from epdfs_duckdb.runtime.files.records import Parts, Record


class Encoding(Piece[EdgeStore]):
    """On DuckDB. `SparkEncoding` is the other kind."""

    name = "encoding"
    resumes = True

    def key(self, graph: Owner) -> str:
        return table_key(graph.table, graph.workspace)

    def build(self, graph: Owner) -> EdgeStore:
        return self.load(graph, None)

    def size(self, value: EdgeStore) -> int:
        return value.ids.nbytes

    def save(self, value: EdgeStore) -> tuple[dict[str, Any], Parts]:
        assert isinstance(value, DuckStore)
        return value.record()

    def load(self, graph: Owner, record: Record | None) -> EdgeStore:
        ways = graph.settings.reverse, graph.settings.undirected
        return DuckStore(graph.table, graph.workspace, *ways, saved=record)


class SparkEncoding(Encoding):
    """Its files belong to a Spark job, so no checkpoint keeps them."""

    resumes = False

    def build(self, graph: Owner) -> EdgeStore:
        from epdfs_duckdb.spark.store import SparkStore

        ways = graph.settings.reverse, graph.settings.undirected
        return SparkStore(graph.spark, graph.table, graph.workspace, *ways)

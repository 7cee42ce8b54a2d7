"""The edge store on a cluster: executors encode, filter and sort, and the driver streams."""

from collections.abc import Callable, Generator, Iterator
from copy import copy
from itertools import chain

from epdfs_duckdb.edges.fingerprint import fingerprint
from epdfs_duckdb.edges.ids.limits import check_node_count
from epdfs_duckdb.edges.store import Edges, EdgeStore, Sweep
from epdfs_duckdb.edges.streams import Endpoints
from epdfs_duckdb.kernels.jit import Int64s
from epdfs_duckdb.read import EdgeTable
from epdfs_duckdb.runtime.process.ahead import ahead
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.spark.encoding import encode
from epdfs_duckdb.spark.jobs import Folder, Part, job
from epdfs_duckdb.spark.parts import read_keys, write_keys
from epdfs_duckdb.spark.pieces import cut
from epdfs_duckdb.spark.session import Cluster
from epdfs_duckdb.spark.sorting import SharedSort
from epdfs_duckdb.spark.sweeps import Kept, run_sweep

_ROW_BYTES = 8


class SparkStore(EdgeStore):
    """Opening one has Spark read the user's files once. All later work reads files of codes."""

    def __init__(
        self,
        cluster: Cluster,
        table: EdgeTable,
        workspace: Workspace,
        reverse: bool = False,
        undirected: bool = False,
    ) -> None:
        self._cluster, self.workspace = cluster, workspace
        check_node_count(table.declared_nodes.stop - table.declared_nodes.start)
        with workspace.progress.phase("Encoding"):
            endpoints = Endpoints(table, workspace)
            pieces = cut(table, cluster.count_cores(), workspace)
            self.ids, self._pieces = encode(cluster, endpoints, pieces, reverse)
        workspace.counters.edges_read += endpoints.rows
        self._direct(undirected or table.symmetric)

    def scan(self) -> Generator[Edges, None, None]:
        both_ways, done = self._both_ways, 0
        chunks = (edges for piece in self._pieces for edges in piece.read(both_ways))
        for edges in ahead(chunks, self.workspace.threads, depth=4):
            self._count_read(len(edges.source))
            yield edges
            done += len(edges.source)
            self.workspace.progress.advance(done, self.edges, "edges read")

    def fingerprint(self) -> str:
        return fingerprint(self.ids, self.edges, self._hashes)

    def undirected(self) -> EdgeStore:
        if self._both_ways:
            return self
        twin = copy(self)
        twin._direct(both_ways=True)
        return twin

    def select(self, sweep: Sweep) -> Iterator[Int64s]:
        parts, folder = self._sweep(sweep, write_keys)
        return self._stream([*chain(*parts)], folder)

    def sort(self, sweep: Sweep) -> Iterator[Int64s]:
        sort = SharedSort(self.nodes, self.edges, sweep.repeats)
        deals, dealt = self._sweep(sweep, sort.deal)
        try:
            with job(self._cluster, self.workspace, "sorting") as sorting:
                parts = sort.finish(sorting, deals)
        finally:
            dealt.remove()
        return self._stream(parts, sorting.folder)

    def _direct(self, both_ways: bool) -> None:
        tallies = [piece.undirected if both_ways else piece.directed for piece in self._pieces]
        self._both_ways = both_ways
        self.edges = sum(tally.edges for tally in tallies)
        self._hashes = sum(tally.hashes for tally in tallies)

    def _sweep(
        self, sweep: Sweep, keep: Callable[[Folder, Iterator[Int64s]], Kept]
    ) -> tuple[list[Kept], Folder]:
        self._count_read(self.edges)
        filtering = job(self._cluster, self.workspace, "filtering")
        return run_sweep(filtering, sweep, self._pieces, self._both_ways, keep)

    def _stream(self, parts: list[Part], folder: Folder) -> Iterator[Int64s]:
        self.workspace.counters.bytes_read += sum(part.path.stat().st_size for part in parts)
        try:
            yield from ahead(read_keys(parts), self.workspace.threads)
        finally:
            folder.remove()

    def _count_read(self, edges: int) -> None:
        self.workspace.counters.edges_read += edges
        self.workspace.counters.bytes_read += _ROW_BYTES * edges

"""Indexes of edges by their source, for searches that follow edges from node to node."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from epdfs_duckdb.kernels.jit import Int32s, Int64s, i64, jit
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.runtime.ahead import ahead
from epdfs_duckdb.runtime.memory import zeros
from epdfs_duckdb.storage import pages
from epdfs_duckdb.storage.answers import slices
from epdfs_duckdb.storage.index import EdgeIndex, write_index
from epdfs_duckdb.storage.store import Edges, EdgeStore, Sweep

SMALLEST_CACHE = 1 << 23  # edges; the 32 MB that a sort has just given back
_SCANS_IN_AN_INDEX = 6  # building the index takes about as long as this many scans


class Adjacency:
    """All of a graph's edges, indexed on first use. Get it with `context.once(Adjacency)`."""

    def __init__(self, context: Prepared) -> None:
        self._store = context.store
        self._scans = 0
        context.check_settings()

    @cached_property
    def index(self) -> EdgeIndex:
        return build_index(self._store, Sweep(_every_edge))

    def prefers_scans(self, scans: int) -> bool:
        """Grant scans until they add up to the cost of the index, which is then the better buy."""
        if "index" in self.__dict__ or self._scans + scans > _SCANS_IN_AN_INDEX:
            return False
        self._scans += scans
        return True


def build_index(store: EdgeStore, sweep: Sweep, nodes: int | None = None) -> EdgeIndex:
    """Index the keys source << 32 | target of a sweep, both below `nodes`."""
    nodes = store.nodes if nodes is None else nodes
    with store.workspace.progress.phase("Indexing"):
        return write_index(store.sort(sweep), nodes, store.edges, store.workspace)


def scan_index(index: EdgeIndex, backwards: bool = False) -> Iterator[Edges]:
    """The edges in chunks, by rising or by falling source. Inside a chunk the sources rise."""

    def read(edges: slice) -> Edges:
        start = index.pages.start
        targets = index.targets(edges.start, edges.stop)
        sources = np.empty_like(targets)
        node = int(start.searchsorted(start.dtype.type(edges.start), "right")) - 1
        pages.fill_sources(start, node, edges.start, sources)
        return Edges(sources, targets)

    chunks = list(slices(index.edges))
    return ahead(map(read, chunks[::-1] if backwards else chunks), index.workspace.threads)


def widen_cache(index: EdgeIndex, edges: int) -> None:
    """Let an index keep up to `edges` decoded edges: a search comes back to the same pages."""
    shift = int(index.pages.state[pages.SHIFT])
    allowed = 1 << max(edges >> shift, 1).bit_length() - 1
    slots = min(allowed, 1 << (index.edges >> shift).bit_length())
    if slots != len(index.pages.cached):
        cached = np.full(slots, -1, np.int64)
        index.pages = index.pages._replace(cached=cached, cache=zeros(slots << shift))


@jit
def _every_edge(source: Int32s, target: Int32s, keys: Int64s) -> int:
    for edge in range(len(source)):
        keys[edge] = i64(source[edge]) << 32 | target[edge]
    return len(source)

"""Edges on disk as the baselines keep them: a plain list, eight bytes an edge, read in rounds."""

from collections.abc import Iterable, Iterator

import numpy as np

from epdfs_duckdb.edges.store import CHUNK_ROWS, Edges, EdgeStore
from epdfs_duckdb.errors import damaged_scratch
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.search.state import Search


class EdgeList:
    """A scratch file of some of a store's edges, in the order in which they were appended."""

    def __init__(self, store: EdgeStore) -> None:
        self.edges = 0
        self._nodes, self._counters = store.nodes, store.workspace.counters
        self._path = store.workspace.scratch.path("edges.int32")

    def append(self, edges: Edges) -> None:
        with self._path.open("ab") as file:
            file.write(np.stack(edges, axis=1).data)
        self.edges += len(edges.source)
        self._counters.bytes_written += 8 * len(edges.source)

    def scan(self) -> Iterator[Edges]:
        for low in range(0, self.edges, CHUNK_ROWS):
            count = min(CHUNK_ROWS, self.edges - low)
            codes = np.fromfile(self._path, np.int32, 2 * count, offset=8 * low)
            if len(codes) < 2 * count or codes.view(np.uint32).max() >= self._nodes:
                raise damaged_scratch(self._path)
            self._counters.edges_read += count
            self._counters.bytes_read += codes.nbytes
            source, target = codes[0::2].copy(), codes[1::2].copy()
            source.flags.writeable = target.flags.writeable = False
            yield Edges(source, target)

    def discard(self) -> None:
        self._path.unlink(missing_ok=True)


def scan(edges: EdgeList | EdgeStore) -> Iterator[Edges]:
    """Read all of `edges`. Check the time limit at each chunk, as a scan may fill no batch."""
    for chunk in edges.scan():
        stopping.check()
        yield chunk


def discard(edges: EdgeList | EdgeStore) -> None:
    """Remove a list that is no longer needed. If it is the store itself, do nothing."""
    if isinstance(edges, EdgeList):
        edges.discard()


def one_round(search: Search, edges: Iterable[Edges]) -> int:
    """Restructure by each batch of `edges`. Return the first rank that changed in any step.

    Subtrees before that rank have only grown, so none of these edges crosses forward from there.
    """
    tree, changed = search.tree, search.tree.nodes
    for _ in search.batches(edges):
        changed = min(changed, tree.restructure())
    return changed

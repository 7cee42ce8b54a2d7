"""Choose the batch size, and bound what a run needs.

The batch size shapes the forest, so it depends on the graph and the options, never on the machine.
"""

from typing import NamedTuple

from epdfs_duckdb.edges.store import EdgeStore
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.runtime.process import footprint
from epdfs_duckdb.runtime.process.footprint import FIXED

LARGEST_BATCH = 2**31 - 1  # places in a batch are 32-bit
# Upper bounds on scratch bytes. An edge has its codes, its key in two rounds of the sort, and its
# place in the index. A node has its code, its place in the forest, and two checkpoints.
_DISK_PER_EDGE = 8 + 16 + 5
_DISK_PER_NODE = 20 + 2 * 8


class Budget(NamedTuple):
    batch_edges: int
    memory_bytes: int


def make_budget(store: EdgeStore, settings: Settings) -> Budget:
    """Take the largest batch that the options allow. Refuse a `--memory` that is too small."""
    nodes, edges, memory = store.nodes, store.edges, settings.memory
    wanted = settings.batch_edges or nodes
    if settings.algorithm == "ep-paper":
        wanted = min(wanted, nodes)
    elif memory is not None and settings.batch_edges is None:
        if edges <= LARGEST_BATCH and _memory(store, settings, edges) <= memory:
            wanted = edges
        else:
            wanted += max(memory - _memory(store, settings, nodes), 0) // footprint.PER_EXTRA_EDGE
    batch_edges = max(min(wanted, edges, LARGEST_BATCH), 1)
    needed = _memory(store, settings, batch_edges)
    if memory is not None and needed > memory:
        what = f"{nodes:,} nodes and batches of {batch_edges:,} edges"
        raise footprint.too_little(memory, needed, what)
    return Budget(batch_edges, needed)


def most_scratch(store: EdgeStore) -> int:
    disk = _DISK_PER_EDGE * store.edges + _DISK_PER_NODE * store.nodes
    return disk + 2 * store.ids.nbytes + (1 << 20)


def expect(store: EdgeStore, budget: Budget) -> None:
    """Refuse a run whose arrays alone are more than this machine could hold."""
    store.workspace.expect(budget.memory_bytes, budget.memory_bytes - FIXED, most_scratch(store))


def _memory(store: EdgeStore, settings: Settings, batch_edges: int) -> int:
    search = footprint.search_bytes(store.nodes, store.edges, batch_edges, settings.algorithm)
    return FIXED + max(search, footprint.encoding_bytes(store.nodes, store.ids.nbytes))

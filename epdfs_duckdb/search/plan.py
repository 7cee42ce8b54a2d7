"""Choose the batch size, and bound what a run needs.

The plan depends on the graph and the options alone, never on the machine, as it shapes the forest.
"""

from typing import NamedTuple

from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.runtime import footprint
from epdfs_duckdb.runtime.footprint import FIXED
from epdfs_duckdb.storage.store import EdgeStore

LARGEST_BATCH = 2**31 - 1  # places in a batch are 32-bit
# At most: the encoded edges, the sort's runs and spill, and the index; two checkpoints of the tree.
_DISK_PER_EDGE = 8 + 16 + 5
_DISK_PER_NODE = 12 + 2 * 8


class Plan(NamedTuple):
    batch_edges: int
    memory_bytes: int


def make_plan(store: EdgeStore, settings: Settings) -> Plan:
    """Refuses a `--memory` that is too small."""
    nodes, edges, memory = store.nodes, store.edges, settings.memory
    wanted = settings.batch_edges or nodes
    if memory is not None and settings.batch_edges is None:
        if edges <= LARGEST_BATCH and _memory(store, edges) <= memory:
            wanted = edges
        else:
            wanted += max(memory - _memory(store, nodes), 0) // footprint.PER_EXTRA_EDGE
    batch_edges = max(min(wanted, edges, LARGEST_BATCH), 1)
    needed = _memory(store, batch_edges)
    if memory is not None and needed > memory:
        what = f"{nodes:,} nodes and batches of {batch_edges:,} edges"
        raise footprint.too_little(memory, needed, what)
    return Plan(batch_edges, needed)


def most_scratch(store: EdgeStore) -> int:
    disk = _DISK_PER_EDGE * store.edges + _DISK_PER_NODE * store.nodes
    return disk + 2 * store.ids.nbytes + (1 << 20)


def expect(store: EdgeStore, plan: Plan) -> None:
    """Refuse a plan whose arrays alone are more than this machine could hold."""
    store.workspace.expect(plan.memory_bytes, plan.memory_bytes - FIXED, most_scratch(store))


def _memory(store: EdgeStore, batch_edges: int) -> int:
    search = footprint.search_bytes(store.nodes, store.edges, batch_edges)
    return FIXED + max(search, footprint.encoding_bytes(store.nodes, store.ids.nbytes))

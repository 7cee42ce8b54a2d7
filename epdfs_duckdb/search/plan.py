"""Choose the batch size, and bound what a run needs.

The plan depends on the graph and the options alone, never on the machine, as it shapes the forest.
"""

import time
from typing import NamedTuple

from epdfs_duckdb.edges.store import EdgeStore
from epdfs_duckdb.errors import LimitError
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.runtime.process import footprint
from epdfs_duckdb.runtime.process.footprint import FIXED

LARGEST_BATCH = 2**31 - 1  # places in a batch are 32-bit
# At most, for an edge: its codes, its key in two rounds of the sort, and its place in the index.
# For a node: its code, its place in the forest, and two checkpoints.
_DISK_PER_EDGE = 8 + 16 + 5
_DISK_PER_NODE = 20 + 2 * 8


class Plan(NamedTuple):
    batch_edges: int
    memory_bytes: int


def make_plan(store: EdgeStore, settings: Settings) -> Plan:
    """Refuses a `--memory` that is too small."""
    nodes, edges, memory = store.nodes, store.edges, settings.memory
    wanted = settings.batch_edges or nodes
    if memory is not None and settings.batch_edges is None:
        if edges <= LARGEST_BATCH and _memory(store, settings, edges) <= memory:
            wanted = edges
        else:
            wanted += max(memory - _memory(store, settings, nodes), 0) // footprint.PER_EXTRA_EDGE
    batch_edges = max(min(wanted, edges, LARGEST_BATCH), 1)
    needed = _memory(store, settings, batch_edges)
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


def check_time(settings: Settings, began: float, place: str) -> None:
    limit = settings.time_limit
    if limit is not None and time.perf_counter() - began > limit:
        other = "" if settings.algorithm == "ep" else ", or use --algorithm ep"
        raise LimitError(
            f"The time limit of {limit:g} s is up, {place}.\nRaise --time-limit{other}."
        )


def _memory(store: EdgeStore, settings: Settings, batch_edges: int) -> int:
    search = footprint.search_bytes(
        store.nodes, store.edges, batch_edges, settings.algorithm == "ep"
    )
    return FIXED + max(search, footprint.encoding_bytes(store.nodes, store.ids.nbytes))

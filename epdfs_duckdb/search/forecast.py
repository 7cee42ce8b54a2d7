"""Predict the memory and scratch space of a default run.

Both depend on how many edges are left for the index: none of a dense random graph's, all of an
acyclic one's. No count of nodes and edges tells. So the initial round is run, and one more scan
counts those edges where a run would sort them.
"""

from collections.abc import Iterator
from typing import NamedTuple

from epdfs_duckdb.edges.index.writing import write_index
from epdfs_duckdb.edges.sorting import keys as sorting
from epdfs_duckdb.edges.store import EdgeStore, Sweep
from epdfs_duckdb.kernels.jit import Int64s
from epdfs_duckdb.kernels.keys import unpack_keys
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.runtime.process import footprint
from epdfs_duckdb.runtime.process.memory import memory_limit
from epdfs_duckdb.search.budget import Budget, expect, make_budget, most_scratch
from epdfs_duckdb.search.choose import InMemory, choose_plan
from epdfs_duckdb.search.on_demand.driver import index_sweep, initial_round, spills
from epdfs_duckdb.search.state import Search

_CODE_BYTES = 4  # for each node, while it goes by its rank
_FOREST_BYTES = 8  # for each node, once it is fixed
_SAMPLED_BITS = 4  # lists are sampled in runs of 16
_CHECKPOINT_BYTES = 8 + 8  # for each node: the tree, and the index's offsets


class Needs(NamedTuple):
    memory_bytes: int
    scratch_bytes: int


def forecast(store: EdgeStore, settings: Settings, quick: bool = False) -> dict[str, object]:
    """`estimate` says whether the needs are `expected`, or bounds that hold for any such graph."""
    budget = make_budget(store, settings)
    fits = budget.memory_bytes <= (memory_limit() or budget.memory_bytes)
    if fits and not quick and settings.algorithm == "ep":
        needs, estimate = _expected(store, settings, budget), "expected"
    else:
        needs, estimate = Needs(budget.memory_bytes, most_scratch(store)), "at most"
    size = {"nodes": store.nodes, "edges": store.edges, "batch_edges": budget.batch_edges}
    return {**size, **needs._asdict(), "estimate": estimate}


def _expected(store: EdgeStore, settings: Settings, budget: Budget) -> Needs:
    scratch, nodes = store.workspace.scratch, store.nodes
    memory, disk = budget.memory_bytes - footprint.FIXED + footprint.LIBRARIES, scratch.measure()
    expect(store, budget)
    plan = choose_plan(store, settings, budget.batch_edges)
    search = Search(store, plan, budget.batch_edges, settings)  # it makes no checkpoints
    searching = (
        _FOREST_BYTES * spills(search) + (_CHECKPOINT_BYTES if settings.work_dir else 0)
    ) * nodes
    if isinstance(plan, InMemory):
        return Needs(memory, max(disk + searching, scratch.peak_bytes))
    with search.progress.phase("Initial round"):
        initial_round(search)
    sweep = index_sweep(search.tree.ranks.rank, search.memo.spine)
    search.tree.abandon()
    keys, index = _rehearse(store, sweep)
    ranges = 0 if store.is_grouped(sweep) else sorting.scratch_bytes(nodes, store.edges, keys)
    disk += max(ranges, index + searching + _CODE_BYTES * nodes * (not sweep.keeps_sources))
    return Needs(memory, max(disk, scratch.peak_bytes))


def _rehearse(store: EdgeStore, sweep: Sweep) -> tuple[int, int]:
    """The keys that the index's sort would take, and the index's size as judged by some lists."""
    every, count, sampled = store.edges // sorting.run_length(store.nodes) + 1, 0, 0

    def sample() -> Iterator[Int64s]:
        nonlocal count, sampled
        for keys in store.select(sweep):
            kept = keys[(unpack_keys(keys)[0] >> _SAMPLED_BITS) % every == 0]
            count, sampled = count + len(keys), sampled + len(kept)
            yield kept

    with store.workspace.progress.phase("Counting"):
        keys = sorting.sort_keys(sample(), store.nodes, store.edges, store.workspace)
        index = write_index(keys, store.nodes, store.edges, store.workspace)
    index.discard()
    return count, index.size * count // max(sampled, 1)

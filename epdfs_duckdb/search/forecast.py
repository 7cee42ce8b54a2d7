"""Predict the memory and scratch space of a default run.

Both depend on how many edges are left for the index: none of a dense random graph's, all of an
acyclic one's. No count of nodes and edges tells. So the initial round is run, and one more scan
counts those edges where a run would sort them.
"""

from typing import NamedTuple

from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.runtime import footprint
from epdfs_duckdb.runtime.memory import memory_limit
from epdfs_duckdb.search.ep import initial_round
from epdfs_duckdb.search.indexing import unfixed_edges
from epdfs_duckdb.search.plan import Plan, expect, make_plan, most_scratch
from epdfs_duckdb.search.spine import spine_length
from epdfs_duckdb.search.state import Search
from epdfs_duckdb.storage import sorting
from epdfs_duckdb.storage.index import write_index
from epdfs_duckdb.storage.store import Edges, EdgeStore
from epdfs_duckdb.tree.engine import Tree

_CODE_BYTES = 4  # for each node, while it goes by its rank
_CHECKPOINT_BYTES = 8 + 8  # for each node: the tree, and the index's offsets


class Needs(NamedTuple):
    memory_bytes: int
    scratch_bytes: int


class _Rehearsal(Search):
    def checkpoint(self, waiting: Edges | None = None, ends_stage: bool = False) -> None:
        """It must not replace the checkpoint of a real run."""


def forecast(store: EdgeStore, settings: Settings, quick: bool = False) -> dict[str, object]:
    """`estimate` says whether the needs are `expected`, or bounds that hold for any such graph."""
    plan = make_plan(store, settings)
    fits = plan.memory_bytes <= (memory_limit() or plan.memory_bytes)
    if fits and not quick and settings.algorithm == "ep":
        needs, estimate = _expected(store, settings, plan), "expected"
    else:
        needs, estimate = Needs(plan.memory_bytes, most_scratch(store)), "at most"
    size = {"nodes": store.nodes, "edges": store.edges, "batch_edges": plan.batch_edges}
    return {**size, **needs._asdict(), "estimate": estimate}


def _expected(store: EdgeStore, settings: Settings, plan: Plan) -> Needs:
    scratch = store.workspace.scratch
    memory, disk = plan.memory_bytes - footprint.FIXED + footprint.LIBRARIES, scratch.measure()
    if plan.batch_edges < store.edges:
        expect(store, plan)
        sort, index = _rehearse(store, settings, plan)
        per_node = _CODE_BYTES + (_CHECKPOINT_BYTES if settings.work_dir else 0)
        written = index - index // sort.ranges if sort.ranges else index  # while the runs are kept
        disk += max(sort.scratch_bytes + written, index + per_node * store.nodes)
        memory += min(footprint.SORTING, 8 * sort.keys) if sort.ranges else 0
    return Needs(memory, max(disk, scratch.peak_bytes))


def _rehearse(store: EdgeStore, settings: Settings, plan: Plan) -> tuple[sorting.Cost, int]:
    """The cost of the index's sort, and the index's size as judged by that of the first run."""
    tree, progress = Tree(store.nodes, plan.batch_edges), store.workspace.progress
    with progress.phase("Initial round"):
        initial_round(_Rehearsal(store, tree, settings))
    tree.release()
    with progress.phase("Counting"):
        keys = store.select(unfixed_edges(tree, spine_length(tree.ranks.up)))
        cost, first_run = sorting.estimate(keys, store.nodes, store.edges, store.workspace.threads)
        sample = write_index(first_run, store.nodes, store.edges, store.workspace)
    sample.discard()
    return cost, sample.size * cost.keys // max(min(cost.keys, sorting.run_length(store.nodes)), 1)

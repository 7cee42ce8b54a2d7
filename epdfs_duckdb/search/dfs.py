"""Find a depth-first forest of a store's graph with the chosen algorithm."""

from collections.abc import Sequence
from importlib import import_module
from typing import NamedTuple

from epdfs_duckdb.edges.store import EdgeStore
from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.options.settings import ALGORITHMS, Settings
from epdfs_duckdb.runtime.files.records import Record
from epdfs_duckdb.search import checkpoint
from epdfs_duckdb.search.budget import expect, make_budget
from epdfs_duckdb.search.choose import PLANS, Plan, choose_plan
from epdfs_duckdb.search.stages import Step
from epdfs_duckdb.search.state import Search
from epdfs_duckdb.tree.forest import RankedForest


class Found(NamedTuple):
    forest: RankedForest
    summary: dict[str, object]
    history: list[Step]


def find_forest(store: EdgeStore, settings: Settings, starts: Sequence[int] = ()) -> Found:
    """The codes in `starts` are tried as roots first, in that order."""
    if len(starts) > 1 and settings.algorithm.startswith("dc-"):
        raise InputError(
            f"{option('--algorithm', settings.algorithm)} takes only one {option('--start')}.\n"
            f"Give one, or leave out {option('--algorithm')}."
        )
    budget = make_budget(store, settings)
    expect(store, budget)
    search = _begin(store, budget.batch_edges, settings, starts)
    if store.edges and search.forest.fixed < store.nodes:
        import_module(f"epdfs_duckdb.search.{ALGORITHMS[settings.algorithm]}").run(search)
    summary = {
        "algorithm": settings.algorithm,
        "plan": search.plan.name,
        "iterations": search.iterations,
        "batch_edges": budget.batch_edges,
        "largest_batch": search.forest.largest_batch,
        "index_bytes": search.index_bytes,
        "page_misses": search.index.misses if search.index else 0,
        "page_bytes": 4 * search.index.page_edges if search.index else 0,
    }
    return Found(search.finish(), summary, search.history)


def _begin(store: EdgeStore, batch_edges: int, settings: Settings, starts: Sequence[int]) -> Search:
    """A new search, or the one in the work folder's checkpoint."""

    def new(plan: Plan) -> Search:
        search = Search(store, plan, batch_edges, settings, starts)
        search.save = checkpoint.save
        return search

    def restored(record: Record) -> Search:
        return checkpoint.restore(new(PLANS[record.facts["plan"]]()), record)

    checkpoints = store.workspace.checkpoints
    if checkpoints.active:
        key = checkpoint.key(store, batch_edges, settings, starts)
        if search := checkpoints.load("search", key, restored):
            checkpoints.announce(checkpoint.place(search))
            return search
    return new(choose_plan(store, settings, batch_edges))

"""Find a depth-first forest of a store's graph with the chosen algorithm."""

from collections.abc import Sequence
from importlib import import_module
from typing import NamedTuple

from epdfs_duckdb.edges.store import EdgeStore
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.options.settings import ALGORITHMS, Settings
from epdfs_duckdb.search import checkpoint
from epdfs_duckdb.search.plan import expect, make_plan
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
            f"--algorithm {settings.algorithm} takes only one --start.\n"
            "Give one, or leave out --algorithm."
        )
    plan = make_plan(store, settings)
    expect(store, plan)
    search = _begin(store, plan.batch_edges, settings, starts)
    if store.edges and search.forest.fixed < store.nodes:
        import_module(f"epdfs_duckdb.search.{ALGORITHMS[settings.algorithm]}").run(search)
    summary = {
        "algorithm": settings.algorithm,
        "iterations": search.iterations,
        "batch_edges": plan.batch_edges,
        "largest_batch": search.forest.largest_batch,
        "index_bytes": search.index_bytes,
        "page_misses": search.index.misses if search.index else 0,
        "page_bytes": 4 * search.index.page_edges if search.index else 0,
    }
    return Found(search.finish(), summary, search.history)


def _begin(store: EdgeStore, batch_edges: int, settings: Settings, starts: Sequence[int]) -> Search:
    """A new search, or the one in the work folder's checkpoint."""

    def new() -> Search:
        search = Search(store, batch_edges, settings, starts)
        search.save = checkpoint.save
        return search

    checkpoints = store.workspace.checkpoints
    if not checkpoints.active:
        return new()
    key = checkpoint.key(store, batch_edges, settings, starts)
    search = checkpoints.load("search", key, lambda record: checkpoint.restore(new(), record))
    if search is not None:
        checkpoints.announce(checkpoint.place(search))
    return search or new()

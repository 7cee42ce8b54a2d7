"""A graph's size, and what a run on it will need."""

from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.runtime.memory import memory_limit
from epdfs_duckdb.search.forecast import Needs, forecast
from epdfs_duckdb.search.plan import make_plan, most_scratch


def info(context: Prepared, quick: bool = False) -> dict[str, object]:
    """`estimate` says whether the needs are `expected`, or bounds that hold for any such graph."""
    store, settings = context.store, context.settings
    plan = make_plan(store, settings)
    fits = plan.memory_bytes <= (memory_limit() or plan.memory_bytes)
    if fits and not quick and settings.algorithm == "ep" and context.spark is None:
        needs, estimate = forecast(store, settings, plan), "expected"
    else:
        needs, estimate = Needs(plan.memory_bytes, most_scratch(store)), "at most"
    size = {"nodes": store.nodes, "edges": store.edges, "batch_edges": plan.batch_edges}
    return {**size, **needs._asdict(), "estimate": estimate}

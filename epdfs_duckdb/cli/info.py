"""The command that says how an input is read, and what a run on it will need."""

import json
from typing import Any

from epdfs_duckdb.cli.options import FOR_ROWS, make_command
from epdfs_duckdb.options import Kind, Option
from epdfs_duckdb.runtime.process.failures import writing

HELP = "Say how the input is read, how large the graph is, and what a run will need."
_QUICK = Option(
    Kind.FLAG,
    "Give upper bounds, and skip the trial of the first round.",
    name="quick",
    default=False,
)


def _info(given: dict[str, Any], own: dict[str, Any]) -> None:
    from epdfs_duckdb.cli.display import listed
    from epdfs_duckdb.cli.running import open_graph
    from epdfs_duckdb.edges.ids.look_alikes import look_alikes
    from epdfs_duckdb.search.forecast import forecast

    with open_graph(given) as graph:
        quick = own["quick"] or graph.spark is not None or graph.stored is not None
        figures = forecast(graph.store, graph.settings, quick)
        figures = {**figures, **look_alikes(graph.store.ids, graph.workspace)}
        figures |= graph.stored.sizes() if graph.stored else {}
        summary = graph.summary()
    if given.get("json"):
        kept = {name: summary[name] for name in ("seconds", "reading")}
        text = json.dumps(figures | kept, default=str)
    else:
        text = listed(graph.table.reading | figures, "\n")
    with writing("Standard output"):
        print(text, flush=True)


info = make_command(_info, [_QUICK], without=("output", *FOR_ROWS, "forest"))

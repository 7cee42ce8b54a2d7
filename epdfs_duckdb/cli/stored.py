"""The commands that make a stored graph, and add to one."""

import json
import sys
import time
from dataclasses import replace
from typing import Any

from epdfs_duckdb.cli.options import FOR_ROWS, SHARED, make_command
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.options import Kind, Option, pick
from epdfs_duckdb.options.reading import INPUT_OPTIONS
from epdfs_duckdb.options.settings import Settings

BUILD_HELP = "Store the graph as NAME.epdfs, which every command takes in place of EDGES."
APPEND_HELP = "Add the rows of EDGES to a stored graph. They are read as its first rows were."
BUILD_EXAMPLE = "{} edges.csv -o parts.epdfs\nreach parts.epdfs --from ore"
APPEND_EXAMPLE = "build payments.csv -o bank.epdfs\n{} bank.epdfs next-day.csv"
_OUTPUT = replace(SHARED["output"], help="Default: <name>.epdfs.", metavar="NAME.epdfs")
_APPEND = (
    Option(Kind.TABLE, "A stored graph from `build`.", flags=("NAME.epdfs",), name="stored"),
    Option(Kind.TABLE, "The new rows; - is standard input.", flags=("EDGES",), name="rows"),
)
_READING = (*INPUT_OPTIONS, "where")
_FOR_APPEND = (*_READING, "json", "quiet", "work_dir", "threads")


def _build(given: dict[str, Any], own: dict[str, Any]) -> None:
    from epdfs_duckdb.cli.display import show_summary
    from epdfs_duckdb.cli.operations import short_name
    from epdfs_duckdb.cli.running import open_graph
    from epdfs_duckdb.prepared.saving import save, target_folder

    output = own["output"] or f"{short_name(given)}.epdfs"
    folder = target_folder(output)
    with open_graph(given, other_columns=True) as graph:
        saved = save(graph, folder) | {"output": output}
        summary = graph.summary() | saved
    if given.get("json"):
        print(json.dumps(summary, default=str))
    elif not given.get("quiet"):
        show_summary(summary, saved)


def _append(given: dict[str, Any], own: dict[str, Any]) -> None:
    from epdfs_duckdb.cli.display import listed
    from epdfs_duckdb.runtime.process.progress import Progress
    from epdfs_duckdb.runtime.process.terminal import TerminalProgress
    from epdfs_duckdb.stored.appending import append

    if own["stored"] is None or (own["rows"] is None and "query" not in given):
        raise InputError("No edges were given.\nName both the stored graph and the new edges.")
    began, progress = time.perf_counter(), Progress() if given.get("quiet") else TerminalProgress()
    options = {name: given[name] for name in _READING if name in given}
    settings = Settings(**pick(Settings, given))
    summary = append(own["stored"], own["rows"], options, settings, progress)
    seconds = round(time.perf_counter() - began, 3)
    if given.get("json"):
        print(json.dumps(summary | {"seconds": seconds}, default=str))
    elif not given.get("quiet"):
        del summary["reading"]
        print(
            f"Appended to {own['stored']} in {seconds:.1f} s ({listed(summary)}).", file=sys.stderr
        )


build = make_command(_build, [_OUTPUT], without=(*FOR_ROWS, "forest"))
append = make_command(
    _append, _APPEND, without=("edges", *(name for name in SHARED if name not in _FOR_APPEND))
)

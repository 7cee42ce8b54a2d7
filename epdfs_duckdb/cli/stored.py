"""The commands that make a stored graph, and change one."""

import json
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from epdfs_duckdb.cli.options import FOR_ROWS, SHARED, make_command
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.options import Kind, Option, pick
from epdfs_duckdb.options.reading import INPUT_OPTIONS
from epdfs_duckdb.options.settings import Settings

BUILD_HELP = "Store the graph as NAME.epdfs, which every command takes in place of EDGES."
APPEND_HELP = "Add the rows of EDGES to a stored graph. They are read as its first rows were."
REMOVE_HELP = "Remove from a stored graph all that PAIRS, --where or --nodes names."
BUILD_EXAMPLE = "{} edges.csv -o parts.epdfs\nreach parts.epdfs --from ore"
APPEND_EXAMPLE = "build payments.csv -o bank.epdfs\n{} bank.epdfs next-day.csv"
REMOVE_EXAMPLE = 'build payments.csv -o kept.epdfs\n{} kept.epdfs --where "amount < 100"'

_STORED = Option(Kind.TABLE, "A stored graph from `build`.", flags=("NAME.epdfs",), name="stored")
_BUILD = (
    replace(SHARED["output"], help="Default: <name>.epdfs.", metavar="NAME.epdfs"),
    replace(SHARED["replace"], help="Replace a stored graph that has been changed since."),
)
_APPEND = (
    _STORED,
    Option(Kind.TABLE, "The new rows; - is standard input.", flags=("EDGES",), name="rows"),
    Option(Kind.TABLE, "First remove all rows between these pairs.", "PAIRS", name="remove"),
    Option(Kind.FLAG, "Append the same rows as last time.", name="allow_repeat", default=False),
)
_REMOVE = (
    _STORED,
    Option(Kind.TABLE, "Remove all rows between these pairs.", flags=("PAIRS",), name="rows"),
    replace(SHARED["where"], help="Remove the rows that pass this condition."),
    replace(SHARED["nodes"], help="Remove the nodes in the first column, with their rows."),
    Option(Kind.TEXT, "The pairs' first column, if unlike the rows'.", "COL", name="pair_source"),
    Option(Kind.TEXT, "The pairs' second column.", "COL", name="pair_target"),
)
_READING = (*INPUT_OPTIONS, "where", "header", "none")
_FOR_CHANGES = (*_READING, "json", "quiet", "work_dir", "threads", "time_limit")
_OTHERS = ("edges", *(name for name in SHARED if name not in _FOR_CHANGES))


def _build(given: dict[str, Any], own: dict[str, Any]) -> None:
    from epdfs_duckdb.cli.display import show_summary
    from epdfs_duckdb.cli.running import open_graph
    from epdfs_duckdb.prepared.saving import save, target_folder
    from epdfs_duckdb.stored.folder import check_replaceable, stored_folder
    from epdfs_duckdb.write.places import short_name

    output = own["output"] or f"{short_name(given.get('edges'), given.get('table'))}.epdfs"
    folder = target_folder(output)
    if not (own["replace"] or stored_folder(given.get("edges"))):
        check_replaceable(folder)  # before the edges are read
    with open_graph(given, other_columns=True) as graph:
        size = save(graph, folder, own["replace"])["stored_bytes"]
        saved = {"stored_bytes": size, "output": output}
        summary = graph.summary() | saved
    if given.get("json"):
        print(json.dumps(summary, default=str))
    elif not given.get("quiet"):
        show_summary(summary, saved)


def _append(given: dict[str, Any], own: dict[str, Any]) -> None:
    from epdfs_duckdb.stored import changing

    if own["stored"] is None or (own["rows"] is None and "query" not in given):
        raise InputError("No edges were given.\nName both the stored graph and the new edges.")
    _change(changing.append, "Appended to", given, **own)


def _remove(given: dict[str, Any], own: dict[str, Any]) -> None:
    from epdfs_duckdb.stored import changing

    if own["stored"] is None:
        raise InputError("No stored graph was given.\nName it, and then what to remove.")
    _change(changing.remove, "Removed from", given, **own)


def _change(
    change: Callable[..., dict[str, object]],
    done: str,
    given: dict[str, Any],
    stored: str,
    rows: str | None,
    **own: Any,
) -> None:
    from epdfs_duckdb.cli.display import listed
    from epdfs_duckdb.runtime.process.progress import Progress
    from epdfs_duckdb.runtime.process.terminal import TerminalProgress

    began, progress = time.perf_counter(), Progress() if given.get("quiet") else TerminalProgress()
    own |= {name: given[name] for name in _READING if name in given}
    summary = change(stored, rows, Settings(**pick(Settings, given)), progress, **own)
    seconds = round(time.perf_counter() - began, 3)
    if given.get("json"):
        print(json.dumps(summary | {"seconds": seconds}, default=str))
    elif not given.get("quiet"):
        summary.pop("reading", None)
        print(f"{done} {stored} in {seconds:.1f} s ({listed(summary)}).", file=sys.stderr)


build = make_command(_build, _BUILD, without=(*FOR_ROWS, "forest"))
append = make_command(_append, _APPEND, without=_OTHERS)
remove = make_command(_remove, _REMOVE, without=(*_OTHERS, "none"))

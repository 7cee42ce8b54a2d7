"""The command that writes a forest as a page for the browser."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epdfs_duckdb.cli.options import make_command
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.options import Kind, Option

if TYPE_CHECKING:
    from epdfs_duckdb.forest import Forest

_LEFT_OUT = ("edges", "output", "spreadsheet_safe", "json", "nodes", "forest")
_ABOUT_SEARCH = ("batch_edges", "algorithm", "time_limit", "spark")


HELP = "Write one HTML page that explores FOREST, and needs no server and no network."
_OWN = (
    Option(Kind.TABLE, "A forest from `run`.", flags=("FOREST",), name="stored"),
    Option(Kind.TEXT, "Default: <FOREST's name>.html.", "FILE", ("-o", "--output"), name="page"),
    Option(Kind.TABLE, "Its edges: for arrows, colours and cycles.", "EDGES", name="edges"),
    Option(Kind.ID, "Open here, and hold the part around it.", "NODE", name="node"),
    Option(
        Kind.TABLE, "Columns to show about nodes; the first holds the ids.", "FILE", name="labels"
    ),
)


def _explore(given: dict[str, Any], own: dict[str, Any]) -> None:
    from epdfs_duckdb.explorer.page import write_page
    from epdfs_duckdb.runtime.atomic import check_writable

    if own["stored"] is None:
        raise InputError("No forest was given.\nName a file that `run` wrote.")
    stored = Path(own["stored"])
    page = Path(own["page"] or f"{stored.stem}.html")
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{page}: the output is a web page.\nEnd the name in .html.")
    check_writable(page)
    if own["edges"] is not None or "query" in given:
        forest = _with_edges(stored, own["edges"], given)
    elif about_edges := sorted(given.keys() - {"quiet", "work_dir", "threads", "memory"}):
        flag = "--" + about_edges[0].replace("_", "-")
        raise InputError(f"{flag} says how to read edges, but none were given.\nAdd --edges.")
    else:
        forest = _alone(stored, given)
    held = write_page(forest._backend(own["labels"]), own["node"], page)
    if not given.get("quiet"):
        part = f"all {held:,}" if held == len(forest) else f"{held:,} of the {len(forest):,}"
        hint = "" if held == len(forest) else " Choose another part with --node."
        print(f"Wrote {page}, with the overview and {part} nodes.{hint}", file=sys.stderr)


def _alone(stored: Path, given: dict[str, Any]) -> "Forest":
    from epdfs_duckdb.forest import Forest
    from epdfs_duckdb.forests.opening import read_forest
    from epdfs_duckdb.runtime.notebook import visible_progress
    from epdfs_duckdb.runtime.progress import Progress

    progress = Progress() if given.get("quiet") else visible_progress()
    work_dir = Path(given["work_dir"]) if "work_dir" in given else None
    return Forest(*read_forest(stored, progress, work_dir), name=stored.name)


def _with_edges(stored: Path, edges: str | None, given: dict[str, Any]) -> "Forest":
    """Read the edges as the forest's own run did, but for the options that are `given`."""
    from epdfs_duckdb.forests.format import read_facts
    from epdfs_duckdb.graph import Graph

    made = read_facts(stored).get("options", {})
    recorded = {name: made.get(name) for name in ("source", "target")}
    recorded |= {name: bool(made.get(name)) for name in ("reverse", "undirected")}
    try:
        # The forest's first column brings back the nodes that have no edge.
        return Graph(edges, nodes=stored, forest=stored, **(recorded | given)).dfs()
    except InputError as error:
        cause, _, way_out = str(error).rpartition("\n")
        if "--forest" not in way_out:  # this command has no such option
            raise
        raise InputError(f"{cause}\nGive the edges that the forest was made from.") from None


explore = make_command(_explore, _OWN, without=(*_LEFT_OUT, *_ABOUT_SEARCH))

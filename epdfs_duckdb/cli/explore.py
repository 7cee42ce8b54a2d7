"""The command that writes a forest as a page for the browser."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epdfs_duckdb.cli.options import Options, with_options
from epdfs_duckdb.errors import InputError

if TYPE_CHECKING:
    from epdfs_duckdb.forest import Forest

_LEFT_OUT = ("edges", "output", "spreadsheet_safe", "json", "nodes", "forest")
_ABOUT_SEARCH = ("batch_edges", "algorithm", "time_limit", "spark")


@with_options(*_LEFT_OUT, *_ABOUT_SEARCH)
def explore(
    options: Options,
    stored: Annotated[
        Path, typer.Argument(metavar="FOREST", help="A forest from `run`.", show_default=False)
    ],
    page: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="Default: <FOREST's name>.html."),
    ] = None,
    edge_input: Annotated[
        str | None,
        typer.Option("--edges", metavar="EDGES", help="Its edges: for arrows, colours and cycles."),
    ] = None,
    node: Annotated[
        str | None,
        typer.Option("--node", metavar="NODE", help="Open here, and hold the part around it."),
    ] = None,
    labels: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Columns to show about nodes; the first holds the ids."),
    ] = None,
) -> None:
    """Write one HTML page that explores FOREST, and needs no server and no network."""
    from epdfs_duckdb.explorer.page import write_page
    from epdfs_duckdb.runtime.atomic import check_writable

    page = page or Path(f"{stored.stem}.html")
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{page}: the output is a web page.\nEnd the name in .html.")
    check_writable(page)
    defaults = asdict(Options())
    given = {name: value for name, value in asdict(options).items() if value != defaults[name]}
    if edge_input is not None or options.query is not None:
        forest = _with_edges(stored, edge_input, given)
    elif about_edges := sorted(given.keys() - {"quiet", "work_dir", "threads", "memory"}):
        flag = "--" + about_edges[0].replace("_", "-")
        raise InputError(f"{flag} says how to read edges, but none were given.\nAdd --edges.")
    else:
        forest = _alone(stored, options)
    held = write_page(forest._backend(labels), node, page)
    if not options.quiet:
        part = f"all {held:,}" if held == len(forest) else f"{held:,} of the {len(forest):,}"
        hint = "" if held == len(forest) else " Choose another part with --node."
        print(f"Wrote {page}, with the overview and {part} nodes.{hint}", file=sys.stderr)


def _alone(stored: Path, options: Options) -> "Forest":
    from epdfs_duckdb.forest import Forest
    from epdfs_duckdb.forests.opening import read_forest
    from epdfs_duckdb.runtime.notebook import visible_progress
    from epdfs_duckdb.runtime.progress import Progress

    progress = Progress() if options.quiet else visible_progress()
    return Forest(*read_forest(stored, progress, options.work_dir), name=stored.name)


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

"""The commands that make, check and plan a forest."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from epdfs_duckdb.cli.options import Options, with_options
from epdfs_duckdb.errors import InputError


@with_options()
def run(
    options: Options,
    start: Annotated[
        str | None, typer.Option(metavar="NODE", help="The first tree has this root.")
    ] = None,
    verify: Annotated[
        bool, typer.Option("--verify", help="Check the forest against the edges before writing it.")
    ] = False,
) -> None:
    """Write a depth-first forest, by default to <name>.dfs.parquet."""
    from epdfs_duckdb.cli.running import answer_with
    from epdfs_duckdb.operations.dfs import dfs

    output = options.output or f"{_short_name(options)}.dfs.parquet"
    answer_with(replace(options, output=output), lambda context: dfs(context, start, verify))


@with_options("forest", "batch_edges", "algorithm", "time_limit")
def verify(
    options: Options,
    forest: Annotated[
        str | None,
        typer.Argument(metavar="FOREST", help="A forest from any tool.", show_default=False),
    ] = None,
    limit: Annotated[int, typer.Option(metavar="N", help="List at most N violations.")] = 100,
) -> None:
    """Check that FOREST is a depth-first forest of EDGES. Exits with 1 if it is not."""
    if forest is None and options.query and options.edges:
        options, forest = replace(options, edges=None), options.edges
    if forest is None:
        raise InputError("No forest was given.\nName both EDGES and FOREST.")
    from epdfs_duckdb.cli.running import answer_with
    from epdfs_duckdb.operations.verify import verify

    answer_with(options, lambda context: verify(context, forest, limit))


@with_options("output", "spreadsheet_safe", "forest", "time_limit")
def info(
    options: Options,
    quick: Annotated[
        bool,
        typer.Option("--quick", help="Give upper bounds, and skip the trial of the first round."),
    ] = False,
) -> None:
    """Say how the input is read, how large the graph is, and what a run will need."""
    from epdfs_duckdb.cli.display import listed
    from epdfs_duckdb.cli.running import open_graph
    from epdfs_duckdb.operations.info import info

    with open_graph(options) as context:
        figures, summary = info(context, quick), context.summary()
    if options.json:
        kept = {name: summary[name] for name in ("seconds", "reading")}
        print(json.dumps(figures | kept, default=str))
    else:
        print(listed(context.table.reading | figures, "\n"))


def _short_name(options: Options) -> str:
    """`data/roads.csv.gz` gives `roads`; a glob gives its folder's name."""
    if options.table:
        return re.sub(r"[^\w.-]+", "_", options.table).strip("._") or "edges"
    if options.edges in (None, "-"):
        return "edges"
    path = Path(str(options.edges)).absolute()
    while re.search(r"[*?\[]", path.name) and not path.exists():
        path = path.parent
    name = (
        path.resolve().name if path.is_dir() else Path(re.sub(r"\.(gz|zst)$", "", path.name)).stem
    )
    return name or "edges"

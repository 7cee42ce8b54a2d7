"""The `generate` command."""

import json
import sys
import time
from typing import Annotated

import typer

from epdfs_duckdb.generators.choices import Model, Order


def generate(
    model: Annotated[Model, typer.Argument(metavar="MODEL", help=f"One of {', '.join(Model)}.")],
    nodes: Annotated[int, typer.Option(metavar="N", help="Ids run from 0 to N - 1.")],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FILE", help="The .parquet file to write.")
    ],
    edges: Annotated[
        int | None,
        typer.Option(metavar="M", help="Default: ten for each node. Not for a grid or path."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="S", help="The same seed gives the same rows.")] = 0,
    order: Annotated[
        Order,
        typer.Option(
            "--order",
            metavar="ORDER",
            help="adjacency sorts the rows by source; random shuffles them.",
        ),
    ] = Order.RANDOM,
    quiet: Annotated[
        bool, typer.Option("-q", "--quiet", help="Show no progress and no summary.")
    ] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="The summary as JSON on standard output.")
    ] = False,
) -> None:
    """Write a seeded synthetic graph to Parquet, in memory that does not grow with its edges."""
    from epdfs_duckdb.generators.parquet import write_edges
    from epdfs_duckdb.generators.recipe import Recipe
    from epdfs_duckdb.runtime.files.upload import local_output
    from epdfs_duckdb.runtime.process.progress import Progress
    from epdfs_duckdb.runtime.process.terminal import TerminalProgress
    from epdfs_duckdb.write.places import check_name

    started = time.perf_counter()
    recipe = Recipe(model, nodes, edges, seed, order)
    check_name(output, [".parquet"])
    progress = Progress() if quiet else TerminalProgress()
    with progress.phase("Generating"), local_output(output) as file:
        write_edges(lambda folder: recipe.blocks(folder, progress), file)
    seconds = time.perf_counter() - started
    if as_json:
        print(json.dumps({"nodes": nodes, "edges": recipe.edges, "seconds": round(seconds, 3)}))
    elif not quiet:
        print(f"Wrote {recipe.edges:,} edges to {output} in {seconds:.1f} s.", file=sys.stderr)

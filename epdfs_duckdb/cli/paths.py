"""The commands that follow edges from node to node."""

from pathlib import Path
from typing import Annotated

import typer

from epdfs_duckdb.cli.options import Options, with_options


@with_options()
def reach(
    options: Options,
    starts: Annotated[
        list[str] | None,
        typer.Option("--from", metavar="NODE", help="A start. Repeat it for more."),
    ] = None,
    from_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The starts, in a file's first column.")
    ] = None,
    max_hops: Annotated[
        int | None, typer.Option(metavar="K", help="Follow at most K edges.")
    ] = None,
) -> None:
    """List the nodes that the starts reach, with the fewest hops to each."""
    if bool(starts) == bool(from_file):
        raise typer.BadParameter("give either --from NODE or --from-file FILE.")
    from epdfs_duckdb.cli.running import answer_with
    from epdfs_duckdb.operations.reach import reach

    answer_with(options, lambda context: reach(context, starts or from_file, max_hops))


@with_options()
def path(
    options: Options,
    start: Annotated[str, typer.Option("--from", metavar="NODE", help="Where the path starts.")],
    goal: Annotated[str, typer.Option("--to", metavar="NODE", help="Where it ends.")],
) -> None:
    """List the edges of a shortest path. Exits with 1 if there is none."""
    from epdfs_duckdb.cli.running import answer_with
    from epdfs_duckdb.operations.path import path

    answer_with(options, lambda context: path(context, start, goal), other_columns=True)


@with_options()
def cycle(
    options: Options,
    through: Annotated[
        str | None, typer.Option(metavar="NODE", help="A shortest cycle through this node.")
    ] = None,
    every: Annotated[
        bool, typer.Option("--all", help="One cycle for each strong component that has any.")
    ] = False,
) -> None:
    """List the edges of a short cycle. Exits with 1 if there is one."""
    from epdfs_duckdb.cli.running import answer_with
    from epdfs_duckdb.operations.cycle import cycle

    answer_with(options, lambda context: cycle(context, through, every), other_columns=True)


@with_options()
def reaches(
    options: Options,
    pairs: Annotated[
        str, typer.Option(metavar="FILE", help="Pairs of a source and a target, read as edges are.")
    ],
) -> None:
    """Say for each pair whether a path leads from its source to its target."""
    from epdfs_duckdb.cli.running import answer_with
    from epdfs_duckdb.operations.reaches import reaches

    answer_with(options, lambda context: reaches(context, pairs))


COMMANDS = (cycle, reach, path, reaches)

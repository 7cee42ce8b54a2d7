"""The commands on components and their order."""

from typing import Annotated

import typer

from epdfs_duckdb.cli.options import Options, with_options


@with_options()
def scc(options: Options) -> None:
    """Give each node's strong component: the nodes that it reaches and that reach it."""
    from epdfs_duckdb.cli.running import answer_with
    from epdfs_duckdb.operations.scc import scc

    answer_with(options, scc)


@with_options()
def wcc(options: Options) -> None:
    """Give each node's weak component: the nodes that it is joined to in any direction."""
    from epdfs_duckdb.cli.running import answer_with
    from epdfs_duckdb.operations.wcc import wcc

    answer_with(options, wcc)


@with_options()
def condense(options: Options) -> None:
    """Count the edges between strong components."""
    from epdfs_duckdb.cli.running import answer_with
    from epdfs_duckdb.operations.condense import condense

    answer_with(options, condense)


@with_options()
def toposort(
    options: Options,
    allow_cycles: Annotated[
        bool, typer.Option("--allow-cycles", help="Order the strong components instead of failing.")
    ] = False,
) -> None:
    """Order the nodes, sources first, in levels. Exits with 1 if there is a cycle."""
    from epdfs_duckdb.cli.running import answer_with
    from epdfs_duckdb.operations.toposort import toposort

    answer_with(options, lambda context: toposort(context, allow_cycles))


@with_options()
def cut(options: Options) -> None:
    """List edges whose removal leaves no cycle."""
    from epdfs_duckdb.cli.running import answer_with
    from epdfs_duckdb.operations.cut import cut

    answer_with(options, cut)


COMMANDS = (scc, wcc, condense, toposort, cut)

"""The argument and the options that every command on a graph shares."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from epdfs_duckdb.cli.ending import standard_output
from epdfs_duckdb.options.settings import ALGORITHMS
from epdfs_duckdb.runtime.stopping import stoppable


def _option(panel: str, text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False
    )


_IN, _OUT, _RUN = "Input", "Output", "Search"


@dataclass(frozen=True)
class Options:
    """What was given on the command line."""

    edges: Annotated[
        str | None,
        typer.Argument(
            metavar="EDGES",
            help="A file, a glob or a folder; - is standard input.",
            show_default=False,
        ),
    ] = None
    output: Annotated[
        str | None,
        _option(
            _OUT,
            ".parquet, .csv or .jsonl; - is CSV on standard output.",
            "-o",
            "--output",
            metavar="FILE",
        ),
    ] = None
    spreadsheet_safe: Annotated[
        bool,
        _option(_OUT, "In CSV, put ' before text that is like a formula.", "--spreadsheet-safe"),
    ] = False
    json: Annotated[
        bool, _option(_OUT, "Print the summary as JSON on standard output.", "--json")
    ] = False
    quiet: Annotated[bool, _option(_OUT, "Show no progress and no summary.", "-q", "--quiet")] = (
        False
    )
    source: Annotated[
        str | None,
        _option(_IN, "The sources' column: a name, or a position from 1.", metavar="COL"),
    ] = None
    target: Annotated[str | None, _option(_IN, "The targets' column.", metavar="COL")] = None
    nodes: Annotated[
        str | None,
        _option(_IN, "More nodes, in the first column: those without edges.", metavar="FILE"),
    ] = None
    reverse: Annotated[bool, _option(_IN, "Turn every edge.", "--reverse")] = False
    undirected: Annotated[bool, _option(_IN, "Take every edge both ways.", "--undirected")] = False
    table: Annotated[
        str | None, _option(_IN, "The table, where EDGES is a DuckDB database.", metavar="NAME")
    ] = None
    query: Annotated[str | None, _option(_IN, "Take the edges from this query.", metavar="SQL")] = (
        None
    )
    header: Annotated[
        bool | None,
        _option(_IN, "Whether a text file's first row has names.", "--header/--no-header"),
    ] = None
    delimiter: Annotated[str | None, _option(_IN, "A text file's separator.", metavar="CHAR")] = (
        None
    )
    encoding: Annotated[str | None, _option(_IN, "A text file's encoding.", metavar="NAME")] = None
    skip_incomplete: Annotated[
        bool,
        _option(_IN, "Leave out rows that lack an endpoint, and count them.", "--skip-incomplete"),
    ] = False
    forest: Annotated[
        str | None, _option(_RUN, "Reuse a stored forest of these edges.", metavar="FILE")
    ] = None
    memory: Annotated[
        str | None,
        _option(
            _RUN,
            "Let batches grow, with the whole process inside SIZE, such as 4GB.",
            metavar="SIZE",
        ),
    ] = None
    batch_edges: Annotated[
        int | None, _option(_RUN, "The batch size. Default: the number of nodes.", metavar="N")
    ] = None
    algorithm: Annotated[
        str, _option(_RUN, f"One of {', '.join(ALGORITHMS)}. Default: ep.", metavar="NAME")
    ] = "ep"
    time_limit: Annotated[
        float | None, _option(_RUN, "End a longer search with exit code 3.", metavar="SECONDS")
    ] = None
    work_dir: Annotated[
        Path | None, _option(_RUN, "The folder for scratch files and checkpoints.", metavar="DIR")
    ] = None
    threads: Annotated[int | None, _option(_RUN, "Cores to use.", metavar="N")] = None
    spark: Annotated[
        str | None,
        _option(
            _RUN, "Encode, filter and sort edges on Spark, such as local[8].", metavar="MASTER"
        ),
    ] = None


def with_options(*left_out: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command all of `Options` but `left_out`, gathered into its first parameter."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        every = inspect.signature(Options).parameters.values()
        shared = [parameter for parameter in every if parameter.name not in left_out]
        edges = [shared.pop(0)] if "edges" not in left_out else []
        own = list(inspect.signature(command).parameters.values())[1:]

        @wraps(command)
        def gathered(**given: Any) -> None:
            common = {parameter.name: given.pop(parameter.name) for parameter in (*edges, *shared)}
            with standard_output():
                stoppable(lambda: command(Options(**common), **given))

        parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*edges, *own, *shared)]
        gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        gathered.__annotations__ = {each.name: each.annotation for each in parameters}
        return gathered

    return decorate

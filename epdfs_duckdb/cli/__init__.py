"""The `epdfs-duckdb` command. Nothing heavy is imported until a command runs."""

import gc
import os
import sys
from collections.abc import Callable
from functools import cache
from typing import Annotated, NoReturn, TypeAlias

import typer

from epdfs_duckdb import __version__
from epdfs_duckdb.cli import compiling, draw, ending, explore, generate, info, sql, stored
from epdfs_duckdb.cli.help import Command, Commands
from epdfs_duckdb.cli.operations import command_for
from epdfs_duckdb.errors import INTERRUPTED, EpdfsError, say
from epdfs_duckdb.operations.registry import operations
from epdfs_duckdb.runtime.process.failures import explaining
from epdfs_duckdb.runtime.system import host

Body: TypeAlias = Callable[..., None]

# The commands that are not operations: their panel in the help, function, help and example.
_OTHERS: dict[str, tuple[str, Body, str | None, str]] = {
    "build": ("Stored graphs", stored.build, stored.BUILD_HELP, stored.BUILD_EXAMPLE),
    "append": ("Stored graphs", stored.append, stored.APPEND_HELP, stored.APPEND_EXAMPLE),
    "remove": ("Stored graphs", stored.remove, stored.REMOVE_HELP, stored.REMOVE_EXAMPLE),
    "info": ("Tools", info.info, info.HELP, "{} edges.csv --quick"),
    "draw": ("Tools", draw.command, draw.HELP, "{} edges.csv --from ore --max-hops 3 -o ore.dot"),
    "explore": ("Tools", explore.explore, explore.HELP, "{} edges.csv -o graph.html"),
    "sql": ("Tools", sql.sql, sql.HELP, sql.EXAMPLE),
    "generate": ("Tools", generate.generate, None, "{} dag --nodes 1000 -o dag.parquet"),
    "compile": ("Tools", compiling.compile_all, None, "{} --quiet"),
}


def make_app(first_word: str = "") -> typer.Typer:
    """If the first word names a command, the others are left out, as building them takes time."""
    app = typer.Typer(
        name="epdfs-duckdb",
        cls=Commands,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
        epilog="For a command's options and an example, run: epdfs-duckdb COMMAND --help",
    )
    app.callback()(_describe)
    by_name = {each.command or each.name: each for each in operations().values()}
    names = [*by_name, *_OTHERS]
    for name in [first_word] if first_word in names else names:
        text: str | None
        if each := by_name.get(name):
            job, body, text, example = each.job, command_for(each), each.help, each.example
        else:
            job, body, text, example = _OTHERS[name]
        epilog = example.format(name)
        app.command(name, cls=Command, help=text, rich_help_panel=job, epilog=epilog)(body)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"epdfs-duckdb {__version__}")
        raise typer.Exit


def _describe(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Depth-first forests, and what follows from them, for edges that do not fit in memory."""


@cache
def _parser(first_word: str) -> Callable[..., object]:
    return typer.main.get_command(make_app(first_word))


def call(arguments: list[str]) -> int:
    """Run a command in this process, and return its exit code."""
    try:
        with explaining(None), ending.standard_output():
            _parser("".join(arguments[:1]))(arguments, prog_name="epdfs-duckdb")
    except KeyboardInterrupt:
        return INTERRUPTED
    except EpdfsError as error:
        say(error)
        return error.exit_code
    except SystemExit as done:
        return int(done.code or 0) if done.code != 1 else _stopped_by(done.__context__)
    return 0


def _stopped_by(cause: BaseException | None) -> int:
    """Typer and rich exit with 1 when the reader of a help text leaves, and at Ctrl-D."""
    has_left = isinstance(cause, BrokenPipeError) or (cause and host.is_closed_pipe(cause))
    return 0 if has_left else INTERRUPTED


def main() -> NoReturn:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # no BLAS is used; its threads would spin
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # a pool of its own holds 40 MB
    gc.disable()  # start-up makes a million objects, and reference counts free a run's arrays
    host.return_freed_memory()
    ending.end_on_signals()
    ending.spare_the_streams()
    if (code := call(sys.argv[1:])) == INTERRUPTED:
        ending.end_now()
    ending.end_with(code)

"""Turn declared options into a command's flags."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Annotated, Any

import typer

from epdfs_duckdb.cli.ending import standard_output
from epdfs_duckdb.options import Kind, Option, declared, pick
from epdfs_duckdb.options.delivery import Delivery
from epdfs_duckdb.options.reading import LAYOUTS, ReadOptions
from epdfs_duckdb.options.settings import ALGORITHMS, Settings
from epdfs_duckdb.runtime.process.stopping import stoppable, time_limit

_EDGES = Option(
    Kind.TABLE,
    "A file, glob, folder, s3:// or lake table; - is standard input.",
    flags=("EDGES",),
    name="edges",
)
FOR_ROWS = ("into", "replace", "spreadsheet_safe")  # only for commands that give rows
_WAYS = ("reverse", "undirected")
SHARED = {**declared(Delivery), **declared(ReadOptions), **declared(Settings)}
_PANELS = {
    **dict.fromkeys(declared(Settings), "Search"),
    **dict.fromkeys((*declared(ReadOptions), *_WAYS), "Input"),
    **dict.fromkeys(declared(Delivery), "Output"),
}
_CHOICES = {"layout": LAYOUTS, "algorithm": tuple(ALGORITHMS)}  # for shell completion
_TYPES: dict[Kind, Any] = {Kind.COUNT: int, Kind.SECONDS: float, Kind.FLAG: bool}


def make_command(
    body: Callable[[dict[str, Any], dict[str, Any]], None],
    own: Iterable[Option] = (),
    without: Iterable[str] = (),
) -> Callable[..., None]:
    """A command with EDGES, its `own` options, and the shared ones that are not in `without`.

    `body` gets the values of the shared options that were given, and those of its own.
    """
    options = {option.name: option for option in own}
    shared = {"edges": _EDGES, **SHARED}
    shared = {name: each for name, each in shared.items() if name not in {*without, *options}}

    def command(**values: Any) -> None:
        given = {
            name: values[name] for name, each in shared.items() if values[name] != each.default
        }

        def work() -> None:
            with time_limit(Settings(**pick(Settings, given)).time_limit):
                body(given, {name: values[name] for name in options})

        with standard_output():  # before Typer, which takes any broken pipe for that of stdout
            stoppable(work)

    parameters = [_parameter(shared["edges"], None)] if "edges" in shared else []
    parameters += [_parameter(option, None) for option in options.values()]
    parameters += [
        _parameter(each, _PANELS[name]) for name, each in shared.items() if name != "edges"
    ]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    return command


def is_argument(option: Option) -> bool:
    return not option.flag.startswith("-")


def _offering(names: tuple[str, ...]) -> Callable[[], list[str]]:
    return lambda: list(names)


def _parameter(option: Option, panel: str | None) -> inspect.Parameter:
    kind = list[str] if option.kind.repeats else _TYPES.get(option.kind, str)
    if is_argument(option):  # with --query there is no EDGES, so the command checks for these
        option = replace(option, required=False)
        told = typer.Argument(metavar=option.flag, help=option.help, show_default=False)
    else:
        told = typer.Option(
            *(option.flags or [option.flag]),
            help=option.help,
            metavar=option.metavar,
            rich_help_panel=panel,
            show_default=panel is None and bool(option.default),
            autocompletion=_offering(_CHOICES[option.name]) if option.name in _CHOICES else None,
        )
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if option.required else option.default,
        annotation=Annotated[kind | None if option.default is None else kind, told],
    )

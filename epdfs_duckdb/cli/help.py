"""What Typer lacks: no option given twice, examples that can be copied, and nearest names."""

from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any, get_type_hints

from typer.core import TyperCommand, TyperGroup

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.operations.registry import operations
from epdfs_duckdb.redaction import redacted
from epdfs_duckdb.runtime.nearest import did_you_mean


class Command(TyperCommand):
    """Each line of its `epilog` is a line of its example, without the program's name."""

    def get_params(self, ctx: Any) -> list[Any]:
        return _plain(super().get_params(ctx), self.callback)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Typer would keep the last value of an option, and so answer another question."""
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for each, times in Counter(given).items():
            if times > 1 and not (each.multiple or ctx.resilient_parsing):
                flags = "/".join([*each.opts, *each.secondary_opts])
                raise InputError(f"{flags} was given {times} times.\nGive it once.")
        try:
            return super().parse_args(ctx, args)
        except Exception as error:
            if hasattr(error, "message"):  # a usage error, which quotes the word that it refuses
                error.message = redacted(error.message)
            raise

    def format_help(self, ctx: Any, formatter: Any) -> None:
        example, self.epilog = self.epilog or "", None  # or Typer would wrap its lines
        try:
            super().format_help(ctx, formatter)
        finally:
            self.epilog = example
        formatter.write(" Example:\n")
        for line in example.splitlines():
            formatter.write(f"   epdfs-duckdb {line}\n")


class Commands(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _plain(super().get_params(ctx), self.callback)

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name = args[0]
        if not (name in self.commands or name.startswith("-") or ctx.resilient_parsing):
            ctx.fail(redacted(f"No such command {name!r}.{self._advice(name)}"))
        return super().resolve_command(ctx, args)

    def _advice(self, name: str) -> str:
        if operation := operations().get(name.removeprefix("epdfs_")):  # as Python and SQL name it
            return f" Did you mean {operation.command or operation.name!r}?"
        if name == "help":
            return " Did you mean '--help'?"
        if Path(name).suffix:
            return " Put a command, such as 'run' or 'scc', before the file."
        return did_you_mean(name, self.commands)


def _plain(parameters: list[Any], function: Any) -> list[Any]:
    """Keep types out of the help, and convert only the values that need it."""
    hints = get_type_hints(function)
    for each in parameters:
        if hasattr(each, "get_runtime_param"):  # an older Typer is quick, and needs every value
            is_text = hints.get(each.name) in (str, str | None)
            each.process_value = partial(_process, each, is_text)
        if getattr(each, "is_flag", False):
            each.metavar = ""
        elif each.param_type_name == "argument" and each.metavar:
            each.display_type_rich = lambda ctx: None
    return parameters


def _process(parameter: Any, is_text: bool, ctx: Any, value: Any) -> Any:
    """Typer imports pydantic to convert a value, which is a tenth of the time of a small run."""
    is_default = value is parameter.default and not parameter.required
    if is_default or (is_text and isinstance(value, str)):
        return value
    return type(parameter).process_value(parameter, ctx, value)

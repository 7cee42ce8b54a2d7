"""How an option is declared. Its flag, its SQL parameter and its help all follow from that.

An option is a parameter of an operation, or a field of `ReadOptions` or `Settings`, whose type is
`Annotated[..., Option(...)]`. Nothing here imports numba or DuckDB, so `--help` stays quick.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from functools import cache
from numbers import Integral
from typing import Any

from epdfs_duckdb.errors import InputError, option


class Kind(Enum):
    """What an option takes. The value completes the sentence "Give ..."."""

    TABLE = "the name of a table, a view or a file"
    TEXT = "text"
    TEXTS = "text or a list of texts"
    ID = "an id"
    IDS = "an id or a list of ids"
    FLAG = "true or false"
    COUNT = "a whole number"
    SECONDS = "a number of seconds"

    @property
    def repeats(self) -> bool:
        """Whether the flag may be repeated. Python and SQL then take a list."""
        return self in (Kind.TEXTS, Kind.IDS)


@dataclass(frozen=True)
class Option:
    """`declared` fills in `name`, `default` and `required` from the signature."""

    kind: Kind
    help: str
    metavar: str | None = None
    flags: tuple[str, ...] = ()  # by default --the-name. A word with no dashes is an argument
    least: int | None = None  # the smallest count that makes sense
    in_sql: bool = True
    # SQL parameters can be given by position, so those of a later release come after the others.
    release: int = 1
    name: str = ""
    default: Any = None
    required: bool = False

    @property
    def flag(self) -> str:
        """The option as messages spell it."""
        return self.flags[-1] if self.flags else "--" + self.name.replace("_", "-")

    def check(self, value: object) -> None:
        if self.least is None or value is None:
            return
        if not isinstance(value, Integral) or value < self.least:
            raise InputError(
                f"{option(self.flag)} is {value!r}.\nGive a whole number from {self.least} up."
            )


@cache
def declared(owner: Callable[..., Any]) -> dict[str, Option]:
    """The options among the parameters of a function or the fields of a dataclass, in order."""
    options = {}
    for name, parameter in inspect.signature(owner).parameters.items():
        for each in getattr(parameter.annotation, "__metadata__", ()):
            required = parameter.default is parameter.empty
            default = None if required else parameter.default
            options[name] = replace(each, name=name, default=default, required=required)
    return options


def pick(owner: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `given` that are options of `owner`."""
    return {name: given[name] for name in declared(owner) if name in given}

"""The command of an operation."""

from collections.abc import Callable
from typing import Any

from epdfs_duckdb.cli.options import is_argument, make_command
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.operations.registry import Operation
from epdfs_duckdb.options.settings import SEARCH_OPTIONS


def command_for(operation: Operation) -> Callable[..., None]:
    def body(given: dict[str, Any], own: dict[str, Any]) -> None:
        for name, option in operation.options.items():
            if is_argument(option) and own[name] is None:
                if not {"query", "edges"} <= given.keys():
                    raise InputError(f"No {name} was given.\nName both EDGES and {option.flag}.")
                own[name] = given.pop("edges")
        from epdfs_duckdb.cli.running import answer_with

        answer_with(given, operation, own)

    without = () if operation.searches else set(SEARCH_OPTIONS) - {"time_limit"}
    return make_command(body, operation.options.values(), without)

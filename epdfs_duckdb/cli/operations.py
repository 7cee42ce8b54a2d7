"""The command of an operation."""

import re
from collections.abc import Callable
from pathlib import Path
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
        if operation.default_output and not (given.get("output") or "into" in given):
            given["output"] = f"{short_name(given)}.{operation.default_output}"
        from epdfs_duckdb.cli.running import answer_with

        answer_with(given, operation, own)

    without = () if operation.searches else set(SEARCH_OPTIONS) - {"time_limit"}
    return make_command(body, operation.options.values(), without)


def short_name(given: dict[str, Any]) -> str:
    """`data/roads.csv.gz` gives `roads`; a glob gives its folder's name."""
    if table := given.get("table"):
        return re.sub(r"[^\w.-]+", "_", table).strip("._") or "edges"
    if given.get("edges", "-") == "-":
        return "edges"
    path = Path(given["edges"]).absolute()
    while re.search(r"[*?\[]", path.name) and not path.exists():
        path = path.parent
    name = (
        path.resolve().name if path.is_dir() else Path(re.sub(r"\.(gz|zst)$", "", path.name)).stem
    )
    return name.removesuffix(".epdfs") or "edges"

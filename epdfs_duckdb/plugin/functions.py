"""The SQL function of an operation: `epdfs_NAME(edges, its own options, the shared options)`."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from epdfs_duckdb.answer import ID, NUMBER, PATH
from epdfs_duckdb.errors import Surface, spelled
from epdfs_duckdb.operations.registry import Operation, operations
from epdfs_duckdb.options import Kind, Option, declared
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.options.settings import SEARCH_OPTIONS, Settings
from epdfs_duckdb.plugin import changes, per_row
from epdfs_duckdb.plugin.numbers import number_type
from epdfs_duckdb.plugin.tables import Table

_EDGES = Option(Kind.TABLE, "The table of edges.", name="edges", required=True)
# Arguments may be given by position, so these keep the places that they were released in.
_FIRST = ("source", "target", "nodes", "reverse", "undirected", "skip_incomplete")
_TYPES = {"int32": "INTEGER", "int64": "BIGINT", "float64": "DOUBLE", "bool": "BOOLEAN"}


@cache
def functions() -> dict[str, Operation]:
    """What each SQL function is planned as, by its name without `epdfs_`."""
    for_rows = {name: each.operation for name, each in per_row.FUNCTIONS.items()}
    return operations() | for_rows | changes.FUNCTIONS


@cache
def parameters(name: str) -> dict[str, Option]:
    """A function's parameters, in order."""
    operation, shared = functions()[name], declared(ReadOptions) | declared(Settings)
    if name in ("append", "remove"):
        return operation.options | {each: shared[each] for each in changes.SETTINGS}
    left_out = {*operation.options, *(() if operation.searches else SEARCH_OPTIONS)}
    left_out |= {"forest"} if operation.writes else set()
    others = [shared[each] for each in dict.fromkeys([*_FIRST, *shared]) if each not in left_out]
    if not operation.searches:
        others.append(replace(shared["time_limit"], release=3))
    listed = [_EDGES, *operation.options.values(), *others]
    listed.sort(key=lambda option: (not option.required, option.release))
    return {option.name: option for option in listed if option.in_sql}


def in_sql(name: str, message: str) -> str:
    """An error's message, with the function's name and its own spelling of the options."""
    names = {option.flag: each for each, option in parameters(name).items()}
    return f"epdfs_{name}: {spelled(message, Surface.SQL, names)}"


def column_types(
    name: str, given: Mapping[str, Any], id_type: str, tables: Mapping[str, Table]
) -> dict[str, str]:
    """A function's own columns, with their SQL types."""
    known = _TYPES | {ID: id_type, PATH: f"{id_type}[]"}
    return {
        column: number_type(column, given, tables) if kind == NUMBER else known.get(kind, "VARCHAR")
        for column, kind in functions()[name].columns_for(given).items()
    }

"""The SQL types of sums and products. A query needs them before any row has been read."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.plugin.tables import Column, Table
from epdfs_duckdb.read.id_types import FLOAT_LIMITS, INTEGERS, WIDE_INTEGERS

_ANY_DECIMAL = "DECIMAL(38,18)"


def chosen_column(columns: Sequence[Column], choice: str) -> Column | None:
    """The column of that name or position. If there is none, the job says so."""
    found = [column for column in columns if column.name == choice]
    found += [c for c in columns if c.name.strip().casefold() == choice.strip().casefold()]
    found += columns[int(choice) - 1 : int(choice)] if choice.isdecimal() else []
    return next(iter(found), None)


def number_type(name: str, given: Mapping[str, Any], tables: Mapping[str, Table]) -> str:
    """The type of a `NUMBER` column. All but `value` are products, if the call has `times`."""
    value = _sum_type(tables.get("values", tables["edges"]), given.get("value"))
    if name == "value" or "times" not in given:
        return value
    times = _sum_type(tables["edges"], given["times"])
    if given.get("approximate") or "DOUBLE" in (value, times):
        return "DOUBLE"
    return _ANY_DECIMAL if times != "BIGINT" else "HUGEINT" if value == "BIGINT" else value


def as_planned(numbers: pa.Array, kind: str) -> pa.Array:
    """Refuse numbers that DuckDB would round to fit the type."""
    if kind == "DOUBLE":  # by way of text, as Arrow's own cast may miss the nearest float
        is_float = pa.types.is_floating(numbers.type)
        return numbers if is_float else numbers.cast(pa.string()).cast(pa.float64())
    try:
        if kind == "BIGINT":
            return numbers.cast(pa.int64())
        # Arrow adds places without a check for overflow, so that step gets twice the digits.
        return numbers.cast(pa.decimal256(76, _scale(kind))).cast(pa.decimal128(38, _scale(kind)))
    except pa.ArrowInvalid:
        raise InputError(
            f"The exact answer has more digits than {kind} holds.\n"
            f"Pass {option('--approximate', True)} to compute in floating point."
        ) from None


def _sum_type(table: Table, choice: str | None) -> str:
    if choice is None:
        return "BIGINT"
    column = chosen_column(table.columns or (*table.ids, *table.others), choice)
    kind = column.type if column else "VARCHAR"
    if kind in INTEGERS or kind in WIDE_INTEGERS:
        return "BIGINT"
    if kind in FLOAT_LIMITS or kind == "INTERVAL":
        return "DOUBLE"
    return f"DECIMAL(38,{_scale(kind)})" if kind.startswith("DECIMAL") else _ANY_DECIMAL


def _scale(kind: str) -> int:
    decimal = re.fullmatch(r"DECIMAL\(\d+,(\d+)\)", kind)
    return int(decimal[1]) if decimal else 0

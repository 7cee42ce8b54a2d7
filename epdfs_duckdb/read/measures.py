"""Read a column of times or weights as numbers that compare and add exactly where they can."""

import datetime
import math
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.queries import identifier, query
from epdfs_duckdb.read import dates
from epdfs_duckdb.read.columns import listing
from epdfs_duckdb.read.id_types import FLOAT_LIMITS, INTEGERS, WIDE_INTEGERS
from epdfs_duckdb.runtime.nearest import did_you_mean
from epdfs_duckdb.runtime.workspace import Workspace

_SPAN = re.compile(r"(\d+\.?\d*|\.\d+) *([a-z]+)")
_SECONDS = {
    r"ms|milliseconds?": Fraction(1, 1000),
    r"s|sec|seconds?": 1,
    r"m|min|minutes?": 60,
    r"h|hours?": 3600,
    r"d|days?": 86_400,
    r"w|weeks?": 604_800,
}
_FINITE = "CASE WHEN isfinite({0}) THEN %s END"


class Measure(NamedTuple):
    """How the cells of one type become numbers."""

    number: str  # SQL, with {0} for the cell. It gives NULL for a cell that is of no use
    dtype: str
    unit: int | None  # what the user's 1 becomes, if a bare number has a meaning
    second: int | None = None  # what a second becomes, in a column of times


def find_column(choice: object, flag: str, names: Sequence[str], ends: Sequence[str]) -> str:
    """The column that `choice` names, or counts to from 1. `ends` are the columns of the ids."""
    text = str(choice)
    found = [name for name in names if name == text]
    found += [name for name in names if name.strip().casefold() == text.strip().casefold()]
    found += names[int(text) - 1 : int(text)] if text.isdecimal() and int(text) else []
    if found and found[0] not in ends:
        return found[0]
    problem = "holds the edges' ids" if found else "is not a column of the edges"
    others = [name for name in names if name not in ends]
    way_out = f"Give one of: {listing(others)}." if others else "The edges have no other column."
    near = "" if found else did_you_mean(choice, others)
    raise InputError(f"{option(flag)} is {choice!r}, which {problem}.{near}\n{way_out}")


def number_measure(rows: str, column: str, kind: str, workspace: Workspace) -> Measure | None:
    """For a column of the query `rows` whose values can be added. `kind` is its DuckDB type.

    Decimals become integers of their last place, so 0.25 is 25 and `unit` is 100. A float counts as
    the decimal that it prints as. Only those whose digits do not fit in 64 bits stay floats.
    """
    if kind in (*INTEGERS, *WIDE_INTEGERS):
        return Measure("TRY_CAST({0} AS BIGINT)", "int64", 1)
    if kind == "INTERVAL":
        return Measure("epoch({0})", "float64", 1, 1)
    if kind in FLOAT_LIMITS:
        return _of_floats(rows, identifier(column), kind, workspace)
    if kind == "VARCHAR" or re.fullmatch(r"DECIMAL\(\d+,\d+\)", kind):
        return _of_decimals(rows, identifier(column), workspace)
    return None


def time_measure(
    rows: str, column: str, kind: str, workspace: Workspace, time_format: str | None = None
) -> Measure | None:
    """For a column whose values are points in time, or numbers that stand for them."""
    if kind == "DATE":
        return Measure(_FINITE % "CAST(epoch({0}) AS BIGINT)", "int64", 86_400, 1)
    if kind == "TIMESTAMP_NS":
        return Measure(_FINITE % "epoch_ns({0})", "int64", None, 10**9)
    if kind.startswith("TIMESTAMP"):
        return Measure(_FINITE % "epoch_us({0})", "int64", None, 10**6)
    if kind == "TIME":
        return Measure("epoch_us({0})", "int64", None, 10**6)
    if time_format is None and (kind != "VARCHAR" or _starts_with_number(rows, column, workspace)):
        return number_measure(rows, column, kind, workspace)
    number, second = dates.ticks(rows, column, time_format, workspace)
    return Measure(number, "int64", None, second)


def _starts_with_number(rows: str, column: str, workspace: Workspace) -> bool:
    cell = identifier(column)
    number = f"TRY_CAST(replace({cell}, ',', '.') AS DOUBLE)"
    first = workspace.fetch(f"SELECT {number} FROM ({rows}) WHERE {cell} IS NOT NULL LIMIT 1")
    return first != [(None,)]


def _of_floats(rows: str, cell: str, kind: str, workspace: Workspace) -> Measure:
    value = "CAST({0} AS DOUBLE)" if kind == "DOUBLE" else "{0}::VARCHAR::DOUBLE"
    cases = " ".join(f"WHEN round(value * 1e{n}) / 1e{n} = value THEN {n}" for n in range(16))
    sql = query("read/float_places", rows=rows, value=value.format(cell), cases=cases)
    [(places, largest, total)] = workspace.fetch(sql)
    unit = 10**places
    if places > 15 or largest * unit >= 2**52 or total * unit >= 2**62:
        return Measure(_FINITE % value, "float64", 1)
    return Measure(_FINITE % f"TRY_CAST(round({value} * {unit}) AS BIGINT)", "int64", unit)


def _of_decimals(rows: str, cell: str, workspace: Workspace) -> Measure:
    sql = query("read/decimal_places", rows=rows, cell=cell)
    [(places, largest, has_decimal_commas)] = workspace.fetch(sql)
    text = "replace({0}::VARCHAR, ',', '.')" if has_decimal_commas else "{0}"
    unit = 10**places
    if places > 18 or (places and largest * unit >= 2**62):
        number = f"TRY_CAST({text} AS DOUBLE)"  # beyond 2^53, two integers could become one
        return Measure(f"CASE WHEN abs({number}) < 2 ** 53 THEN {number} END", "float64", 1)
    exact = f"TRY_CAST({text} AS DECIMAL(19,{places})) * {unit}::DECIMAL(19,0)"
    return Measure(f"TRY_CAST({exact} AS BIGINT)", "int64", unit)


def read_window(window: object, measure: Measure, column: str) -> float:
    """A number, a span such as `7d`, or a `timedelta`, in the numbers of `measure`."""
    amount, is_span = _parse(window)
    scale = measure.second if is_span else measure.unit
    if scale is None:
        holds, way_out = (
            "numbers",
            f"a number in their unit or, for dates, {option('--time-format')}",
        )
        if not is_span:
            holds, way_out = ("times", "a span with its unit, such as 90s, 12h or 7d")
        raise InputError(
            f"{option('--window')} is {window}, but {column!r} holds {holds}.\nGive {way_out}."
        )
    return float(amount * scale) if measure.dtype == "float64" else math.floor(amount * scale)


def _parse(window: object) -> tuple[Fraction, bool]:
    """The amount, and whether it is in seconds."""
    if isinstance(window, datetime.timedelta) and window.days >= 0:
        return Fraction(window // window.resolution, 10**6), True
    text = str(window).strip().lower()
    may_be_months = str(window).strip().endswith("M")
    if (span := _SPAN.fullmatch(text)) and not may_be_months:
        for unit, seconds in _SECONDS.items():
            if re.fullmatch(unit, span[2]):
                return Fraction(span[1]) * Fraction(str(seconds)), True
    if re.fullmatch(r"(\d+\.?\d*|\.\d+)(e[+-]?\d\d?)?", text):
        return Fraction(text), False
    raise InputError(
        f"{option('--window')} is {window!r}.\n"
        "Give a number from 0 up, or a span such as 90s, 12h or 7d."
    )

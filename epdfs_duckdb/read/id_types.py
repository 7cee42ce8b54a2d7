"""Find the one type that holds every id exactly."""

import re
from collections.abc import Collection, Iterable

from duckdb import DuckDBPyRelation

from epdfs_duckdb.errors import InputError, LimitError, option
from epdfs_duckdb.queries import identifier, query
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.runtime.workspace import Workspace

# Narrowest first. HUGEINT is absent because DuckDB writes it to Parquet as a DOUBLE.
INTEGERS = {
    "TINYINT": range(-(2**7), 2**7),
    "UTINYINT": range(2**8),
    "SMALLINT": range(-(2**15), 2**15),
    "USMALLINT": range(2**16),
    "INTEGER": range(-(2**31), 2**31),
    "UINTEGER": range(2**32),
    "BIGINT": range(-(2**63), 2**63),
    "UBIGINT": range(2**64),
}
WIDE_INTEGERS = ("HUGEINT", "UHUGEINT", "BIGNUM", "VARINT")  # Arrow and Parquet have none
NOT_IN_ARROW = (*WIDE_INTEGERS, "BIT", "TIME WITH TIME ZONE")  # raw bytes, or a lost offset
# From here on, a float may be the rounding of another integer.
FLOAT_LIMITS = {"FLOAT": 2**24, "DOUBLE": 2**53}
_DECIMAL = re.compile(r"DECIMAL\((\d+), ?(\d+)\)")
_OTHERS = re.compile(r"VARCHAR|UUID|BLOB|DATE|BOOLEAN|TIME|TIMESTAMP(_\w+| WITH TIME ZONE)?")
# DuckDB 1 spells the type of `(1, 2)` in a way that it cannot parse, so all of it becomes text.
_UNNAMED_FIELDS = re.compile(r'STRUCT\((?!"|\w+ (?!WITH ))')
_ENDS = f"{option('--source')} and {option('--target')}"
_DIGITS = 38
_MOST_NODES = 2**31 - 2


def cast_away(kind: str, lossy: Collection[str], instead: str = "VARCHAR") -> str:
    """The cast that replaces the `lossy` types, inside lists and structs too. It may be empty."""
    words = rf"""("[^"]*"|'[^']*')|\b(?:{"|".join(lossy)})(?=[\[,)]|$)"""
    safe = re.sub(words, lambda found: found[1] or instead, kind)
    if safe == kind:
        return ""
    if _UNNAMED_FIELDS.search(kind):
        return "::VARCHAR"
    # DuckDB turns a BIGNUM into a number only by way of text.
    first = cast_away(kind, ["BIGNUM"]) if instead != "VARCHAR" else ""
    return f"{first}::{safe}"


def without_types(
    rows: DuckDBPyRelation, lossy: Collection[str], instead: str = "VARCHAR"
) -> DuckDBPyRelation:
    """The rows, with `cast_away` applied to each column."""
    casts = [cast_away(str(kind), lossy, instead) for kind in rows.types]
    columns = (
        f"#{at + 1}{casts[at]} AS {identifier(name)}" for at, name in enumerate(rows.columns)
    )
    return rows.project(", ".join(columns)) if any(casts) else rows


def is_number(kind: str) -> bool:
    """Whether this is an integer, float or decimal type."""
    return kind in INTEGERS or kind in FLOAT_LIMITS or bool(_DECIMAL.fullmatch(kind))


def can_be_id(kind: str) -> bool:
    """Whether a Parquet column of this type may hold ids."""
    return is_number(kind) or bool(_OTHERS.fullmatch(kind))


def numbered_nodes(first: int, count: int, name: str) -> range:
    """The nodes of a file that declares their number."""
    if count > _MOST_NODES:
        raise LimitError(
            f"{name} declares {count:,} nodes, and the limit is {_MOST_NODES:,}.\n"
            "Remove the declaration to read only the nodes that have edges."
        )
    return range(first, first + count)


def id_type(staged: InputRows, workspace: Workspace) -> str:
    """Return the type of an input's ids. Only floats and 64 bits of mixed sign cost a scan."""
    kinds = [exact_type(staged, column, workspace) for column in staged.ids]
    known = {kind for kind in kinds if kind is not None}
    common = common_type(known)
    described = " and ".join(f"{column!r} is {kind}" for column, kind in staged.ids.items())
    if common is None:
        raise InputError(
            f"{staged.name}: no type holds the ids of both columns: {described}.\n"
            f"Choose the columns with {_ENDS}, or cast them to one type."
        )
    if known <= INTEGERS.keys() and common not in INTEGERS:
        return _narrowest(staged, workspace)
    return common


def exact_type(staged: InputRows, column: str, workspace: Workspace) -> str | None:
    """Return the type of one column's ids, or None if it holds only NULL."""
    kind = staged.ids[column]
    if kind == '"NULL"':
        return None
    if kind in FLOAT_LIMITS:
        _check_whole(staged, column, workspace)
        return "BIGINT"
    if kind in ("HUGEINT", "UHUGEINT"):  # files of mixed sign
        return _narrowest(staged, workspace)
    if can_be_id(kind):
        return kind
    raise InputError(
        f"{staged.name}: column {column!r} is {kind}, which cannot be an id.\n"
        f"Choose other columns with {_ENDS}, or unnest or cast this one."
    )


def exact_value(column: str, kind: str) -> str:
    """SQL for a column's ids. A whole float is the integer: as text it is `7`, not `7.0`."""
    name = identifier(column)
    return f"CAST({name} AS BIGINT)" if kind in FLOAT_LIMITS else name


def cast_ids(ids: dict[str, str], kind: str) -> str:
    """SQL for `REPLACE` that casts these columns. Text may spell 7 as `7,0`."""
    values = {
        column: f"replace({identifier(column)}, ',', '.')"
        if own == "VARCHAR" and kind in INTEGERS
        else exact_value(column, own)
        for column, own in ids.items()
    }
    return ", ".join(f"CAST({sql} AS {kind}) AS {identifier(name)}" for name, sql in values.items())


def keeps_digits(kind: str, wider: str) -> bool:
    """Whether a cast between two types of number rounds nothing that a later check would miss."""
    if _DECIMAL.fullmatch(kind) and _digits(kind)[1]:
        return bool(_DECIMAL.fullmatch(wider)) and _digits(wider)[1] >= _digits(kind)[1]
    return kind not in FLOAT_LIMITS or wider in FLOAT_LIMITS


def common_type(kinds: Iterable[str]) -> str | None:
    """Return a type that holds every value of these types, if there is one."""
    distinct = set(kinds)
    if len(distinct) <= 1:
        return next(iter(distinct), "BIGINT")
    if distinct <= INTEGERS.keys():
        ends = [INTEGERS[kind][end] for kind in distinct for end in (0, -1)]
        return _holding(ends, INTEGERS)
    if all(map(is_number, distinct)):
        whole, scale = map(max, zip(*map(_digits, distinct), strict=True))
        return f"DECIMAL({whole + scale},{scale})" if whole + scale <= _DIGITS else None
    if "VARCHAR" in distinct and all(
        kind in ("VARCHAR", "UUID") or (is_number(kind) and not _digits(kind)[1])
        for kind in distinct
    ):
        return "VARCHAR"
    return None


def _digits(kind: str) -> tuple[int, int]:
    """Digits before and after the point."""
    if decimal := _DECIMAL.fullmatch(kind):
        return int(decimal[1]) - int(decimal[2]), int(decimal[2])
    return len(str(INTEGERS[kind][-1])), 0


def _holding(values: list[int], kinds: Iterable[str]) -> str:
    fitting = (kind for kind in kinds if all(value in INTEGERS[kind] for value in values))
    return next(fitting, f"DECIMAL({_DIGITS},0)")


def _narrowest(staged: InputRows, workspace: Workspace) -> str:
    ends = ", ".join(f"min({name}), max({name})" for name in map(identifier, staged.ids))
    (row,) = workspace.fetch(f"SELECT {ends} FROM ({staged.rows()})")
    return _holding([int(value) for value in row if value is not None], ("BIGINT", "UBIGINT"))


def _check_whole(staged: InputRows, column: str, workspace: Workspace) -> None:
    kind = staged.ids[column]
    limit = FLOAT_LIMITS[kind]
    sql = query("read/inexact_float", rows=staged.rows(), column=identifier(column), limit=limit)
    for (value,) in workspace.fetch(sql):
        cause = "may be a rounded id" if value.is_integer() else "is not a whole number"
        raise InputError(
            f"{staged.name}: column {column!r} is {kind}, and its value {value!r} {cause}.\n"
            f"Store ids as integers or text, or choose other columns with {_ENDS}."
        )

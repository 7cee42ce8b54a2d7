"""Give columns of text their types, judged on every row.

The sample proposes a type, and the conversion checks each value against it. A value that would
not come back as written stops the conversion, which starts again with a wider type.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import duckdb

from epdfs_duckdb.queries import identifier, literal, query
from epdfs_duckdb.read.guesses import is_integer
from epdfs_duckdb.read.id_types import INTEGERS

# No leading zeros, which mark a code, and no more whole digits than a double holds.
_DOUBLE = r"-?((0|[1-9][0-9]{0,14})(\.[0-9]+)?|\.[0-9]+)([eE][-+]?[0-9]{1,2})?"
_MISFIT = re.compile(r"Invalid Input Error: epdfs misfit (\d+):(.*)", re.DOTALL)
_ID_TYPES = ("BIGINT", "UBIGINT", "VARCHAR")
_OTHER_TYPES = ("BIGINT", "DOUBLE", "VARCHAR")
_MOST_RESTARTS = 3


@dataclass
class Column:
    """A column to convert."""

    name: str
    text: str  # SQL for a cell, NULL if it is empty
    is_id: bool
    type: str = "BIGINT"
    guarded_text: str | None = None  # stands in for `text` when no cast checks the cell
    is_list: bool = False  # of text, which needs no check
    misfit: str | None = None  # the value that last widened the type

    @property
    def cell(self) -> str:
        """SQL for a cell, as the column's present type needs it."""
        return self.guarded_text if self.guarded_text and self.type == "VARCHAR" else self.text

    def admit(self, values: Iterable[str]) -> None:
        """Widen the type until it has held each of these values."""
        ladder = _ID_TYPES if self.is_id else _OTHER_TYPES
        for value in values:
            while value and not _fits(value, self.type):
                self.type, self.misfit = ladder[ladder.index(self.type) + 1], value


def convert(
    columns: Sequence[Column],
    rows: str,
    write: Callable[[str], Path],
    check_misfit: Callable[[str], None] = lambda value: None,
) -> Path:
    """Write the columns from the SQL `rows`. Their types are final when this returns."""
    restarts = 0
    while True:
        ids = [column for column in columns if column.is_id]
        widest = max(ids, key=lambda column: _ID_TYPES.index(column.type))
        for column in ids:
            column.type = widest.type
        try:
            return write(_typed(columns, rows))
        except duckdb.InvalidInputException as error:
            misfit = _MISFIT.match(str(error))
            if misfit is None:
                raise
        check_misfit(misfit[2])
        column = columns[int(misfit[1])]
        before = column.type
        column.admit([misfit[2]])
        if column.type == before:
            column.type = "VARCHAR"
        restarts += 1
        for column in columns:
            if restarts >= _MOST_RESTARTS and not column.is_id:
                column.type = "VARCHAR"


def _fits(value: str, kind: str) -> bool:
    if kind in INTEGERS:
        return len(value) <= 20 and is_integer(value) and int(value) in INTEGERS[kind]
    return kind == "VARCHAR" or bool(re.fullmatch(_DOUBLE, value))


def _typed(columns: Sequence[Column], rows: str) -> str:
    cells, values, checked = [], [], []
    for at, column in enumerate(columns):
        cell, value = f"cell{at}", f"value{at}"
        cells.append(f"{column.cell} AS {cell}")
        values.append(f"TRY_CAST({cell} AS {column.type}{'[]' * column.is_list}) AS {value}")
        if column.type != "VARCHAR":
            exact = f"{value}::VARCHAR = {cell}"
            if column.type == "DOUBLE":
                exact = f"regexp_full_match({cell}, {literal(_DOUBLE)})"
            misfit = f"error('epdfs misfit {at}:' || {cell}[:200])"
            value = f"CASE WHEN {exact} THEN {value} WHEN {cell} IS NOT NULL THEN {misfit} END"
        checked.append(f"{value} AS {identifier(column.name)}")
    parts = {"cells": cells, "values": values, "checked": checked}
    return query("read/typed_cells", rows=rows, **{k: ", ".join(v) for k, v in parts.items()})

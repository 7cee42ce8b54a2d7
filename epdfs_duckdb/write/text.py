"""Answers as CSV and as JSON lines. DuckDB spells the values."""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb
import numpy as np
import pyarrow as pa

from epdfs_duckdb.answer import Answer
from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.queries import identifier, literal, query
from epdfs_duckdb.runtime.feeding import STREAM, feeding
from epdfs_duckdb.runtime.workspace import Workspace

if TYPE_CHECKING:
    from epdfs_duckdb.edges.ids.mapping import Ids

_FORMULA = "epdfs formula: "  # starts the error with which a query refuses a cell
_IDS_AT_ONCE = 1 << 12


def write_csv(
    answer: Answer, path: Path, workspace: Workspace, safe: bool | None, header: bool = True
) -> None:
    """Text that could run as a formula is made harmless if `safe`, and refused if that is None.

    Cells are quoted here, because DuckDB would leave a space at either end of an id bare.
    """

    def cell(text: str) -> str:
        quoted = query("write/spreadsheet_cell" if safe else "write/csv_cell", text=text)
        if safe is not None:
            return quoted
        refusal = f"error('{_FORMULA}' || left({text}, 40))"
        return f"if({query('write/is_formula', text=text)}, {refusal}, {quoted})"

    with _refusing_formulas():
        headings = ", ".join(cell(literal(name)) for name in answer.schema.names)
        (names,) = workspace.connection.cursor().execute(f"SELECT {headings}").fetchall()
        columns = [
            f"{column if is_plain(kind) else cell(f'{column}::VARCHAR')} AS {identifier(name)}"
            for (column, kind), name in zip(_columns(answer), names, strict=True)
        ]
        copy(answer, columns, path, f"FORMAT csv, HEADER {header}, QUOTE '', ESCAPE ''", workspace)


def check_ids(ids: "Ids", workspace: Workspace) -> None:
    """Refuse ids as `write_csv` would. They are sorted, so only those with a sign need a look."""

    def take(low: int, high: int) -> pa.Array:
        return ids.take(np.arange(low, high, dtype=np.int32))

    def place(sign: int) -> int:
        return bisect_left(range(len(ids)), chr(sign), key=lambda at: take(at, at + 1)[0].as_py())

    for sign in map(ord, "=+-@" if ids.type == "VARCHAR" else ""):
        end, schema = place(sign + 1), pa.schema({"id": ids.arrow_type})
        if starts := range(place(sign), end, _IDS_AT_ONCE):
            batches = (
                pa.record_batch([take(at, min(at + _IDS_AT_ONCE, end))], schema) for at in starts
            )
            path = workspace.scratch.path("ids.csv")
            write_csv(Answer(schema, batches), path, workspace, None)
            path.unlink()


@contextmanager
def _refusing_formulas() -> Iterator[None]:
    try:
        yield
    except duckdb.InvalidInputException as error:
        if not (text := str(error).partition(_FORMULA)[2]):
            raise
        safe, exact = (option("--spreadsheet-safe", value) for value in (True, False))
        raise InputError(
            f"A spreadsheet could run the text {text!r} in this CSV as a formula.\n"
            f"Pass {safe} to put ' before it, or {exact} to keep it exact, or write .xlsx."
        ) from None


def write_json_lines(answer: Answer, path: Path, workspace: Workspace) -> None:
    def value(column: str, kind: pa.DataType) -> str:
        if pa.types.is_floating(kind):
            return (
                f"if(isfinite({column}), to_json({column}), to_json({column}::VARCHAR))"  # as NaN
            )
        # A DECIMAL goes as text too: as a JSON number it would pass through a float.
        is_json = is_plain(kind) and not pa.types.is_decimal(kind)
        return column if is_json or pa.types.is_nested(kind) else f"{column}::VARCHAR"

    columns = [
        f"{value(*column)} AS {identifier(name)}"
        for column, name in zip(_columns(answer), answer.schema.names, strict=True)
    ]
    copy(answer, columns, path, "FORMAT json", workspace)


def _columns(answer: Answer) -> list[tuple[str, pa.DataType]]:
    return [(f"(#{at})", kind) for at, kind in enumerate(answer.schema.types, 1)]


def is_plain(kind: pa.DataType) -> bool:
    """Whether values of this type never need quotes, and are never formulas."""
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    return any(test(kind) for test in tests)


def copy(
    answer: Answer, columns: list[str], path: Path, options: str, workspace: Workspace
) -> None:
    """Write expressions over the columns of an answer, with the options of DuckDB's COPY."""
    rows = f"SELECT {', '.join(columns)} FROM {STREAM}"
    with workspace.connection.cursor() as cursor, feeding(cursor, answer.schema, answer.batches):
        cursor.execute(f"COPY ({rows}) TO {literal(path.absolute())} ({options})")

"""Write an answer to a file, whole or not at all."""

import io
import shutil
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.answer import Answer
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.queries import identifier, literal, query
from epdfs_duckdb.runtime.feeding import STREAM, feeding
from epdfs_duckdb.runtime.files.atomic import atomic_path, check_writable
from epdfs_duckdb.runtime.files.s3 import is_url
from epdfs_duckdb.runtime.files.upload import check_url, local_output
from epdfs_duckdb.runtime.process.ahead import ahead
from epdfs_duckdb.runtime.process.failures import writing
from epdfs_duckdb.runtime.workspace import Workspace

_SUFFIXES = (".parquet", ".csv", ".jsonl")
DATABASE_SUFFIXES = (".duckdb", ".ddb", ".db")


def check_output(name: Path | str, spreadsheet_safe: bool = False) -> None:
    """Refuse at the start what would fail at the end. `name` is a path or a URL."""
    if is_url(name):
        return check_url(str(name), [".csv"] if spreadsheet_safe else _SUFFIXES)
    path = Path(name)
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: unknown format.\nEnd the name in .parquet, .csv or .jsonl.")
    if spreadsheet_safe and path.suffix.lower() != ".csv":
        raise InputError(f"{path}: --spreadsheet-safe is for CSV.\nPass -o with a .csv name.")
    check_place(path)


def check_place(path: Path) -> None:
    """Refuse a path at which no file can be written."""
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}.\nMake it first.")
    if path.is_dir():
        raise InputError(f"{path} is a folder.\nName a file.")
    check_writable(path)


def write_file(
    answer: Answer, name: Path | str, workspace: Workspace, spreadsheet_safe: bool = False
) -> None:
    """Write a file or an object, in the format that its name gives."""
    check_output(name, spreadsheet_safe)
    workspace.inputs.refuse_output(name)
    with local_output(name, workspace.work_dir) as path, atomic_path(path) as partial:
        if path.suffix.lower() == ".parquet":
            write_parquet(answer, partial, workspace.threads)
        elif path.suffix.lower() == ".csv":
            _write_csv(answer, partial, workspace, spreadsheet_safe)
        else:
            _write_json_lines(answer, partial, workspace)
        workspace.inputs.check_unchanged()


def write_standard_output(
    answer: Answer, workspace: Workspace, spreadsheet_safe: bool = False
) -> None:
    """Write CSV with a header, in UTF-8 whatever the locale."""
    path = workspace.scratch.path("out.csv")
    _write_csv(answer, path, workspace, spreadsheet_safe)
    workspace.inputs.check_unchanged()
    with path.open("rb") as file, writing("Standard output"):
        sys.stdout.flush()
        if hasattr(sys.stdout, "buffer"):
            shutil.copyfileobj(file, sys.stdout.buffer)
        else:
            shutil.copyfileobj(io.TextIOWrapper(file, "utf-8", newline=""), sys.stdout)
        sys.stdout.flush()
    path.unlink()


def write_parquet(answer: Answer, path: Path, threads: int) -> None:
    """Each batch becomes a row group, whose statistics let readers skip to a range of rows."""
    schema = answer.schema
    steps = {
        field.name: "DELTA_BINARY_PACKED" for field in schema if pa.types.is_integer(field.type)
    }
    options = {"use_dictionary": False, "column_encoding": steps, "write_batch_size": 1 << 14}
    with pq.ParquetWriter(path, schema, compression="snappy", **options) as writer:
        for batch in ahead(answer.batches, threads):
            writer.write_batch(batch)


def _write_csv(answer: Answer, path: Path, workspace: Workspace, spreadsheet_safe: bool) -> None:
    """Cells are quoted here, because DuckDB would leave a space at either end of an id bare."""
    template = "write/spreadsheet_cell" if spreadsheet_safe else "write/csv_cell"

    def cell(text: str) -> str:
        return query(template, text=text)

    headings = ", ".join(cell(literal(name)) for name in answer.schema.names)
    (names,) = workspace.connection.cursor().execute(f"SELECT {headings}").fetchall()
    columns = [
        f"{column if _is_plain(kind) else cell(f'{column}::VARCHAR')} AS {identifier(name)}"
        for (column, kind), name in zip(_columns(answer), names, strict=True)
    ]
    _copy(answer, columns, path, "FORMAT csv, HEADER, QUOTE '', ESCAPE ''", workspace)


def _write_json_lines(answer: Answer, path: Path, workspace: Workspace) -> None:
    def value(column: str, kind: pa.DataType) -> str:
        if pa.types.is_floating(kind):
            return f"if(isfinite({column}), {column}, NULL)"  # JSON has no NaN
        # A DECIMAL goes as text too: as a JSON number it would pass through a float.
        is_json = _is_plain(kind) and not pa.types.is_decimal(kind)
        return column if is_json or pa.types.is_nested(kind) else f"{column}::VARCHAR"

    columns = [
        f"{value(*column)} AS {identifier(name)}"
        for column, name in zip(_columns(answer), answer.schema.names, strict=True)
    ]
    _copy(answer, columns, path, "FORMAT json", workspace)


def _columns(answer: Answer) -> list[tuple[str, pa.DataType]]:
    return [(f"(#{at})", kind) for at, kind in enumerate(answer.schema.types, 1)]


def _is_plain(kind: pa.DataType) -> bool:
    """Whether values of this type never need quotes, and are never formulas."""
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    return any(test(kind) for test in tests)


def _copy(
    answer: Answer, columns: list[str], path: Path, options: str, workspace: Workspace
) -> None:
    rows = f"SELECT {', '.join(columns)} FROM {STREAM}"
    with workspace.connection.cursor() as cursor, feeding(cursor, answer.schema, answer.batches):
        cursor.execute(f"COPY ({rows}) TO {literal(path.absolute())} ({options})")

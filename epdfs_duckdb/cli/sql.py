"""The command that runs SQL with the table functions registered."""

import sys
from contextlib import closing
from dataclasses import replace
from typing import Any

from epdfs_duckdb.cli.options import SHARED, make_command
from epdfs_duckdb.errors import EpdfsError, InputError
from epdfs_duckdb.options import Kind, Option

HELP = "Run SQL in which epdfs_scc and the others are table functions, and give its last result."
EXAMPLE = """{} "FROM epdfs_scc('edges.csv') WHERE component_size > 1\""""
_OWN = (
    Option(
        Kind.TEXT, "One or more statements; - is standard input.", flags=("QUERY",), name="text"
    ),
    Option(
        Kind.TEXT,
        "A DuckDB file. Queries that only read cannot change it.",
        "FILE",
        name="database",
    ),
    replace(SHARED["output"], help=".parquet, .csv, .jsonl or .xlsx; - is CSV on standard output."),
    SHARED["spreadsheet_safe"],
)


def _sql(given: dict[str, Any], own: dict[str, Any]) -> None:
    from epdfs_duckdb.cli.preview import show_rows
    from epdfs_duckdb.plugin import script
    from epdfs_duckdb.runtime.workspace import Workspace
    from epdfs_duckdb.write.files import write_standard_output

    text = _standard_input() if own["text"] == "-" else own["text"] or ""
    database, output, safe = own["database"], own["output"], own["spreadsheet_safe"]
    try:
        with closing(Workspace()) as workspace, workspace.explaining():
            if output not in (None, "-"):
                return script.write_result(text, database, output, safe, workspace)
            with script.running(text, database, workspace) as rows:
                if rows is not None and output is None and sys.stdout.isatty():
                    show_rows(script.as_answer(rows))
                elif rows is not None:
                    write_standard_output(script.as_answer(rows), workspace, safe)
    except EpdfsError as error:
        if "--work-dir" in str(error):
            error.reword(f"{error.message} With sql, set TMPDIR in place of --work-dir.")
        raise


def _standard_input() -> str:
    """UTF-8, whatever the locale: in another encoding, an id would silently match nothing."""
    try:
        return sys.stdin.buffer.read().decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InputError("The query on standard input is not UTF-8.\nSave it as UTF-8.") from None


sql = make_command(_sql, _OWN, without=("edges", *SHARED))

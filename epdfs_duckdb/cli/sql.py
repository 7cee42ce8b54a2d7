"""The command that runs SQL with the table functions registered."""

import re
import sys
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epdfs_duckdb.cli.ending import standard_output
from epdfs_duckdb.errors import UNEXPECTED, CheckError, EpdfsError, InputError, LimitError
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.runtime.system import host

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection, DuckDBPyRelation

    from epdfs_duckdb.runtime.workspace import Workspace

EXAMPLE = """{} "FROM epdfs_scc('edges.csv') WHERE component_size > 1\""""
_BATCH_ROWS = 1 << 16
_UDF_WRAPPING = re.compile(r"^[\w :]*UDF: \w+: |\n\nAt:\n.*", re.DOTALL)
_ERRORS: dict[int, type[EpdfsError]] = {kind.exit_code: kind for kind in (CheckError, LimitError)}


def sql(
    query: Annotated[
        str,
        typer.Argument(
            metavar="QUERY", help="One or more statements; - is standard input.", show_default=False
        ),
    ],
    database: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A DuckDB file. Queries that only read cannot change it."
        ),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help=".parquet, .csv or .jsonl; - is CSV on standard output.",
        ),
    ] = None,
) -> None:
    """Run SQL in which epdfs_scc and the others are table functions, and give its last result."""
    try:
        stopping.stoppable(lambda: _run(query, database, output))
    except EpdfsError as error:
        if "--work-dir" in str(error):
            error.reword(f"{error.message} With sql, set TMPDIR in place of --work-dir.")
        raise


def _run(query: str, database: Path | None, output: str | None) -> None:
    import duckdb
    import pyarrow as pa

    from epdfs_duckdb.plugin import register, sessions
    from epdfs_duckdb.queries import literal
    from epdfs_duckdb.runtime.files.s3 import is_url, key_of, without_credentials
    from epdfs_duckdb.runtime.process.failures import is_over_duckdbs_limit
    from epdfs_duckdb.runtime.workspace import Workspace
    from epdfs_duckdb.write import files

    text = _standard_input() if query == "-" else query
    session = ""
    with closing(Workspace()) as workspace, workspace.explaining():
        if output not in (None, "-"):
            if Path(str(output)).suffix.lower() in files.DATABASE_SUFFIXES:
                raise InputError(
                    f"{output}: here -o takes a file of rows.\n"
                    "For a table, pass --database, and start the query with CREATE TABLE name AS."
                )
            files.check_output(str(output))
            workspace.inputs.output = Path(str(output))
            if is_url(output) and literal(str(output)) in text:
                workspace.inputs.add_objects([key_of(str(output))], lambda: None)
                workspace.inputs.refuse_output(str(output))
            workspace.inputs.add([database] if database else [])
            workspace.inputs.add_query(text)
        try:
            with _connect(text, database, workspace) as connection:
                register(connection)
                session = sessions.name_of(connection)
                if (rows := connection.sql(text)) is not None:
                    _deliver(rows, output, workspace)
                elif workspace.inputs.output:
                    raise InputError(f"There are no rows for {output}.\nEnd with a query.")
        except (duckdb.Error, pa.ArrowException, OSError) as error:
            if host.is_closed_pipe(error):
                raise
            if re.match(r"[\w :]*UDF: KeyboardInterrupt", str(error)):
                raise KeyboardInterrupt from None
            message = without_credentials(str(error).strip(), text)
            if (code := sessions.exit_codes.pop(session, 0)) == UNEXPECTED:
                raise RuntimeError(message) from None
            if code:  # a function has explained its own failure, and knows its own folder
                message = _UDF_WRAPPING.sub("", message)
                raise _ERRORS.get(code, InputError)(message) from None
            if is_over_duckdbs_limit(error):
                raise LimitError(
                    f"{message.splitlines()[0]}\n"
                    "Before the query, SET a higher memory_limit, or fewer threads."
                ) from error
            raise InputError(message) from error


def _standard_input() -> str:
    """UTF-8, whatever the locale: in another encoding, an id would silently match nothing."""
    try:
        return sys.stdin.buffer.read().decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InputError("The query on standard input is not UTF-8.\nSave it as UTF-8.") from None


def _connect(text: str, database: Path | None, workspace: "Workspace") -> "DuckDBPyConnection":
    import duckdb

    statements = workspace.connection.extract_statements(text)
    if not statements:
        raise InputError("The query is empty.\nTry: epdfs-duckdb sql \"FROM epdfs_scc('FILE')\"")
    only_reads = all(each.type == duckdb.StatementType.SELECT for each in statements)
    connection = duckdb.connect(
        database.absolute() if database else ":memory:",
        read_only=database is not None and only_reads,
        config={
            "threads": host.cores(),  # DuckDB's own count ignores the affinity mask
            "temp_directory": str(workspace.scratch.path("spill")),
            "autoinstall_known_extensions": False,
            "python_enable_replacements": False,  # or this program's variables would be tables
        },
    )
    connection.execute("SET enable_progress_bar = false")
    if not duckdb.__version__.startswith("1."):  # old writers indexed full pages as all NULL
        connection.execute("SET parquet_use_page_index = false")
    return stopping.watch(connection)


def _deliver(rows: "DuckDBPyRelation", output: str | None, workspace: "Workspace") -> None:
    from epdfs_duckdb.answer import Answer
    from epdfs_duckdb.cli.preview import show_rows
    from epdfs_duckdb.read.id_types import NOT_IN_ARROW, WIDE_INTEGERS, without_types
    from epdfs_duckdb.runtime.arrow import to_reader
    from epdfs_duckdb.runtime.files.atomic import atomic_path
    from epdfs_duckdb.runtime.files.upload import local_output
    from epdfs_duckdb.write import files

    path = workspace.inputs.output
    if path and path.suffix.lower() == ".parquet":
        rows = without_types(without_types(rows, WIDE_INTEGERS, "DECIMAL(38,0)"), NOT_IN_ARROW)
        with local_output(str(output)) as file, atomic_path(file) as partial:
            rows.write_parquet(str(partial))
        return
    reader = to_reader(without_types(rows, NOT_IN_ARROW), _BATCH_ROWS)
    answer = Answer(reader.schema, iter(reader))
    if path:
        files.write_file(answer, str(output), workspace)
        return
    with standard_output():
        if output is None and sys.stdout.isatty():
            show_rows(answer)
        else:
            files.write_standard_output(answer, workspace)

"""Run a user's SQL in a database of its own, with the functions registered."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import duckdb
import pyarrow as pa

from epdfs_duckdb.answer import Answer
from epdfs_duckdb.errors import UNEXPECTED, CheckError, EpdfsError, InputError, LimitError
from epdfs_duckdb.plugin import register, sessions
from epdfs_duckdb.queries import identifier, query
from epdfs_duckdb.read.id_types import NOT_IN_ARROW, WIDE_INTEGERS, cast_away, without_types
from epdfs_duckdb.redaction import redacted, redacted_error
from epdfs_duckdb.runtime.arrow import to_reader
from epdfs_duckdb.runtime.files.inputs import Inputs, reserving
from epdfs_duckdb.runtime.files.s3 import is_url
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.runtime.process.failures import is_over_duckdbs_limit
from epdfs_duckdb.runtime.system import host
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.write import files
from epdfs_duckdb.write.places import check_place
from epdfs_duckdb.write.tables import DATABASE_SUFFIXES

_BATCH_ROWS = 1 << 16
_UDF_WRAPPING = re.compile(r"^[\w :]*UDF: \w+: |\n\nAt:\n.*", re.DOTALL)
_ERRORS: dict[int, type[EpdfsError]] = {kind.exit_code: kind for kind in (CheckError, LimitError)}


def write_result(
    text: str, database: str | None, output: str, safe: bool | None, workspace: Workspace
) -> None:
    """Run the statements, and write the rows of the last to a file that none of them read."""
    if Path(output).suffix.lower() in DATABASE_SUFFIXES:
        raise InputError(
            f"{output}: here -o takes a file of rows.\n"
            "For a table, pass --database, and start the query with CREATE TABLE name AS."
        )
    suffix = files.check_output(output, safe)
    with reserving(output), running(text, database, workspace, follow=True) as rows:
        if rows is None:
            raise InputError(f"There are no rows for {output}.\nEnd with a query.")
        workspace.inputs.check_unchanged()  # most files are open by now
        if suffix != ".parquet":
            return files.write_file(as_answer(rows), output, workspace, safe)
        with files.replacing(output, workspace) as partial:
            _for_parquet(rows).write_parquet(str(partial))


def _for_parquet(rows: duckdb.DuckDBPyRelation) -> duckdb.DuckDBPyRelation:
    """Cast or refuse the values that DuckDB would round."""

    def column(cell: str, kind: str) -> str:
        if kind == "INTERVAL":
            return query("write/interval", cell=cell)
        return cell + cast_away(kind, ["INTERVAL"])

    rows = without_types(without_types(rows, WIDE_INTEGERS, "DECIMAL(38,0)"), NOT_IN_ARROW)
    columns = (
        f"{column(f'(#{at + 1})', str(kind))} AS {identifier(rows.columns[at])}"
        for at, kind in enumerate(rows.types)
    )
    return rows.project(", ".join(columns))


def as_answer(rows: duckdb.DuckDBPyRelation) -> Answer:
    reader = to_reader(without_types(rows, NOT_IN_ARROW), _BATCH_ROWS)
    return Answer(reader.schema, iter(reader))


@contextmanager
def running(
    text: str, database: str | None, workspace: Workspace, follow: bool = False
) -> Iterator[duckdb.DuckDBPyRelation | None]:
    """Yield the last statement's rows. With `follow`, the files that DuckDB opens are inputs."""
    session = ""
    try:
        with (
            _connect(text, database, workspace) as connection,
            workspace.inputs.following(connection, text) if follow else nullcontext(),
        ):
            register(connection)
            session = sessions.name_of(connection)
            yield connection.sql(text)
    except (duckdb.Error, pa.ArrowException, OSError) as error:
        if host.is_closed_pipe(error):
            raise
        if re.match(r"[\w :]*UDF: KeyboardInterrupt", str(error)):
            raise KeyboardInterrupt from None
        message = redacted_error(error, text)
        if (code := sessions.exit_codes.pop(session, 0)) == UNEXPECTED:
            raise RuntimeError(message) from None
        if code:  # a function has explained its own failure, and knows its own folder
            raise _ERRORS.get(code, InputError)(_UDF_WRAPPING.sub("", message)) from None
        if is_over_duckdbs_limit(error):
            raise LimitError(
                f"{message.splitlines()[0]}\n"
                "Before the query, SET a higher memory_limit, or fewer threads."
            ) from error
        raise InputError(message) from error


def _connect(text: str, database: str | None, workspace: Workspace) -> duckdb.DuckDBPyConnection:
    statements = workspace.connection.extract_statements(text)
    if not statements:
        raise InputError("The query is empty.\nTry: epdfs-duckdb sql \"FROM epdfs_scc('FILE')\"")
    only_reads = all(each.type == duckdb.StatementType.SELECT for each in statements)
    connection = duckdb.connect(
        _local(database, only_reads) if database else ":memory:",
        read_only=bool(database) and only_reads,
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


def _local(database: str, only_reads: bool) -> Path:
    path = Path(database).absolute()
    if not path.exists():
        if is_url(database) or redacted(database) != database:
            raise InputError(f"{database}: --database takes a local file.\nName a DuckDB file.")
        if not only_reads:
            check_place(path)
    Inputs().add([path])  # it may change, but it may not be the output
    return path

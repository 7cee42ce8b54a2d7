"""A table or a query of a DuckDB database file, which is opened read-only."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import duckdb

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.queries import identifier, literal, query
from epdfs_duckdb.read.columns import ColumnRequest, distinct_names, listing
from epdfs_duckdb.read.id_types import WIDE_INTEGERS
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.tables.arrow import stage_relation
from epdfs_duckdb.redaction import redacted_error
from epdfs_duckdb.runtime.nearest import did_you_mean
from epdfs_duckdb.runtime.workspace import Workspace

_QUERY = option("--query")
_QUERY_BYTES = 512 << 20  # the user's query may join and sort; past this it spills
_NOT_IN_PARQUET = (*WIDE_INTEGERS, "TIMESTAMP_S", "TIMESTAMP_MS")


def stage_database(
    path: Path | None, name: str, wanted: ColumnRequest, options: ReadOptions, workspace: Workspace
) -> InputRows:
    """Without a path, the query runs in an empty database, from which it can read files."""
    if options.table is not None and options.query is not None:
        raise InputError(
            f"{option('--table')} and {_QUERY} both say where the edges are.\nPass one."
        )
    memory = _QUERY_BYTES if workspace.memory is None else min(_QUERY_BYTES, workspace.memory // 3)
    with (
        workspace.connect(memory) as connection,
        workspace.inputs.following(connection, options.query),
    ):
        if path is not None:
            _attach(connection, path, name)
        rows, name, reading = select_edges(connection, options.table, options.query, name)
        staged = stage_relation(rows, name, wanted, workspace)
        types = dict(zip(distinct_names(rows.columns), map(str, rows.types), strict=True))
        declared, *others = {types[column] for column in staged.ids}
        if declared in _NOT_IN_PARQUET and not others:
            reading["declared_type"] = declared
        return replace(staged, reading=staged.reading | reading)


def select_edges(
    connection: duckdb.DuckDBPyConnection, table: str | None, sql: str | None, name: str
) -> tuple[duckdb.DuckDBPyRelation, str, dict[str, object]]:
    """The rows that --table or --query chooses, their name in messages, and how they were read."""
    connection.execute("SET python_enable_replacements = false")  # no variable is a table
    if sql is not None:
        return _select(connection, sql), "the query", {"format": "DuckDB query"}
    schema, table = _find_table(connection, table, name)
    name = f"{name}, table {table}"
    with _binding(name):
        # A schema may have the name of its database, so all three parts are needed.
        [(database,)] = connection.execute("SELECT current_database()").fetchall()
        rows = connection.sql(f"FROM {'.'.join(map(identifier, (database, schema, table)))}")
    return rows, name, {"format": "DuckDB database", "table": table}


def use_attached(connection: duckdb.DuckDBPyConnection, path: Path, read_only: bool) -> None:
    """Views may name their database, so it keeps the name that it has everywhere else."""
    alias = " AS memory_db" if path.name.lower().lstrip(".").split(".")[0] == "memory" else ""
    mode = "READ_ONLY" if read_only else "READ_WRITE"
    connection.execute(f"ATTACH {literal(path.absolute())}{alias} ({mode}, TYPE duckdb)")
    ((database,),) = connection.execute(query("read/attached")).fetchall()
    connection.execute(f"USE {identifier(database)}.main")


def _attach(connection: duckdb.DuckDBPyConnection, path: Path, name: str) -> None:
    try:
        use_attached(connection, path, read_only=True)
    except duckdb.Error as error:
        raise InputError(
            f"{name} cannot be opened: {str(error).splitlines()[0]}\n"
            "If another program is writing to it, close that first. From Python, pass a relation."
        ) from error


def _select(connection: duckdb.DuckDBPyConnection, sql: str) -> duckdb.DuckDBPyRelation:
    with _binding(_QUERY, sql):
        statements = connection.extract_statements(sql)
        if [statement.type for statement in statements] != [duckdb.StatementType.SELECT]:
            raise InputError(f"{_QUERY} must be one SELECT statement.\nRun any others beforehand.")
        # A relation cannot be built on a query with a comment after its semicolon.
        code = sql.encode()
        ends = [at for at, _ in duckdb.tokenize(sql) if code[at : at + 1] == b";"]
        return connection.sql(code[: ends[0]].decode() if ends else sql)


@contextmanager
def _binding(name: str, sql: str = "") -> Iterator[None]:
    try:
        yield
    except duckdb.Error as error:
        cause = redacted_error(error, sql)
        if re.search(r"^INSTALL \w+;$", cause, re.MULTILINE):  # advice that is of no use here
            cause = cause.splitlines()[0] + (
                "\nNo extension is loaded and only local files are read. Export the edges "
                "first or, from Python, pass a relation of your own connection."
            )
        shown = error if cause == str(error).strip() else None  # a traceback prints the cause too
        raise InputError(f"{name} failed: {cause}") from shown


def _find_table(
    connection: duckdb.DuckDBPyConnection, asked: str | None, name: str
) -> tuple[str, str]:
    tables = connection.execute(query("read/tables")).fetchall()
    labels = [table if schema == "main" else f"{schema}.{table}" for schema, table in tables]
    matches = [
        (schema, table)
        for (schema, table), label in zip(tables, labels, strict=True)
        if asked is None or asked.casefold() in (label.casefold(), f"{schema}.{table}".casefold())
    ]
    if len(matches) == 1:
        return matches[0]
    problem = f"has {len(tables)} tables" if asked is None else f"has no table {asked!r}"
    way_out = f"Pass {_QUERY}, or {option('--table')} with one of: {listing(labels)}."
    near = "" if asked is None else did_you_mean(asked, labels)
    raise InputError(f"{name} {problem}.{near}\n{way_out if tables else 'Name another database.'}")

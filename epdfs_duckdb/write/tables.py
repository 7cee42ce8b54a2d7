"""Write an answer as a table of a DuckDB database, in one transaction.

The database is open twice, and briefly: for a trial before the work, and for the copy after it.
Other programs may use it in between.
"""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import duckdb
import pyarrow as pa

from epdfs_duckdb.answer import Answer
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.queries import identifier, query
from epdfs_duckdb.read.content import inspect
from epdfs_duckdb.read.tables.database import select_edges, use_attached
from epdfs_duckdb.runtime.feeding import STREAM, feeding
from epdfs_duckdb.runtime.files.atomic import atomic_path
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.runtime.process.failures import writing
from epdfs_duckdb.runtime.process.widening import widen
from epdfs_duckdb.runtime.spool import Spool
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.write.places import check_place

DATABASE_SUFFIXES = (".duckdb", ".ddb", ".db")
# A new database gets a format that the oldest DuckDB which this package supports can open.
OLDEST_FORMAT = "v1.4.0"
_HELD = re.compile(r"set lock on file|already open in|used by another process|handle conflict")


@dataclass(frozen=True)
class Into:
    """The table `table` of the database at `path`."""

    path: Path
    table: str
    replace: bool = False

    def check(self, workspace: Workspace, edges: tuple[str | None, str | None] | None) -> bool:
        """Refuse at the start what would fail at the end. Returns whether a table will be replaced.

        `edges` is --table and --query, if the edges come from this database too.
        """
        if not self.table:
            raise InputError("--into is empty.\nGive the name of a table.")
        check_place(self.path)
        if not self.path.exists():
            if self.path.suffix.lower() not in DATABASE_SUFFIXES:
                raise InputError(f"{self.path}: --into needs a database.\nEnd the name in .duckdb.")
            if (log := Path(f"{os.path.realpath(self.path)}.wal")).exists():
                raise InputError(f"{log} is the log of a database that is gone.\nMove it away.")
            return False
        with self._open(self.path, workspace) as connection:
            name, _, exists = self._place(connection)
            if exists and edges:
                select_edges(connection, *edges, str(self.path))
            connection.begin()  # and never commit
            connection.execute(f"DROP TABLE IF EXISTS {name}")
            if exists and edges and not self._binds(connection, *edges):
                raise InputError(
                    f"{self.path}: the edges come from the table {self.table!r}, and --replace "
                    "would destroy them.\nPass --into with another name."
                )
            return exists

    def write(self, answer: Answer, types: Mapping[str, str], workspace: Workspace) -> str:
        """Cast the columns in `types`, and return the table's name as SQL would spell it."""
        # Making the rows may take long, or fail. Neither should happen with the database open.
        with closing(Spool(workspace, answer.batches, workspace.spare_bytes)) as spool:
            fill = partial(_fill, schema=answer.schema, spool=spool, types=types)
            workspace.inputs.check_unchanged()
            if self.path.exists():
                return self._copy(fill, self.path, workspace)
            with atomic_path(self.path) as draft:
                label = self._copy(fill, draft, workspace)
                if self.path.exists():
                    raise InputError(f"Another program has just made {self.path}.\nStart again.")
        return label

    def _copy(self, fill: Callable[..., None], file: Path, workspace: Workspace) -> str:
        with self._open(file, workspace) as connection:
            name, label, exists = self._place(connection)
            create = f"CREATE {'OR REPLACE ' * exists}TABLE {name}"
            while True:
                connection.begin()
                try:
                    fill(connection, create)
                    stopping.check()
                    break
                except duckdb.Error as error:
                    connection.rollback()
                    if not widen(connection, error):
                        raise
            connection.commit()
            if file != self.path:  # its log would not be renamed with it
                connection.execute("CHECKPOINT")
        return label

    @contextmanager
    def _open(self, file: Path, workspace: Workspace) -> Iterator[duckdb.DuckDBPyConnection]:
        """A connection whose current database is `file`. Closing it undoes what is uncommitted."""
        if file.exists() and not _is_database(file):
            raise InputError(f"{self.path} is not a DuckDB database.\nPass -o with another name.")
        with closing(workspace.connect()) as connection:
            try:
                with writing(self.path):
                    if not file.exists():
                        connection.execute(f"SET storage_compatibility_version = '{OLDEST_FORMAT}'")
                    use_attached(connection, file, read_only=False)
                    yield connection
            except (duckdb.IOException, duckdb.CatalogException, duckdb.BinderException) as error:
                cause = str(error).splitlines()[0]
                if _HELD.search(cause):
                    raise InputError(
                        f"{self.path} is open in another program: {cause}\n"
                        "Close it there, or pass -o with another file."
                    ) from error
                raise InputError(
                    f"{self.path} cannot take the table {self.table!r}: {cause}\n"
                    "Pass -o with another file, or --into with another name."
                ) from error

    def _place(self, connection: duckdb.DuckDBPyConnection) -> tuple[str, str, bool]:
        """The table's full name in SQL, its name for a person, and whether it exists.

        What stands before a dot is a schema if the database has that schema, as for --table.
        """
        schema, dot, table = self.table.partition(".")
        readings = [(schema, table)] * bool(dot and table) + [("main", self.table)]
        sql = query("write/table_place")
        found = [row for each in readings for row in connection.execute(sql, each).fetchall()]
        database, schema, table, kind = next((row for row in found if row[3]), found[0])
        if kind == "VIEW":
            raise InputError(
                f"{self.path} has a view {self.table!r}, and a view is never replaced.\n"
                "Drop it first, or pass --into with another name."
            )
        if kind and not self.replace:
            raise InputError(
                f"{self.path} already has a table {self.table!r}.\n"
                "Pass --replace to replace it, or --into with another name."
            )
        parts = [table] if schema == "main" else [schema, table]
        label = ".".join(p if re.fullmatch(r"(?!\d)\w+", p) else identifier(p) for p in parts)
        return ".".join(map(identifier, (database, schema, table))), label, bool(kind)

    def _binds(self, connection: duckdb.DuckDBPyConnection, *edges: str | None) -> bool:
        """DuckDB follows views and macros, so this finds any use of a table that is gone."""
        try:
            select_edges(connection, edges[0], edges[1], str(self.path))
        except InputError:
            return False
        return True


def _is_database(file: Path) -> bool:
    try:
        content = inspect(file, str(file))
    except InputError:
        return False
    return content.format == "DuckDB" and content.compression is None


def _fill(
    connection: duckdb.DuckDBPyConnection,
    create: str,
    schema: pa.Schema,
    spool: Spool,
    types: Mapping[str, str],
) -> None:
    columns = ", ".join(
        f"#{at}{f'::{types[name]}' if name in types else ''} AS {identifier(name)}"
        for at, name in enumerate(schema.names, 1)
    )
    with feeding(connection, schema, spool):
        connection.execute(f"{create} AS SELECT {columns} FROM temp.main.{STREAM}")

"""Give each connection a name, because a UDF is not told which connection calls it."""

import glob
import secrets
import traceback
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from epdfs_duckdb.errors import UNEXPECTED, EpdfsError, InputError
from epdfs_duckdb.runtime.process import failures

_connections: weakref.WeakValueDictionary[str, duckdb.DuckDBPyConnection]
_connections = weakref.WeakValueDictionary()
# DuckDB passes on only the text of an error. This is the exit code of each session's latest.
exit_codes: dict[str, int] = {}


def name_of(connection: duckdb.DuckDBPyConnection) -> str:
    """The same name on each call, which no other connection can guess."""
    for name, known in _connections.items():
        if known is connection:
            return name
    _connections[name := secrets.token_hex(16)] = connection
    return name


@contextmanager
def noting(session: str, counts: Callable[[], bool] = lambda: True) -> Iterator[None]:
    """Explain a lack of memory or disk, and keep the exit code of an error if it `counts`.

    An unexpected error gets its traceback as its text, so that it can be reported.
    """
    try:
        with failures.explaining(None):
            yield
    except Exception as error:
        if not counts():
            raise
        if isinstance(error, EpdfsError):
            exit_codes[session] = error.exit_code
            raise
        exit_codes[session] = UNEXPECTED
        raise RuntimeError(traceback.format_exc()) from error


def restriction(session: str) -> str | None:
    """The setting that keeps a connection from local files, in words.

    Ask the database itself: an argument that said so could be forged.
    """
    no_access = "enable_external_access is false"
    if (connection := _connections.get(session)) is None:
        return no_access
    with connection.cursor() as cursor:
        setting = "SELECT system.main.current_setting('enable_external_access')"
        if not cursor.execute(setting).fetchall()[0][0]:
            return no_access
        try:  # the other setting cannot be read back
            cursor.execute("FROM system.main.glob(?)", [glob.escape(__file__)]).fetchall()
        except duckdb.PermissionException:
            return "disabled_filesystems lists the local file system"
    return None


def require_folders(session: str) -> None:
    if cause := restriction(session):
        raise InputError(
            f"work_dir names a folder, but {cause}.\n"
            "Leave it out: scratch files then go to the folder that TMPDIR names."
        )


def local_files(session: str, pattern: str) -> tuple[Path, ...]:
    """The files that the database finds under a name and may read, if they are all local."""
    if "://" in pattern or (connection := _connections.get(session)) is None:
        return ()
    with connection.cursor() as cursor:
        try:  # the names alone, which reads no content
            found = cursor.execute("SELECT filename FROM system.main.read_blob(?)", [pattern])
            files = tuple(Path(name).absolute() for (name,) in found.fetchall())
        except (duckdb.IOException, duckdb.PermissionException):
            return ()
    return files if all(file.is_file() for file in files) else ()


def at_end(session: str, action: Callable[[], None]) -> Callable[[], object]:
    """Run an action when the connection is garbage collected. Return a way to cancel that."""
    if (connection := _connections.get(session)) is None:
        return lambda: None
    return weakref.finalize(connection, action).detach


def can_open(session: str, name: str, extension: str) -> bool:
    """Whether DuckDB would open a name, or refuse it, without first fetching this extension."""
    if (connection := _connections.get(session)) is None or restriction(session):
        return True
    with connection.cursor() as cursor:
        loaded = "FROM system.main.duckdb_extensions() WHERE loaded AND extension_name = ?"
        is_served = name.partition("://")[0] in cursor.list_filesystems()
        return is_served or bool(cursor.execute(loaded, [extension]).fetchall())


def reads_s3(session: str, url: str) -> bool:
    """Whether the caller has given DuckDB its own way to this Parquet, with its own secrets."""
    if (connection := _connections.get(session)) is None or not url.lower().endswith(".parquet"):
        return False
    with connection.cursor() as cursor:
        return bool({"S3FileSystem", "s3"} & set(cursor.list_filesystems()))

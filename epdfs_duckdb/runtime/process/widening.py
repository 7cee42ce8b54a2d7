"""Give DuckDB more memory only when a query has shown that it needs it.

DuckDB uses all that it may, so its limit starts low. But large Parquet pages and long ids can
need more, and a file's footer does not show that. The need depends on the width of the rows, never
on their number.
"""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import duckdb

from epdfs_duckdb.runtime.process.failures import is_duckdb_out_of_memory
from epdfs_duckdb.runtime.process.memory import parse_size

_MOST_BYTES = 8 << 30
# For each connection under `--memory`: what raises if its limit may not grow to so many bytes.
guards: "WeakKeyDictionary[duckdb.DuckDBPyConnection, Callable[[int], None]]" = WeakKeyDictionary()


def widen(connection: duckdb.DuckDBPyConnection, error: Exception) -> bool:
    """If DuckDB ran out of memory, increase its limit. Returns whether to try again."""
    if not is_duckdb_out_of_memory(error):
        return False
    with connection.cursor() as cursor:  # the failed query may still hold the connection
        [(limit,)] = cursor.execute("SELECT current_setting('memory_limit')").fetchall()
        if (more := 2 * parse_size(limit)) > _MOST_BYTES:
            return False
        if guard := guards.get(connection):
            guard(more)
        cursor.execute(f"SET memory_limit = '{more}B'")
    return True


def fetch(connection: duckdb.DuckDBPyConnection, sql: str) -> list[Any]:
    """All rows of a statement that is safe to repeat."""
    while True:
        try:
            return connection.execute(sql).fetchall()
        except duckdb.Error as error:
            if not widen(connection, error):
                raise

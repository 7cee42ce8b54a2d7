"""Every operation as a table function of a user's DuckDB connection.

Python can give DuckDB scalar functions only. So a table function is a macro that becomes part of
the calling query, and sees just what that query sees. While DuckDB binds it, `planning` writes its
SQL. While it runs, that SQL feeds the edges to one of `jobs` and reads the answer back.
"""

import threading

import duckdb

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.plugin import planning, sessions, udfs
from epdfs_duckdb.plugin.functions import functions
from epdfs_duckdb.queries import query

_registering = threading.Lock()


def register(connection: duckdb.DuckDBPyConnection | None = None) -> None:
    """Add `epdfs_scc` and the other SQL functions to a connection, or to that of `duckdb.sql`.

    They are temporary: nothing is stored in the database, and a cursor needs its own call.

    >>> connection = duckdb.connect()
    >>> register(connection)
    >>> connection.sql('''
    ...     WITH payments (payer, payee) AS (VALUES ('ann', 'bob'), ('bob', 'ann'), ('bob', 'cy'))
    ...     FROM epdfs_scc('payments', source := 'payer', target := 'payee')
    ... ''').fetchall()
    [('ann', 'ann', 2), ('bob', 'ann', 2), ('cy', 'cy', 1)]
    """
    connection = duckdb.default_connection() if connection is None else connection
    if not isinstance(connection, duckdb.DuckDBPyConnection):
        raise InputError(
            f"A value of type {type(connection).__name__} is no DuckDB connection.\n"
            "Pass what duckdb.connect() returns."
        )
    with _registering:
        udfs.create(connection)
        session = sessions.name_of(connection)
    macros = [planning.macro(name, session) for name in functions()]
    connection.execute(";\n".join([*macros, query("plugin/forest_macros")]))

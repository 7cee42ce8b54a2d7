"""A plugin for dbt-duckdb. With this module under `plugins`, models can call the SQL functions."""

import duckdb

from epdfs_duckdb.plugin import register

try:
    from dbt.adapters.duckdb.plugins import BasePlugin
except ModuleNotFoundError as error:
    raise ImportError(
        'The dbt plugin needs dbt-duckdb.\nInstall it with: pip install "epdfs-duckdb[dbt]"'
    ) from error


class Plugin(BasePlugin):
    def configure_connection(self, conn: duckdb.DuckDBPyConnection) -> None:
        """The scalar functions belong to the whole database, so no cursor should own them."""
        register(conn)

    def configure_cursor(self, cursor: duckdb.DuckDBPyConnection) -> None:
        """dbt runs each model on a cursor of its own, which sees no other's temporary macros."""
        register(cursor)

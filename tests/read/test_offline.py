"""No input makes DuckDB fetch an extension or a file. Every address here is a local listener."""

import select
import socket

import duckdb
import pytest

from epdfs_duckdb import register
from epdfs_duckdb.runtime.workspace import Workspace

QUERIES = [
    "FROM '{url}/edges.csv'",
    "FROM read_parquet('{url}/edges.parquet')",
    "FROM read_json('{url}/edges.jsonl')",
    "FROM read_text('{url}/edges')",
    "FROM sqlite_scan('absent.db', 'edges')",  # its extension would be fetched on demand
    "INSTALL httpfs FROM '{url}'",
    "SELECT 1, 2; INSTALL httpfs FROM '{url}'",
    "FROM query('INSTALL httpfs FROM ''{url}''')",
    "ATTACH '{url}/edges.db'",
]


@pytest.fixture
def url(monkeypatch, tmp_path):
    """An address that stands for data and for the extension repository, and must get no call."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"http://127.0.0.1:{listener.getsockname()[1]}"
        connect = Workspace.connect

        def redirected(*arguments):
            connection = connect(*arguments)
            for setting in ("autoinstall", "custom"):
                connection.execute(f"SET {setting}_extension_repository = '{address}'")
            return connection

        monkeypatch.setattr(Workspace, "connect", redirected)
        yield address
        assert not select.select([listener], [], [], 0)[0]


def test_extensions_are_neither_fetched_nor_loaded(workspace):
    names = "SELECT value FROM duckdb_settings() WHERE name LIKE 'auto%_known_extensions'"
    assert workspace.connection.sql(names).fetchall() == [("false",), ("false",)]


def test_an_address_is_no_file(command, url, parquet):
    edges, address = parquet("SELECT 1 a, 2 b"), f"{url}/edges.parquet"
    for call in (
        ["info", address],
        ["info", edges, "--nodes", address],
        ["verify", edges, address],
        ["scc", edges, "--forest", address],
        ["reaches", edges, "--pairs", address],
    ):
        refused = command(*call)
        assert (refused.code, "only local files" in refused.err) == (2, True), call


@pytest.mark.parametrize("sql", QUERIES)
def test_a_query_stays_on_this_machine(command, url, sql):
    refused = command("info", "--query", sql.format(url=url))
    assert (refused.code, refused.err.startswith("--query")) == (2, True)


def test_a_view_stays_on_this_machine(command, url, tmp_path):
    local = tmp_path / "edges.csv"
    local.write_text("1,2\n")
    with duckdb.connect(tmp_path / "edges.db") as connection:
        connection.execute(f"CREATE MACRO place() AS '{local}'")
        connection.execute("CREATE VIEW edges AS FROM read_csv(place())")
        connection.execute(f"CREATE OR REPLACE MACRO place() AS '{url}/edges.csv'")
    refused = command("info", tmp_path / "edges.db")
    assert (refused.code, "extension" in refused.err) == (2, True)


def test_no_name_in_a_function_fetches_an_extension(url, tmp_path):
    with duckdb.connect(config={"extension_directory": str(tmp_path)}) as connection:
        for setting in ("autoinstall", "custom"):
            connection.execute(f"SET {setting}_extension_repository = '{tmp_path}'")
        register(connection)
        for name in ("absent.xlsx", "./absent.XLSX", "absent.avro", f"{url}/edges.parquet"):
            with pytest.raises(duckdb.Error, match="no local file that the functions read"):
                connection.execute(f"FROM epdfs_wcc('{name}')")

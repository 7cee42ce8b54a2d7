"""A SQL function on NAME.epdfs."""

import gc

import duckdb
import pytest

import epdfs_duckdb
from epdfs_duckdb import Graph
from epdfs_duckdb.plugin.inbox import Inbox

ROWS = """
    SELECT 'a' AS payer, 'b' AS payee, 0.1::DOUBLE / 3 AS amount, ['x, ''y', NULL] AS tags,
        TIMESTAMPTZ '2024-03-01 10:00:00.5+02' AS paid, '\\xFF'::BLOB AS file_row_number
"""


@pytest.fixture
def folder(tmp_path):
    with Graph(duckdb.sql(ROWS), quiet=True) as graph:
        graph.save(tmp_path / "it's [1].epdfs")
    return tmp_path / "it's [1].epdfs"


def test_it_feeds_no_rows_and_sees_appends(folder, settled, monkeypatch):
    monkeypatch.delattr(Inbox, "add")
    connection, name = duckdb.connect(), str(folder).replace("'", "''")
    epdfs_duckdb.register(connection)
    others = "SELECT (amount, tags, paid, file_row_number)::VARCHAR FROM"
    found = connection.execute(f"{others} epdfs_path('{name}', 'a', 'b')").fetchall()
    assert found == connection.execute(f"{others} ({ROWS})").fetchall()

    connection.execute(f"PREPARE near AS FROM epdfs_reach('{name}', 'b')")
    assert connection.execute("EXECUTE near").fetchall() == [("b", 0)]
    with Graph(folder, quiet=True) as graph:
        graph.append([("b", "A")])
    assert connection.execute("EXECUTE near").fetchall() == [("b", 0), ("A", 1)]
    with pytest.raises(duckdb.Error, match="has fixed how its rows are read"):
        connection.execute(f"FROM epdfs_scc('{name}', source := 'payee')")

    connection.execute("SET enable_external_access = false")
    for sql in ("EXECUTE near", f"FROM epdfs_scc('{name}')"):
        with pytest.raises(duckdb.Error):
            connection.execute(sql).fetchall()
    del connection
    gc.collect()
    assert settled()


def test_a_table_may_still_be_called_epdfs(rows):
    rows("CREATE SCHEMA my; CREATE TABLE my.epdfs AS FROM edges")
    assert rows("FROM epdfs_reach('my.epdfs', 3)") == [(3, 0)]

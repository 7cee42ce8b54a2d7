"""`epdfs_build`, `epdfs_append` and `epdfs_remove`."""

from pathlib import Path

import duckdb
import pytest

import epdfs_duckdb

STORED = "FROM 'g.epdfs/edges/*.parquet'"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_tables_ctes_and_files(rows, settled):
    rows("CREATE TEMP TABLE paid AS SELECT 2.50 AS cost, *, ['a, b', NULL] AS tags FROM edges")
    [(nodes, count, size)] = rows("FROM epdfs_build('paid', 'g.epdfs', reverse := true)")
    assert (nodes, count, size > 0) == (3, 3, True) and rows(STORED) == rows("FROM paid")
    assert rows("FROM epdfs_reach('g.epdfs', 3)") == [(3, 0), (2, 1), (1, 2)]
    both = """
        WITH new (target, source) AS (VALUES (4, 3), (5, 4)), old AS (FROM edges WHERE source = 1)
        FROM epdfs_append('g.epdfs', 'new', remove := 'old')
    """
    assert rows(both) == [(5, 4, 2, 2, 1, 0)]
    assert rows("FROM epdfs_reach('g.epdfs', 4)") == [(4, 0), (3, 1), (2, 2)]
    Path("gone.csv").write_text("source,target\n4,5\n5,4\n")
    counts = rows("WITH n AS (SELECT 1) FROM epdfs_remove('g.epdfs', 'gone.csv', nodes := 'n')")
    assert counts == [(4, 2, 1, 2, 1)]
    assert rows(f"SELECT source, target {STORED}") == [(2, 3), (3, 4)]

    rows("COPY edges TO 'e.parquet'")
    with pytest.raises(duckdb.Error, match="pass replace := true"):
        rows("FROM epdfs_build('e.parquet', 'g.epdfs')")
    rows("FROM epdfs_build('e.parquet', 'g.epdfs', replace := true)")
    assert rows(STORED) == rows("FROM edges") and settled()


def test_each_execution_writes_once_and_a_plan_writes_nothing(con, rows):
    for word in ("EXPLAIN", "DESCRIBE", "CREATE VIEW v AS", "PREPARE p AS"):
        rows(f"{word} FROM epdfs_build('edges', 'g.epdfs')")
    assert not Path("g.epdfs").exists()
    rows("EXECUTE p")
    with pytest.raises(duckdb.Error, match="pass allow_repeat := true"):
        rows("FROM epdfs_append('g.epdfs', 'edges')")
    append = "FROM epdfs_append('g.epdfs', 'edges', allow_repeat := true)"
    rows(f"EXPLAIN {append}")
    con.execute(append)  # with no row fetched, as in a hook
    assert rows(f"SELECT count(*) FROM range(3), ({append})") == [(3,)]
    assert len(rows(STORED)) == 9


def test_an_id_may_look_like_nothing(rows):
    Path("e.csv").write_text("source,target\na,b\n")
    Path("more.csv").write_text("source,target\nb,NA\n")
    rows("FROM epdfs_build('e.csv', 'g.epdfs')")
    with pytest.raises(duckdb.Error, match='"none" := '):
        rows("FROM epdfs_append('g.epdfs', 'more.csv')")
    rows("""FROM epdfs_append('g.epdfs', 'more.csv', "none" := [''])""")
    assert rows(STORED) == [("a", "b"), ("b", "NA")]


def test_they_are_refused_without_the_local_file_system(rows):
    rows("SET disabled_filesystems = 'LocalFileSystem'")
    with pytest.raises(duckdb.Error, match="disabled_filesystems"):
        rows("FROM epdfs_build('edges', 'g.epdfs')")
    with pytest.raises(duckdb.Error, match="disabled_filesystems"):
        rows("FROM epdfs_scc('edges', work_dir := 'work')")
    assert not Path("g.epdfs").exists() and not Path("work").exists()


def test_they_are_refused_without_external_access(con, rows):
    rows("FROM epdfs_build('edges', 'g.epdfs')")
    rows("PREPARE p AS FROM epdfs_remove('g.epdfs', 'edges')")
    rows("SET enable_external_access = false")
    for sql in ("EXECUTE p", "FROM epdfs_build('edges', 'h.epdfs')"):
        with pytest.raises(duckdb.Error, match="enable_external_access is false"):
            rows(sql)
    assert len(duckdb.sql(STORED).fetchall()) == 3 and not Path("h.epdfs").exists()
    assert epdfs_duckdb.Graph("g.epdfs", quiet=True).cycle().fetchall()

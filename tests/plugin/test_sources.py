"""A function sees what the calling query sees."""

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import write_edges

from epdfs_duckdb import Graph

SCC = [(1, 1, 2), (2, 1, 2), (3, 3, 1)]
COLUMNS = {"source": [1, 2, 2], "target": [2, 1, 3]}


@pytest.mark.parametrize(
    ("setup", "name"),
    [
        ("CREATE VIEW v AS FROM edges", "v"),
        ("CREATE TEMP TABLE t AS FROM edges", "t"),
        ("CREATE TEMP TABLE edges AS FROM edges; DELETE FROM memory.main.edges", "edges"),
        ("ATTACH ':memory:' AS other; CREATE TABLE other.t AS FROM edges", "other.t"),
        ('CREATE SCHEMA s; CREATE TABLE s."a.b" AS FROM edges', 'memory.s."a.b"'),
        ("CREATE TABLE t AS SELECT 9 AS id, target AS dst, source AS src FROM edges", "t"),
        ("CREATE VIEW v AS SELECT *, error('unused') AS other FROM edges", "v"),
        ("COPY edges TO 'a.b.c.parquet'", "./a.b.c.parquet"),
        ("COPY edges TO 'it''s.parquet'", "it's.parquet"),
        ("COPY edges TO 'e.csv'", "e.csv"),
        (
            "COPY (FROM edges LIMIT 1) TO 'p1.parquet'; COPY (FROM edges OFFSET 1) TO 'p2.parquet'",
            "p*.parquet",
        ),
    ],
)
def test_tables_views_and_files(con, rows, tmp_path, monkeypatch, setup, name):
    monkeypatch.chdir(tmp_path)
    con.execute(setup)
    assert rows("FROM epdfs_scc(?)", name) == SCC


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_frames(con, rows, make):
    con.register("frame", make(COLUMNS))
    assert rows("FROM epdfs_scc('frame')") == SCC
    con.register("frame", make({"source": [5], "target": [5]}))
    assert rows("FROM epdfs_scc('frame')") == [(5, 5, 1)]


def test_a_python_variable(con):
    local_frame = pa.table(COLUMNS)  # noqa: F841
    assert con.sql("FROM epdfs_scc('local_frame')").fetchall() == SCC


def test_a_stream_is_read_once(con, rows):
    con.register("stream", pa.table(COLUMNS).to_reader())
    assert rows("FROM epdfs_scc('stream')") == SCC


def test_a_cte_hides_a_table(rows):
    assert rows("WITH edges AS (SELECT 7, 8) FROM epdfs_wcc('edges')") == [(7, 7, 2), (8, 7, 2)]


def test_uncommitted_rows(con, rows):
    largest = "SELECT max(component_size) FROM epdfs_scc('edges')"
    con.execute("BEGIN; INSERT INTO edges VALUES (3, 1)")
    assert rows(largest) == [(3,)]
    con.execute("ROLLBACK")
    assert rows(largest) == [(2,)]


def test_a_snapshot_ignores_later_commits(con, rows):
    con.execute("BEGIN; FROM edges")
    con.cursor().execute("INSERT INTO edges VALUES (3, 1)")
    assert rows("FROM epdfs_scc('edges')") == SCC


def test_nothing_goes_stale(con, rows):
    largest = "SELECT max(component_size) FROM epdfs_scc('edges')"
    con.execute(f"CREATE VIEW v AS {largest}; PREPARE p AS {largest}")
    relation = con.sql(largest)
    for change, size in (
        ("SELECT 1", 2),
        ("INSERT INTO edges VALUES (3, 1)", 3),
        ("UPDATE edges SET target = 3 WHERE source = 3", 2),
        ("DELETE FROM edges WHERE source = 1", 1),
        ("CREATE OR REPLACE TABLE edges AS VALUES ('a', 'b'), ('b', 'a')", 2),
    ):
        con.execute(change)
        assert rows("FROM v") == rows("EXECUTE p") == relation.fetchall() == [(size,)], change


def test_changed_files(con, rows, tmp_path):
    write_edges(tmp_path / "1.parquet", [(1, 2)])
    nodes = f"SELECT list(node) FROM epdfs_wcc('{tmp_path}/*.parquet')"
    con.execute(f"CREATE VIEW v AS {nodes}")
    assert rows("FROM v") == [([1, 2],)]
    write_edges(tmp_path / "1.parquet", [(1, 3)])
    assert rows("FROM v") == [([1, 3],)]
    write_edges(tmp_path / "2.parquet", [(4, 5)])
    assert rows("FROM v") == [([1, 3, 4, 5],)]


@pytest.mark.parametrize(
    "name", ["two words", "it's", 'say "hi"', "x; DROP TABLE edges; --", "{0} ) , (", "é/ü", "job"]
)
def test_names_stay_names(con, rows, name):
    table, source, other = ('"' + (name + end).replace('"', '""') + '"' for end in ("", "1", "2"))
    con.execute(
        f"CREATE TABLE {table} AS "
        f"SELECT target AS {table}, 0 AS {other}, source AS {source} FROM edges"
    )
    con.execute("FROM epdfs_path($1, 2, 3, source := $1 || '1', target := $1)", [name])
    assert con.description[-1][0] == name + "2"
    assert con.fetchall() == [(0, 2, 3, 0)]
    assert rows("SELECT count(*) FROM edges") == [(3,)]


def test_sql_in_place_of_a_name_is_not_run(rows):
    with pytest.raises(duckdb.CatalogException):
        rows("FROM epdfs_scc('(SELECT 1, 2)')")


def test_a_source_that_changes_between_its_two_scans(con, rows):
    con.execute("CREATE SEQUENCE s; CREATE VIEW v AS SELECT 0 AS a, nextval('s') AS b, 'x' AS c")
    con.execute("CREATE VIEW loop AS SELECT b AS source, b AS target, c FROM v")
    with pytest.raises(duckdb.InvalidInputException, match="other rows when it was read again"):
        rows("FROM epdfs_cycle('loop')")


@pytest.mark.parametrize(
    "setting",
    [
        "arrow_large_buffer_size = true",
        "arrow_lossless_conversion = true",
        "arrow_output_version = '1.5'; SET produce_arrow_string_view = true",
        "default_order = 'DESC'; SET default_null_order = 'NULLS_FIRST'",
        "preserve_insertion_order = false; SET threads = 1",
        "integer_division = true; PRAGMA disable_optimizer",
    ],
)
def test_settings_change_no_answer(con, rows, setting):
    con.execute("CREATE TABLE t AS VALUES ('a', 'b', NULL), ('a', 'b', 2), ('a', 'b', 1)")
    con.execute(f"INSERT INTO t VALUES ('b', 'c', 3); SET {setting}")
    assert rows("FROM epdfs_path('t', 'a', 'c')") == [(0, "a", "b", 1), (1, "b", "c", 3)]


def test_graph_takes_the_same_sources(con):
    con.execute("BEGIN; CREATE TEMP TABLE t AS FROM edges")
    for edges in (con.table("t"), con.sql("WITH c AS (FROM t) FROM c"), pl.DataFrame(COLUMNS)):
        answer = Graph(edges, connection=con, quiet=True).scc()
        assert answer.fetchall() == answer.pl().rows() == SCC
        assert answer.df().values.tolist() == list(map(list, SCC))
        assert pa.table(answer)["node"].to_pylist() == [1, 2, 3]


def test_a_doubtful_header_has_a_way_out_in_sql(rows, tmp_path):
    (file := tmp_path / "e.csv").write_text("foo,bar\nann,bob\n")
    nodes = "SELECT list(node) FROM epdfs_wcc(?, header := ?)"
    assert rows(nodes, str(file), True) == [(["ann", "bob"],)]
    assert rows(nodes, str(file), False) == [(["ann", "bar", "bob", "foo"],)]


@pytest.mark.parametrize("call", ["e.parquet'", "*.parquet'", "e.parquet', layout := 'parents'"])
def test_page_checksums_are_checked(rows, tmp_path, call):
    file, sql = tmp_path / "e.parquet", f"SELECT max(node) FROM epdfs_wcc('{tmp_path}/{call})"
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    table = pa.table({"a": [1, 2], "b": [2, 0x4142]})
    pq.write_table(table, file, write_page_checksum=True, **plain)
    assert rows(sql) == [(0x4142,)]
    file.write_bytes(file.read_bytes().replace(b"BA\0\0", b"CA\0\0"))
    with pytest.raises(duckdb.Error, match="damaged"):
        rows(sql)

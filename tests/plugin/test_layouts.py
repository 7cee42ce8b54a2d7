"""A function reads files and layouts as the commands do."""

import duckdb
import pytest

from epdfs_duckdb import Graph


@pytest.mark.parametrize(
    ("name", "text", "options"),
    [
        ("e.csv", "source,target\n007,7\n7,0x10\n0x10,16\n", {}),
        ("e.csv", "ann,bob\nbob,ann\n", {}),
        ("e.csv", "id,parent_id\n1,\n2,1.0\n3,\n", {"layout": "parents"}),
        ("e.txt", "a b c\nc a\nd\n", {"layout": "lists"}),
        ("e.dot", "graph { 1 -- 2; 3 }", {}),
    ],
)
def test_text_files(rows, tmp_path, name, text, options):
    (file := tmp_path / name).write_text(text)
    named = "".join(f", {option} := '{value}'" for option, value in options.items())
    expected = Graph(file, quiet=True, **options).scc().fetchall()
    assert rows(f"FROM epdfs_scc(?{named})", str(file)) == expected
    assert "007" not in text or [row[0] for row in expected] == ["007", "0x10", "16", "7"]


def test_files_in_every_role(rows, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "e.csv").write_text("from,to,step,w\n1,2,x,0.5\n2,3,,7\n")
    (tmp_path / "n.csv").write_text("node\n007\n")
    assert rows("FROM epdfs_path('e.csv', 1, 3)") == [(0, 1, 2, "x", 0.5), (1, 2, 3, None, 7)]
    for edges in ("e.csv", "edges"):
        assert rows("SELECT min(node) FROM epdfs_wcc(?, nodes := 'n.csv')", edges) == [("007",)]
    assert rows("FROM epdfs_reaches('edges', 'e.csv')") == [(1, 2, True), (2, 3, True)]


def test_a_changed_file_is_never_read_in_its_old_type(con, rows, tmp_path):
    (file := tmp_path / "e.csv").write_text("1,2\n")
    con.execute(f"PREPARE p AS SELECT list(node) FROM epdfs_wcc('{file}')")
    assert rows("EXECUTE p") == [([1, 2],)]
    file.write_text("007,7\n")
    try:
        assert rows("EXECUTE p") == [(["007", "7"],)]
    except duckdb.Error as error:
        assert "Prepare it again" in str(error)


def test_a_file_that_the_database_may_not_read(con, rows, tmp_path):
    (file := tmp_path / "e.csv").write_text("1,2\n")
    con.execute("SET enable_external_access = false")
    with pytest.raises(duckdb.PermissionException):
        rows("FROM epdfs_scc(?)", str(file))


@pytest.mark.parametrize(
    ("table", "options", "edges"),
    [
        ("(1, 'a', NULL), (2, 'b', 1), (4, 'c', 4)) t(id, x, parent_id", "layout := 'parents'", 1),
        ("(1, 0), (2, 1), (4, 0)) t(id, up", "layout := 'parents', \"none\" := 0", 1),
        ("(1, [2]), (4, [])) t(a, b", "reverse := false", 1),
        ("({'n': 1}, [2]), ({'n': 4}, [])) t(a, b", "source := 'a.n'", 1),
        ("(1, 2), (4, 4)) t(a, b", "layout := 'pairs'", 1),
        ('(1, 0, 1, 0), (2, 0, 0, 0), (4, 0, 0, 0)) t(n, "1", "2", "4"', "layout := 'matrix'", 1),
        ("('1', '2; '), ('4', '')) t(a, b", "split := ';'", "1"),
    ],
)
def test_layouts_of_tables(con, rows, table, options, edges):
    con.execute(f"CREATE TABLE t AS FROM (VALUES {table})")
    expected = [(type(edges)(node), size) for node, size in ((1, 2), (2, 2), (4, 1))]
    assert rows(f"SELECT node, component_size FROM epdfs_wcc('t', {options})") == expected


def test_composite_ids_and_other_columns(con, rows):
    con.execute("CREATE TABLE t AS FROM (VALUES ('x', 1, 2, 1.5, ['a, b'])) t(k, a, b, w, tags)")
    call = "epdfs_path('t', 'x:1', 'x:2', source := ['k', 'a'], target := ['k', 'b'])"
    assert rows(f"FROM {call}") == [(0, "x:1", "x:2", 1.5, ["a, b"])]


@pytest.mark.parametrize("rows_before", [0, 5000])
def test_columns_in_doubt_are_asked_about_in_sql(con, rows, rows_before):
    """Three people manage each other, which the first two columns would hide."""
    con.execute(f"""
        CREATE TABLE staff (id, name, "boss id") AS
        SELECT range, 'name ' || range, (range + 1) % 3 FROM range({3 + rows_before})
    """)
    with pytest.raises(duckdb.Error, match=r"(?s)epdfs_cycle: staff.*layout := 'parents'"):
        rows("FROM epdfs_cycle('staff')")
    assert len(rows("FROM epdfs_cycle('staff', layout := 'parents')")) == 3


def test_ordinary_columns_need_no_question(con, rows):
    con.execute("CREATE TABLE t (giver, taker, n) AS VALUES ('a', 'b', 5), ('b', 'a', 6)")
    assert rows("FROM epdfs_scc('t')") == [("a", "a", 2), ("b", "a", 2)]


def test_a_flag_in_a_column_s_name_stays_as_it_is(rows, tmp_path):
    (file := tmp_path / "e.csv").write_text("a --source b,it's --target,z\n1,2,3\n")
    with pytest.raises(duckdb.Error) as caught:
        rows("FROM epdfs_wcc(?, source := 'q --target', target := 'z')", str(file))
    assert """'q --target'. Did you mean "it's --target"?""" in str(caught.value)
    assert "are: a --source b, it's --target, z.\nPass source := with" in str(caught.value)


def test_duckdbs_names_choose_the_columns_of_a_file_without_a_header(con, tmp_path):
    for header, edge in ("", (2, 3)), ("column1,column2,column3\n", (1, 2)):
        file = tmp_path / f"{len(header)}.csv"
        file.write_text(header + "1,2,3\n")
        call = f"epdfs_classify('{file}', source := 'column1', target := 'column2')"
        assert con.sql(f"SELECT source, target FROM {call}").fetchall() == [edge]


def test_parquet_is_read_as_the_commands_read_it(con, rows, tmp_path):
    con.sql("SELECT 1.1 AS a, 1.2 AS b").write_parquet(str(tmp_path / "a.parquet"))
    con.sql("SELECT 1.11 AS a, 1.12 AS b").write_parquet(str(tmp_path / "b.parquet"))
    for name in (f"{tmp_path}/[ab].parquet", f"{tmp_path}/"):
        nodes = rows("SELECT list(node::DOUBLE) FROM epdfs_wcc(?)", name)
        assert nodes == [([1.1, 1.11, 1.12, 1.2],)]
    (tmp_path / "_delta_log").mkdir()
    with pytest.raises(duckdb.Error, match="Delta"):
        rows("FROM epdfs_wcc(?)", f"{tmp_path}/a*.parquet")

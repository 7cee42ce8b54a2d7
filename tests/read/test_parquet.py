import datetime
import re
import uuid
from decimal import Decimal

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from epdfs_duckdb import register
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.read import incomplete_error

ID = uuid.UUID(int=7)
DAY = datetime.date(2020, 1, 2)


@pytest.mark.parametrize(
    ("values", "id_type", "edge"),
    [
        ("1::INTEGER, 5000000000", "BIGINT", (1, 5000000000)),
        ("-1::TINYINT, 200::UTINYINT", "SMALLINT", (-1, 200)),
        ("-1::BIGINT, 2::UBIGINT", "BIGINT", (-1, 2)),
        (f"1::BIGINT, {2**64 - 1}::UBIGINT", "UBIGINT", (1, 2**64 - 1)),
        (f"-1::BIGINT, {2**64 - 1}::UBIGINT", "DECIMAL(38,0)", (-1, 2**64 - 1)),
        (f"1::INTEGER, {2**53 - 1}::DOUBLE", "BIGINT", (1, 2**53 - 1)),
        ("1.5::DECIMAL(4,1), 2::TINYINT", "DECIMAL(4,1)", (Decimal("1.5"), 2)),
        (f"'{ID}'::UUID, '{ID}'::UUID", "UUID", (ID, ID)),
        (f"DATE '{DAY}', DATE '{DAY}'", "DATE", (DAY, DAY)),
        (r"'\xFF'::BLOB, 'a'::BLOB", "BLOB", (b"\xff", b"a")),
        ("7, '007'", "VARCHAR", ("7", "007")),
        ("7::DOUBLE, '7'", "VARCHAR", ("7", "7")),
    ],
)
def test_both_columns_get_one_exact_type(read, parquet, values, id_type, edge):
    opened = read(parquet(f"FROM (VALUES ({values})) t(a, b)"))
    assert (opened.id_type, opened.edges) == (id_type, [edge])


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ("1, 1.5::DOUBLE", "1.5 is not a whole number"),
        ("1, 'nan'::DOUBLE", "nan is not a whole number"),
        (f"1, {2**53}::DOUBLE", "rounded"),
        (f"1, {2**24}::FLOAT", "rounded"),
        ("1, {'c': 2}", "cannot be an id"),
        ("1, DATE '2020-01-01'", "no type holds"),
    ],
)
def test_inexact_ids_are_refused(read, parquet, values, cause):
    with pytest.raises(InputError, match=cause):
        read(parquet(f"FROM (VALUES ({values})) t(a, b)"))


@pytest.mark.parametrize(
    ("names", "options", "edge"),
    [
        ("a, b, c", {}, (1, 2)),
        ("w, DST, Src", {}, (3, 2)),
        ('"~id", "~from", "~to"', {}, (2, 3)),
        ('":END_ID(P)", x, "p:START_ID(P)"', {}, (3, 1)),
        ("id, child_id, parent_id", {}, (3, 2)),
        ("a, b, c", {"source": "C", "target": 1}, (3, 1)),
        ("a, b, c", {"source": "3", "target": "2"}, (3, 2)),
        ("a, b, c", {"target": "a"}, (2, 1)),
        ("w, src, dst", {"source": "dst"}, (3, 2)),
        ('"x""; --", "{y}", z', {"source": "{y}", "target": 'x"; --'}, (2, 1)),
    ],
)
def test_column_choice(read, parquet, names, options, edge):
    assert read(parquet(f"FROM (VALUES (1, 2, 3)) t({names})"), **options).edges == [edge]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"source": "x"}, "no column 'x'. Its columns are: a, b"),
        ({"target": 0}, "position from 1 to 2"),
        ({"source": "a", "target": 1}, "the same column"),
    ],
)
def test_bad_column_choice(read, parquet, options, cause):
    with pytest.raises(InputError, match=cause):
        read(parquet("SELECT 1 a, 2 b"), **options)


def test_folders_globs_and_lists_are_used_in_place(read, parquet, tmp_path):
    last = parquet("SELECT 5000000000 dst, 2 src", "g[1]/k=1/part-10.parquet")
    first = parquet("SELECT 1 src, 2 dst", "g[1]/k=1/part-2.parquet")
    for marker in ("_SUCCESS", ".part-2.parquet.crc"):
        (first.parent / marker).touch()
    for edges in (tmp_path / "g[1]", f"{tmp_path}/g*/**", [first, str(last)]):
        opened = read(edges)
        assert opened.edges == [(1, 2), (2, 5000000000)]
        assert opened.table.files == opened.table.inputs == (first, last)


@pytest.mark.parametrize(
    ("other", "cause"),
    [("1 src, 2 x", "2.parquet has no column 'dst'"), ("1 src, true dst", "is BOOLEAN, but")],
)
def test_files_must_agree(read, parquet, other, cause):
    with pytest.raises(InputError, match=cause):
        read([parquet("SELECT 1 src, 2 dst"), parquet(f"SELECT {other}", "2.parquet")])


@pytest.mark.parametrize(
    ("name", "cause"),
    [("absent.parquet", "no such file"), ("absent*", "no file matches"), ("x-y://z", "only local")],
)
def test_missing_input(read, name, cause):
    with pytest.raises(InputError, match=cause):
        read(name)


def test_a_truncated_file_is_named(read, parquet):
    with pytest.raises(InputError, match=r"cut\.parquet cannot be read as Parquet"):
        read(parquet("SELECT 1 a, 2 b").read_bytes()[:-9], "cut.parquet")


def test_null_endpoints(read, parquet, workspace):
    files = [
        parquet("SELECT 1 src, 2 dst"),
        parquet("FROM (VALUES (2, 3), (3, NULL)) t(src, dst)", "2.parquet"),
    ]
    message = str(incomplete_error(read(files).table, workspace))
    assert "2.parquet, row 2: column 'dst' is NULL" in message
    assert "--skip-incomplete" in message
    opened = read(files, skip_incomplete=True)
    assert (opened.edges, opened.reading["incomplete_rows"]) == ([(1, 2), (2, 3)], 1)


@pytest.mark.parametrize(
    ("node", "id_type", "value"),
    [("9::BIGINT", "INTEGER", 9), ("5000000000", "BIGINT", 5000000000), ("'09'", "VARCHAR", "09")],
)
def test_nodes_widen_the_type_only_if_they_must(read, parquet, node, id_type, value):
    opened = read(parquet("SELECT 1 a, 2 b"), nodes=parquet(f"SELECT {node} n", "n.parquet"))
    assert (opened.id_type, opened.nodes) == (id_type, [value])


def test_a_table_does_not_depend_on_the_working_folder(
    read, parquet, workspace, tmp_path, monkeypatch
):
    path = parquet("SELECT 1 a, 2 b")
    parquet("SELECT 3 a, 4 b", "other/edges.parquet")
    monkeypatch.chdir(tmp_path)
    table = read("edges.parquet").table
    monkeypatch.chdir("other")
    assert (table.name, table.inputs) == ("edges.parquet", (path,))
    assert workspace.fetch(table.endpoints()) == [(1, 2)]


def test_names_that_differ_in_case_alone_are_told_apart_by_position(read, tmp_path):
    pq.write_table(pa.table({"id": [1], "ID": [5], "to": [2]}), path := tmp_path / "e.parquet")
    for name in ("id", "ID"):
        with pytest.raises(InputError, match=r"'id' and 'ID'.*\n.*position, 1 or 2"):
            read(path, source=name, target="to")
    assert read(path, source=2, target="to").edges == [(5, 2)]


def test_a_page_index_that_calls_full_pages_empty_loses_no_row(read, tmp_path, command):
    path = tmp_path / "e.parquet"
    ring = pa.table({"source": [1, 2, 3], "target": [2, 3, 1], "memo": ["a", "b", "c"]})
    pq.write_table(ring, path, write_page_index=True)
    # An index starts with the list of flags `null_pages`, in Thrift.
    content, count = re.subn(
        rb"(\x19[\x11\x12])[\x00\x02](?=\x19\x18)", b"\\1\1", path.read_bytes()
    )
    assert count == 3
    path.write_bytes(content)
    opened = read(path, skip_incomplete=True, nodes=path)
    assert (opened.edges, set(opened.nodes)) == ([(1, 2), (2, 3), (3, 1)], {1, 2, 3})
    assert read(path, where="source = 1").edges == [(1, 2)]
    assert command("sql", f"SELECT memo FROM '{path}' WHERE source = 1").out.split()[1:] == ["a"]
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as con:
        register(con)
        con.execute(f"CREATE VIEW edges AS FROM '{path}'")
        for edges in (f"'{path}'", "'edges'"):
            ring = f"FROM epdfs_scc({edges}, skip_incomplete := true, nodes := {edges})"
            assert con.sql(ring).fetchall() == [(1, 1, 3), (2, 1, 3), (3, 1, 3)]
            assert con.sql(f"FROM epdfs_path({edges}, 1, 2)").fetchall() == [(0, 1, 2, "a")]
            assert len(con.sql(f"FROM epdfs_path({edges}, 1, 3)").fetchall()) == 2

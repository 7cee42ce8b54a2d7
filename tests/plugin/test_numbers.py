"""Sums, products and paths in SQL, whose types are fixed before the rows are read."""

from decimal import Decimal

import duckdb
import pytest

pytestmark = pytest.mark.fast


def make_parts(con, cost, qty):
    rows = f"SELECT source, target, qty::{qty} AS qty"
    con.execute(
        f"CREATE OR REPLACE TABLE parts AS {rows} "
        "FROM (VALUES ('a', 'b', 2), ('b', 'c', 3), ('b', 'c', 1)) AS t(source, target, qty)"
    )
    con.execute(
        f"CREATE OR REPLACE TABLE costs AS SELECT id, 'x' AS note, cost::{cost} AS cost "
        "FROM (VALUES ('c', 7), ('b', NULL), ('z', 1)) AS t(id, cost)"
    )


@pytest.mark.parametrize(
    ("cost", "qty", "value", "total"),
    [
        ("INTEGER", "INTEGER", "BIGINT", "HUGEINT"),
        ("DECIMAL(9,2)", "BIGINT", "DECIMAL(38,2)", "DECIMAL(38,2)"),
        ("INTEGER", "DECIMAL(9,1)", "BIGINT", "DECIMAL(38,18)"),
        ("VARCHAR", "DOUBLE", "DECIMAL(38,18)", "DOUBLE"),
    ],
)
def test_the_types_follow_the_columns(con, cost, qty, value, total):
    make_parts(con, cost, qty)
    summed = con.sql("""FROM epdfs_rollup('parts', 3, "values" := 'costs')""")
    multiplied = con.sql("""FROM epdfs_rollup('parts', 'cost', 'costs', times := 'qty')""")
    assert [*map(str, summed.types[1:] + multiplied.types[1:])] == [value, value, value, total]
    assert summed.fetchall() == [("a", 0, 7), ("b", 0, 7), ("c", 7, 7)]
    assert multiplied.fetchall() == [("a", 0, 56), ("b", 0, 28), ("c", 7, 7)]


def test_nothing_is_rounded_to_fit(con, rows):
    con.execute("CREATE TABLE e AS SELECT i AS src, i + 1 AS dst, 0.333 AS qty FROM range(7) t(i)")
    assert rows("FROM epdfs_explode('e', 1, 'qty')")[-1][2] == Decimal("0.333") ** 6
    with pytest.raises(duckdb.Error, match=r"more digits than DECIMAL\(38,18\)"):
        rows("FROM epdfs_explode('e', 0, 'qty')")
    rounded = rows("FROM epdfs_explode('e', 0, 'qty', approximate := true)")
    assert rounded[-1][2] == pytest.approx(0.333**7)


@pytest.mark.parametrize("factor", [1234567, 2345678, -3456789, 4567891, 5678912, 6789123])
def test_a_large_product_does_not_wrap_around(con, rows, factor):
    edges = f"SELECT i AS src, i + 1 AS dst, {factor}.0 AS qty FROM range(5) t(i)"
    con.execute(f"CREATE TABLE e AS {edges}")
    assert rows("FROM epdfs_explode('e', 3, 'qty')")[-1][2] == factor**2
    con.execute("UPDATE e SET qty = 1 WHERE src = 4")
    with pytest.raises(duckdb.Error, match=r"more digits than DECIMAL\(38,18\)"):
        rows("FROM epdfs_explode('e', 0, 'qty')")


@pytest.mark.parametrize(
    ("cell", "total"),
    [
        ("7::DECIMAL(38,30)", "7"),
        ("'0.000000000000000001'", "1e-18"),
        ("'0.1_25'", "0.125"),
        ("'25e-0003'", "0.025"),
        ("' '", "0"),
    ],
)
def test_a_value_keeps_all_its_digits(con, rows, cell, total):
    con.execute(f"CREATE TABLE e AS SELECT 1 src, 2 dst; CREATE TABLE v AS SELECT 2 id, {cell} pay")
    assert rows("SELECT total FROM epdfs_rollup('e', 'pay', 'v')") == [(Decimal(total),)] * 2


def test_values_in_files_and_in_own_rows(con, rows, tmp_path):
    (org := tmp_path / "org.csv").write_text("id,boss,pay,days\n1,,0.1,2\n2,1,0.2,3\n3,1,,1\n")
    con.execute(f"CREATE TABLE org AS FROM read_csv('{org}')")
    parents = "layout := 'parents', source := 'boss', target := 'id'"
    for edges in ("org", org):
        for values in ("NULL", "'org'", f"'{org}'"):
            options = f'"values" := {values}, {parents}'
            totals = rows(f"SELECT total FROM epdfs_rollup('{edges}', 'pay', {options})")
            assert totals == [(0.3,), (0.2,), (0,)]
        times = rows(f"FROM epdfs_schedule('{edges}', 'days', {options})")
        assert times == [(1, 0, 2, 0), (2, 2, 5, 0), (3, 2, 3, 2)]
        listed = rows(f"SELECT path FROM epdfs_tree('{edges}', order_by := 'days', {parents})")
        assert listed == [([1],), ([1, 3],), ([1, 2],)]
    with pytest.raises(duckdb.Error, match="org has no column 'wage'"):
        rows(f"FROM epdfs_rollup('org', 'wage', 'org', {parents})")

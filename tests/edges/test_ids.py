"""Ids of every kind go through the real store, and come back in their own type."""

import random

import duckdb
import numpy as np
import pytest
from helpers import assert_forest_rows

from epdfs_duckdb import Graph
from epdfs_duckdb.edges.ids.mapping import RangeIds
from epdfs_duckdb.read.id_types import INTEGERS

UUIDS = [f"{digit * 8}-0000-4000-8000-00000000000{digit}" for digit in "0178af"]
CASES = {
    **{
        f"{kind} {name}": (kind, ids)
        for kind, values in INTEGERS.items()
        for name, ids in (
            ("lowest", values[:9]),
            ("highest with gaps", values[-18:][1::2]),
            ("both ends", [*values[:3], 100, *values[-3:]]),
        )
    },
    "every TINYINT": ("TINYINT", INTEGERS["TINYINT"]),
    "every UTINYINT": ("UTINYINT", INTEGERS["UTINYINT"]),
    "highest UBIGINT": ("UBIGINT", INTEGERS["UBIGINT"][-9:]),
    "around zero": ("INTEGER", range(-5, 6)),
    "around 2^31": ("BIGINT", range(2**31 - 4, 2**31 + 4)),
    "around 2^63": ("UBIGINT", range(2**63 - 4, 2**63 + 4)),
    "one of 2^62": ("BIGINT", [*range(9), 2**62]),
    "sparse": ("BIGINT", [(-7) ** power for power in range(22)]),
    "sparse INTEGER": ("INTEGER", [0, 5, 2**29, 2**30]),
    "text": ("VARCHAR", ["", " ", "7", "007", "a", "A", "é", "e\u0301", "it's", "a,\n", "x" * 999]),
    "text like NULL": ("VARCHAR", ["NULL", "null", "\\N", "NaN", "a\0b", "a\0c", "{}", "日本"]),
    "UUID": ("UUID", UUIDS),
    "short DECIMAL": ("DECIMAL(4,2)", ["-10.5", "-9", "0", "0.01", "9", "10.5"]),
    "long DECIMAL": ("DECIMAL(38,0)", [-(10**38) + 1, -1, 0, 2**64, 2**64 + 1, 10**38 - 1]),
    "DATE": ("DATE", ["0001-01-01", "1969-12-31", "1970-01-01", "2024-02-29", "9999-12-31"]),
    "far DATE": ("DATE", ["-infinity", "0044-03-15 (BC)", "12000-01-01", "infinity"]),
    "TIME": ("TIME", ["00:00:00", "12:00:00.000001", "23:59:59"]),
    "TIMESTAMP": ("TIMESTAMP", ["1969-12-31 23:59:59.999999", "1970-01-01", "2024-02-29 12:00"]),
    "TIMESTAMP_MS": ("TIMESTAMP_MS", ["1960-01-01 00:00:00.001", "2024-02-29 12:00"]),
    "TIMESTAMP_NS": ("TIMESTAMP_NS", [f"2024-02-29 12:00:00.00000000{last}" for last in "123"]),
    "TIMESTAMPTZ": ("TIMESTAMPTZ", ["2024-10-27 00:30:00+00", "2024-10-27 01:30:00+00"]),
    "BLOB": ("BLOB", ["", "\\x00", "\\x00\\x00", "\\xFF\\xFE", "a", "\\x5Cx41", "A"]),
    "BOOLEAN": ("BOOLEAN", ["false", "true"]),
}
FOREST_AS_TEXT = """
    SELECT node::VARCHAR, parent::VARCHAR, preorder, postorder, depth, subtree_size, root::VARCHAR
    FROM read_parquet(?)
"""


@pytest.fixture(scope="module")
def connection():
    with duckdb.connect(config={"threads": 1}) as connection:
        yield connection


def write_typed(connection, path, kind, ids):
    """Random edges that touch every id. Return them as DuckDB spells them."""
    rng, ids = random.Random(0), [str(each) for each in ids]
    sources = ids + rng.choices(ids, k=len(ids))
    columns = f"unnest($1)::{kind} AS source, unnest($2)::{kind} AS target"
    connection.execute(
        f"COPY (SELECT {columns}) TO '{path}'", [sources, rng.choices(ids, k=len(sources))]
    )
    return connection.execute(f"SELECT COLUMNS(*)::VARCHAR FROM '{path}'").fetchall()


@pytest.mark.parametrize("case", CASES)
def test_ids_come_back_as_they_went_in(case, connection, command, tmp_path):
    given, forest = tmp_path / "edges.parquet", tmp_path / "forest.parquet"
    edges = write_typed(connection, given, *CASES[case])
    nodes = {source for source, _ in edges}
    start = max(node for node in nodes if "\0" not in node)

    assert command("run", given, "-o", forest, f"--start={start}").code == 0
    rows = connection.execute(FOREST_AS_TEXT, [str(forest)]).fetchall()
    assert len(rows) == len(CASES[case][1])
    assert rows[0][0] == start
    assert_forest_rows(nodes, edges, rows)
    kinds = connection.sql(f"SELECT node, parent, root FROM '{forest}'").types
    assert kinds == connection.sql(f"SELECT source, source, source FROM '{given}'").types
    assert command("verify", given, forest).code == 0


@pytest.mark.parametrize("case", list(CASES)[3 * len(INTEGERS) :])
def test_a_violation_names_its_node(case, connection, tmp_path):
    given = tmp_path / "edges.parquet"
    write_typed(connection, given, *CASES[case])
    with Graph(given, connection=connection) as graph:
        forest = graph.dfs().relation
        violations = graph.verify(forest.filter("preorder != 1"))
        [(left_out,)] = forest.filter("preorder = 1").select("node::VARCHAR").fetchall()
    assert violations.types[1] == forest.types[0]
    assert violations.select("problem, source::VARCHAR").fetchall() == [("missing node", left_out)]


def test_consecutive_integers_need_no_dictionary(connection, tmp_path):
    write_typed(connection, tmp_path / "edges.parquet", "BIGINT", range(10**12, 10**12 + 50))
    with Graph(tmp_path / "edges.parquet") as graph:
        assert isinstance(graph._prepared.store.ids, RangeIds)
        assert graph._prepared.workspace.counters.bytes_written == 0


@pytest.mark.parametrize(("width", "count"), [(200, 200_000), (60_000, 1000)])
def test_long_ids_do_not_exhaust_duckdb(command, tmp_path, width, count):
    """Their pages alone take more than a sort is given at first."""
    edges, ring = tmp_path / "edges.parquet", tmp_path / "ring.csv"
    ids = (f"repeat('x', {width}) || {number}" for number in ("range", f"(range + 1) % {count}"))
    duckdb.sql("SELECT {} AS a, {} AS b, range FROM range({})".format(*ids, count)).to_parquet(
        str(edges)
    )
    assert command("run", edges, "--verify", "-o", tmp_path / "forest.parquet").code == 0
    assert command("cycle", edges, "-o", ring).code == 1
    with ring.open() as lines:
        assert sum(1 for _ in lines) == count + 1


@pytest.mark.parametrize("name", [int, lambda node: 3 * node - 70, "n{:03}".format])
@pytest.mark.parametrize("turn", ["reverse", "undirected", "quiet"])
def test_the_store_knows_which_nodes_are_entered(name, turn):
    edges = [(u, 7 * u % 90) for u in range(0, 130, 2)] + [(99, 99), (101, 100)]
    store = Graph([(name(u), name(v)) for u, v in edges], **{turn: True})._prepared.store
    nodes = sorted({node for edge in edges for node in edge})
    sides = {"reverse": (0,), "undirected": (0, 1), "quiet": (1,)}[turn]
    expected = {edge[side] for edge in edges for side in sides if edge[0] != edge[1]}
    bits = np.unpackbits(store.entered(), count=len(nodes), bitorder="little")
    assert bits.tolist() == [node in expected for node in nodes]

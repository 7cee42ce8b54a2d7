import subprocess
import sys
import uuid

import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset
import pytest
import scipy.sparse

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.read import incomplete_error

COLUMNS = {"cost": [0.5, 1.5], "to": ["b", "c"], "from": ["a", "b"]}
FRAMES = {
    "arrow": lambda: pa.table(COLUMNS),
    "reader": lambda: pa.table(COLUMNS).to_reader(1),
    "dataset": lambda: pyarrow.dataset.dataset(pa.table(COLUMNS)),
    "pandas": lambda: pd.DataFrame(COLUMNS, index=[7, 3]),
    "categorical": lambda: pd.DataFrame(COLUMNS).astype({"to": "category"}),
    "polars": lambda: pl.DataFrame(COLUMNS),
    "lazy": lambda: pl.LazyFrame(COLUMNS).cast({"to": pl.Categorical}),
    "relation": lambda: duckdb.from_arrow(pa.table(COLUMNS)),
    "records": lambda: pa.table(COLUMNS).to_pylist(),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_frames(read, kind):
    opened = read(FRAMES[kind]())
    assert opened.edges == [("a", "b"), ("b", "c")]
    assert opened.rows.select("cost").fetchall() == [(0.5,), (1.5,)]
    narrow = read(FRAMES[kind](), other_columns=False)
    assert (narrow.edges, narrow.rows.columns) == (opened.edges, ["to", "from"])


def test_a_relation_is_read_in_order_as_its_connection_sees_it(read):
    connection = duckdb.connect(config={"enable_external_access": False})
    settings = connection.sql("FROM duckdb_settings()").fetchall()
    connection.execute("BEGIN; CREATE TEMP TABLE t AS SELECT i, -i j FROM range(300000) r(i)")
    assert read(connection.table("t")).edges == [(i, -i) for i in range(300000)]
    assert connection.sql("FROM duckdb_settings()").fetchall() == settings


@pytest.mark.parametrize(
    ("value", "id_type", "node"),
    [
        (f"'{uuid.UUID(int=5)}'::UUID", "UUID", uuid.UUID(int=5)),
        (f"{2**100 + 1}::HUGEINT", "DECIMAL(38,0)", 2**100 + 1),
        (f"{2**64 - 1}::UBIGINT", "UBIGINT", 2**64 - 1),
        ("'a'::ENUM('a')", "VARCHAR", "a"),
        ("3::SMALLINT", "SMALLINT", 3),
    ],
)
def test_a_relation_keeps_its_id_type(read, value, id_type, node):
    opened = read(duckdb.sql(f"SELECT {value} AS x, {value} AS x"))
    assert (opened.id_type, opened.edges) == (id_type, [(node, node)])


def test_a_relation_that_fails_midway_is_no_smaller_graph(read):
    rows = duckdb.sql("SELECT i, if(i < 900000, i, error('boom')) FROM range(1000000) t(i)")
    with pytest.raises(InputError, match="boom"):
        read(rows)


def test_missing_values_in_pandas(read, workspace):
    frame = pd.DataFrame({"a": [1, 2], "b": [2, None]})
    assert "the pandas frame, row 2" in str(incomplete_error(read(frame).table, workspace))
    opened = read(frame, skip_incomplete=True)
    assert (opened.id_type, opened.edges) == ("BIGINT", [(1, 2)])


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok"])
def test_a_matrix_declares_its_nodes(read, layout):
    matrix = scipy.sparse.coo_array(([2.0, 3.0], ([0, 3], [3, 1])), shape=(5, 5))
    opened = read(matrix.asformat(layout))
    assert sorted(opened.rows.fetchall()) == [(0, 3, 2.0), (3, 1, 3.0)]
    assert opened.nodes == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiDiGraph])
def test_networkx_keeps_isolated_nodes_and_attributes(read, kind):
    graph = kind([("a", "b", {"source": "survey", "km": 3})])
    graph.add_node("alone")
    opened = read(graph)
    assert opened.rows.fetchall() == [("a", "b", "survey", 3)]
    assert (opened.edges, opened.nodes) == ([("a", "b")], ["a", "b", "alone"])
    assert opened.table.symmetric == (kind is nx.Graph)


@pytest.mark.parametrize(
    ("edges", "expected"),
    [
        ([(1, 2), (2, 3)], [(1, 2), (2, 3)]),
        (np.array([[1, 2], [2, 3]]), [(1, 2), (2, 3)]),
        (iter([("a", "b")]), [("a", "b")]),
        ([(2**70, 2**63)], [(2**70, 2**63)]),
        ([], []),
        (nx.DiGraph(), []),
        (nx.empty_graph(["a"]), []),
        (pd.DataFrame(columns=["a", "b"]), []),
    ],
)
def test_plain_collections(read, edges, expected):
    assert read(edges).edges == expected


@pytest.mark.parametrize(
    ("edges", "cause"),
    [
        (nx.DiGraph([(1, "1")]), "int and str"),
        (nx.grid_2d_graph(2, 2), "tuple"),
        (scipy.sparse.csr_array((2, 3)), "square"),
        (np.eye(5), "--layout matrix"),
        ([(1, 2), (3,)], "one length"),
        ({1: [2]}, "type dict"),
        (7, "type int"),
    ],
)
def test_objects_that_are_no_edges(read, edges, cause):
    with pytest.raises(InputError, match=cause):
        read(edges)


@pytest.mark.parametrize(
    "nodes", [[8, 9], range(8, 10), {9, 8}, np.array([8, 9]), pd.Series([8, 9]), pl.Series([8, 9])]
)
def test_nodes_from_python(read, nodes):
    assert read([(1, 2)], nodes=nodes).nodes == [8, 9]


def test_arrow_files_and_streams(read, tmp_path):
    table = pa.table(COLUMNS)
    with pa.ipc.new_file(tmp_path / "file", table.schema) as file:
        file.write_table(table)
    with pa.ipc.new_stream(tmp_path / "stream", table.schema) as stream:
        stream.write_table(table)
    for path in (tmp_path / "file", tmp_path / "stream"):
        assert read(path).edges == [("a", "b"), ("b", "c")]
        with pytest.raises(InputError, match="truncated"):
            read(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="truncated"):
        read((tmp_path / "file").read_bytes()[:-8])
    with pytest.raises(InputError, match="no end-of-stream mark"):
        read((tmp_path / "stream").read_bytes()[:-8])


def test_duckdb_files(read, tmp_path):
    path = tmp_path / "it's.db"
    with duckdb.connect(path) as connection:
        connection.execute('CREATE TABLE "my edges" AS SELECT 1 a, 2 b')
    assert read(path).edges == [(1, 2)]
    with duckdb.connect(path) as connection:
        connection.execute('CREATE SCHEMA s; CREATE VIEW s.v AS SELECT b, a FROM "my edges"')
    before = path.read_bytes()
    assert read(path, table="My Edges").edges == [(1, 2)]
    assert read(path, table="s.v").edges == [(2, 1)]
    assert read(path, query='SELECT a, b + 1 FROM "my edges"; -- done').edges == [(1, 3)]
    assert read(None, query="SELECT 4, 5").edges == [(4, 5)]
    for options, cause in [
        ({}, "one of: my edges, s.v"),
        ({"table": "x"}, "no table 'x'"),
        ({"query": "DROP VIEW s.v"}, "one SELECT"),
        ({"query": "FROM connection"}, "connection does not exist"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(path, **options)
    assert path.read_bytes() == before


def test_files_need_no_heavy_import(tmp_path, parquet):
    (tmp_path / "a.csv").write_text("1,2\n")
    (tmp_path / "b.txt").write_text("1   2\n")
    script = """
import sys
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.read import ReadOptions, open_edges
for path in sys.argv[1:]:
    open_edges(path, ReadOptions(), Workspace())
    print(sorted({"numba", "pandas", "polars", "networkx", "pyarrow.compute"} & set(sys.modules)))
"""
    files = [parquet("SELECT 1 a, 2 b"), tmp_path / "a.csv", tmp_path / "b.txt"]
    printed = subprocess.check_output([sys.executable, "-c", script, *files], text=True)
    assert printed.splitlines() == ["[]", "['numba']", "['numba']"]

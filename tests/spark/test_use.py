"""Spark as users meet it: DataFrames in and out, the command line, and what is missing."""

import json
import re
import subprocess
import sys
import uuid
from pathlib import Path

import duckdb
import pyarrow.parquet as pq
import pytest
from helpers import write_edges
from spark.cluster import MASTER

from epdfs_duckdb import Graph, InputError

pytestmark = pytest.mark.xdist_group("spark")

ROOT = Path(__file__).parents[2]


def test_a_dataframe_goes_in_and_dataframes_come_out(spark, tmp_path):
    frame = spark.sql(
        "SELECT * FROM VALUES (5, 'a', 'b'), (6, 'b', 'c'), (7, 'c', 'a'), (8, 'c', 'd')"
        " AS edges(amount, `the.payer`, `pay ee`)"
    )
    work = tmp_path / "a [shared] {folder} 100%"
    with Graph(frame, source="the.payer", target="pay ee", work_dir=work, quiet=True) as graph:
        assert graph.path("a", "c").fetchall() == [(0, "a", "b", 5), (1, "b", "c", 6)]
        forest = graph.dfs()
        assert "Spark: reading the DataFrame" in forest.summary["phases"]
        rows = graph.to_spark(forest)
        one = uuid.UUID(int=1)
        odd = graph.to_spark(duckdb.sql(f"SELECT '{one}'::UUID AS id, {2**64 - 1}::UBIGINT AS n"))
        with pytest.raises(InputError, match="cannot take a value of type list"):
            graph.to_spark([])
    assert sorted(map(tuple, rows.collect())) == sorted(forest.relation.fetchall())
    assert dict(rows.dtypes)["node"] == "string"
    assert odd.first().asDict() == {"id": str(one), "n": 2**64 - 1}


def test_an_empty_dataframe(spark):
    graph = Graph(spark.sql("SELECT 1 AS src, 2 AS dst").limit(0), quiet=True)
    assert graph.scc().fetchall() == []
    assert graph.scc().types[0] == "INTEGER"


def test_a_missing_column_is_named(spark):
    with pytest.raises(InputError, match="the Spark DataFrame has no column 'payer'"):
        Graph(spark.sql("SELECT 1 AS src, 2 AS dst"), source="payer", quiet=True)


def test_the_job_in_the_manual(spark, tmp_path, monkeypatch):
    [program] = re.findall(r"```python\n(.*?)```", (ROOT / "docs/scale.md").read_text(), re.S)
    edges = write_edges(tmp_path / "edges.parquet", [(1, 2), (2, 1), (2, 3)])
    monkeypatch.setattr(sys, "argv", ["job.py", str(edges), str(tmp_path)])
    exec(program, {})
    rows = pq.read_table(tmp_path / "components").to_pylist()
    assert {row["node"]: row["component"] for row in rows} == {1: 1, 2: 1, 3: 3}


def test_cnr_2000_with_text_ids(spark, shared, command, tmp_path):
    edges = tmp_path / "urls.parquet"
    crawl = duckdb.read_parquet(str(shared / "data/parquet/cnr-2000.parquet"))
    crawl.select("'cnr.it/' || src AS source, 'cnr.it/' || dst AS target").to_parquet(str(edges))
    alone = Graph(edges, quiet=True)
    with Graph(edges, spark=spark, quiet=True) as graph:
        forest = graph.dfs()
        assert (forest.summary["nodes"], forest.summary["edges"]) == (325_557, 3_216_152)
        assert graph.verify(alone.dfs()).fetchall() == []
        assert alone.verify(forest).fetchall() == []
        assert forest._rows.equals(alone.dfs()._rows, check_metadata=True)
        components = graph.scc().fetchall()
        assert components == alone.scc().fetchall()
        assert len({row[1] for row in components}) == 100_977
        levels = [
            dict(each.toposort(allow_cycles=True).select("node, level").fetchall())
            for each in (graph, alone)
        ]
        assert levels[0] == levels[1]


def test_a_graph_built_on_spark_is_the_one_built_without(spark, command, tmp_path):
    edges, stored = ROOT / "examples/edges.csv", tmp_path / "edges.epdfs"
    built = command("build", edges, "-o", stored, "--spark", MASTER, "--json", "-q")
    assert built.code == 0
    assert "Spark: encoding" in json.loads(built.out)["phases"]
    for question in ("run", "scc", "wcc", "classify"):
        answers = [tmp_path / f"{question}-{name}.parquet" for name in ("stored", "plain")]
        for graph, answer in zip((stored, edges), answers, strict=True):
            assert command(question, graph, "-o", answer, "-q").code == 0
        assert pq.read_table(answers[0]).equals(pq.read_table(answers[1]))


def test_a_second_master_is_refused(spark):
    with pytest.raises(InputError, match=re.escape(f"already runs Spark on {MASTER}")):
        Graph([(1, 2)], spark="local[1]")


def test_to_spark_needs_a_graph_on_spark():
    graph = Graph([(1, 2)], quiet=True)
    with pytest.raises(InputError, match="not on Spark"):
        graph.to_spark(graph.scc())


@pytest.mark.parametrize(
    ("master", "message"),
    [("4", "is not a Spark master"), ("spark://127.0.0.1:7077", "Pass --work-dir")],
)
def test_a_bad_call_is_refused_before_spark_starts(spark, command, master, message):
    refused = command("scc", ROOT / "examples/edges.csv", "--spark", master)
    assert refused.code == 2
    assert message in refused.err


def run_python(program):
    edges = ROOT / "examples/edges.csv"
    return subprocess.run(
        [sys.executable, "-c", program, edges], cwd=ROOT, capture_output=True, text=True
    )


def test_pyspark_is_imported_only_when_asked_for_and_missed_clearly():
    done = run_python(
        "import sys\n"
        "from epdfs_duckdb.cli import call\n"
        "assert call(['scc', sys.argv[1], '--json']) == 0\n"
        "assert not {'pyspark', 'py4j'} & sys.modules.keys()\n"
        "sys.modules['pyspark'] = None\n"
        "sys.exit(call(['scc', sys.argv[1], '--spark', 'local[1]']))"
    )
    assert json.loads(done.stdout)["nodes"] == 23
    assert done.returncode == 2
    assert 'pip install "epdfs-duckdb[spark]"' in done.stderr


def test_java_is_missed_clearly(spark):
    done = run_python(
        "import os, sys\n"
        "from epdfs_duckdb.cli import call\n"
        "os.environ['JAVA_HOME'] = os.getcwd()\n"
        "sys.exit(call(['scc', sys.argv[1], '--spark', 'local[1]']))"
    )
    assert done.returncode == 2
    assert "Java was not found.\nSpark needs Java 17" in done.stderr

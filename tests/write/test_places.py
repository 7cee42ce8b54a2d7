"""No output replaces an input, joins one, or takes the place of a file that is not ours."""

import shlex
from pathlib import Path

import duckdb
import pytest

from epdfs_duckdb import Graph, InputError

EDGES = "source,target\n1,2\n2,3\n"


@pytest.fixture(autouse=True)
def files(here):
    Path("d/sub").mkdir(parents=True)
    for name in ("v.csv", "y.csv", "it's.csv", "d/a.csv", "d/b.csv"):
        Path(name).write_text(EDGES)
    with duckdb.connect("w.duckdb") as database:
        database.execute("CREATE VIEW edges AS FROM 'v.csv'; COPY edges TO 'p.parquet'")


@pytest.fixture
def refusal(command, here):
    def contents():
        return {path: path.read_bytes() for path in here.rglob("*") if path.is_file()}

    def run(line):
        before = contents()
        code, _, err = command(*shlex.split(line))
        assert code == 2 and contents() == before, err
        return err

    return run


@pytest.mark.parametrize(
    "line",
    [
        "wcc w.duckdb --table edges -o v.csv",
        "wcc --query 'FROM y.csv' -o ./y.csv",
        """wcc --query "FROM 'it''s.csv'" -o "it's.csv" """,
        """wcc --query "FROM read_csv('d/' || '*.csv')" -o d/b.csv""",
        "wcc v.csv --where 'source IN (SELECT target FROM y.csv)' -o y.csv",
        "sql 'FROM edges' --database w.duckdb -o v.csv",
        """sql "FROM epdfs_wcc('edges')" --database w.duckdb -o v.csv""",
        """sql "FROM epdfs_wcc('it''s' || '.csv')" -o "it's.csv" """,
        """sql "FROM epdfs_wcc('d/a.csv')" -o d/a.csv""",
        "sql 'CREATE TABLE t AS FROM p.parquet; FROM t' -o p.parquet",
        """sql "SELECT content FROM read_text('y.csv')" -o y.csv""",
    ],
)
def test_an_input_is_never_replaced(refusal, line):
    assert "is an input of this run" in refusal(line)


def test_a_name_that_is_only_text_in_a_query_may_be_the_output(command):
    assert command("sql", "SELECT 'y.csv' AS name", "-o", "y.csv").code == 0
    assert Path("y.csv").read_text() == "name\ny.csv\n"


@pytest.mark.parametrize(
    "line",
    [
        "wcc d -o d/out.csv",
        "wcc d -o d/sub/out.csv",
        "wcc 'd/*.csv' -o d/out.csv",
        "wcc 'd/**/*.csv' -o d/sub/out.csv",
        "wcc v.csv --nodes d -o d/out.csv",
        "wcc d -o d/out.duckdb --into t",
        "draw d -o d/out.dot",
        "explore d -o d/out.html",
        """wcc --query "FROM 'd/*.csv'" -o d/out.csv""",
        """wcc --query "FROM 'd/?.csv'" -o d/_.csv""",
        """sql "FROM epdfs_wcc('d/*.csv')" -o d/out.csv""",
    ],
)
def test_an_output_never_joins_the_edges(refusal, line):
    assert "would be read as a part of the input" in refusal(line)


def test_what_a_folder_or_a_glob_passes_over_may_be_written(command):
    for edges, output in [("d/*.csv", "d/sub/x.csv"), ("d/*.csv", "d/x.jsonl")]:
        assert command("wcc", edges, "-o", output).code == 0
        Path(output).unlink()
    assert command("wcc", "d", "-o", "d/_x.csv").code == 0
    assert command("run", "d", "-o", "d/x.dfs.parquet").code == 0
    assert Graph("d").dfs().summary["edges"] == 4


def test_python_has_the_same_rules():
    with pytest.raises(InputError, match="is an input"):
        Graph("w.duckdb", table="edges").dfs().save("v.csv")
    with pytest.raises(InputError, match="would be read"):
        Graph("d").dfs().save("d/forest.csv")
    Path("g.dot").write_text("digraph { a -> b }")
    with pytest.raises(InputError, match="is an input"):
        Graph("g.dot").draw().save("g.dot")


def test_an_object_that_reads_files_has_only_forests_replaced():
    with duckdb.connect() as connection:
        forest = Graph(connection.read_csv("v.csv")).dfs()
    with pytest.raises(InputError, match="may have come from it"):
        forest.save("v.csv")
    assert Path("v.csv").read_text() == EDGES
    for name in ("f.csv", "f.jsonl", "f.parquet") * 2:
        forest.save(name)


def test_no_file_of_edges_in_a_folder_is_passed_over(refusal):
    Path("d/license.csv").write_text("source,target\n3,4\n")
    Path("d/README.md").write_text("# Edges\n")
    assert Graph("d").dfs().summary["edges"] == 5
    Path("p.parquet").rename("d/p.parquet")
    assert "Name files of one format" in refusal("wcc d")


def test_nothing_is_written_inside_a_stored_graph(command, refusal):
    assert command("build", "v.csv").code == 0
    for line in (
        "sql 'SELECT 1' -o v.epdfs/edges/x.parquet",
        "sql 'CREATE TABLE t (n INT)' --database v.epdfs/x.duckdb",
        "generate dag --nodes 9 -o v.epdfs/edges/x.parquet",
        "wcc y.csv -o v.epdfs/x.csv",
        "wcc y.csv -o v.epdfs/x.duckdb --into t",
        "draw y.csv -o v.epdfs/x.dot",
        "explore y.csv -o v.epdfs/x.html",
    ):
        assert "inside the stored graph" in refusal(line)
    assert "is an input" in refusal("wcc v.epdfs --where 'EXISTS (FROM y.csv)' -o y.csv")
    for rest in ("'ftp://u:hunter2@127.0.0.1:1/e.csv')", "t WHERE secret 'hunter2' 'hunter2'"):
        assert "hunter2" not in refusal(f'remove v.epdfs --where "source IN (FROM {rest}"')


@pytest.mark.parametrize(("name", "default"), [("run", "v.dfs.parquet"), ("explore", "v.html")])
def test_a_default_name_replaces_only_our_own_file(command, refusal, name, default):
    Path(default).write_bytes(Path("p.parquet").read_bytes())
    assert f"--output {default} to replace it" in refusal(f"{name} v.csv")
    assert command(name, "v.csv", "--output", default).code == 0
    assert command(name, "v.csv").code == 0

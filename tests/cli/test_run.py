"""`epdfs-duckdb run`: odd graphs, its options, and its errors."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import assert_forest_rows, random_graph, read_rows, write_edges, write_nodes

from epdfs_duckdb.read.columns import FOREST_COLUMNS as COLUMNS
from epdfs_duckdb.write import files

FOREST = "edges.dfs.parquet"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(command):
    """Run and verify edges.parquet, and return the forest's rows."""

    def run(*reading, search=()):
        assert command("run", "edges.parquet", *reading, *search).code == 0
        assert command("verify", "edges.parquet", FOREST, *reading).code == 0
        return read_rows(FOREST)

    return run


@pytest.mark.parametrize("kind", [pa.int32(), pa.uint64(), pa.string(), pa.uuid()], ids=str)
def test_an_empty_table(run, kind):
    write_edges("edges.parquet", [], kind)
    assert run() == []
    assert tuple(pq.read_schema(FOREST).names) == COLUMNS
    assert pq.read_table(FOREST)["node"].type == kind


@pytest.mark.parametrize("node", [7, "only"])
def test_one_node(run, node):
    write_edges("edges.parquet", [(node, node)] * 3)
    assert run() == [(node, None, 0, 0, 0, 1, node)]
    write_edges("edges.parquet", [], pa.scalar(node).type)
    assert run("--nodes", write_nodes("nodes.parquet", [node])) == [(node, None, 0, 0, 0, 1, node)]


@pytest.mark.parametrize("algorithm", ["ep", "ep-paper"])
def test_far_more_duplicates_and_self_loops_than_nodes(run, algorithm):
    edges = [(3, 3), (3, 1), (1, 1), (2, 4), (0, 2), (4, 3)] * 300
    write_edges("edges.parquet", sorted(edges))
    assert_forest_rows(range(5), edges, run(search=["--algorithm", algorithm]))


@pytest.mark.parametrize("shape", ["path", "star"])
def test_five_million_nodes(command, shape):
    """With the first root given, a path has one forest, and a star one up to its leaves' order."""
    count = 5_000_000
    later = np.arange(1, count, dtype=np.int32)[::-1]
    earlier = later - 1 if shape == "path" else np.zeros_like(later)
    pq.write_table(
        pa.table({"source": earlier, "target": later}), "edges.parquet", use_dictionary=False
    )
    assert command("run", "edges.parquet", "--start", 0).code == 0
    assert command("verify", "edges.parquet", FOREST).code == 0
    forest = pq.read_table(FOREST, columns=["node", "parent", "depth"]).slice(1)
    node, parent, depth = (column.to_numpy() for column in forest.columns)
    assert np.array_equal(np.sort(node), later[::-1])
    assert (parent == (node - 1 if shape == "path" else 0)).all()
    assert (depth == (node if shape == "path" else 1)).all()


@pytest.mark.parametrize("name", [int, lambda code: -(3**code), "n{}".format], ids=list("ist"))
@pytest.mark.parametrize("flags", ["", "--reverse", "--undirected", "--reverse --undirected"])
def test_nodes_start_and_direction(run, flags, name):
    count, codes = random_graph(len(flags), most_nodes=30)
    nodes = [name(code) for code in range(count + 2)]
    edges = [(name(source), name(target)) for source, target in codes]
    write_edges("edges.parquet", edges, pa.scalar(nodes[0]).type)
    write_nodes("nodes.parquet", nodes * 2)
    turned = [edge[::-1] for edge in edges]
    meant = edges + turned if "undirected" in flags else turned if flags else edges
    for start in (nodes[count // 2], nodes[-1]):
        rows = run("--nodes", "nodes.parquet", *flags.split(), search=["--start", start])
        assert rows[0][0] == start
        assert_forest_rows(nodes, meant, rows)


def test_columns_by_name_and_by_position(run):
    pq.write_table(pa.table({"w": [0.5, 2.0], 'pa"id': [2, 3], "pay er": [1, 2]}), "edges.parquet")
    for columns in (["pay er", 'pa"id'], [3, 2]):
        rows = run("--source", columns[0], "--target", columns[1])
        assert_forest_rows([1, 2, 3], [(1, 2), (2, 3)], rows)


def test_granted_memory_makes_one_batch(command):
    assert command("generate", "er", "--nodes", 1000, "-o", "edges.parquet").code == 0
    for options, limit in (([], 1000), (["--batch-edges", 77], 77), (["--memory", "2GB"], 10_000)):
        summary = json.loads(command("run", "edges.parquet", "--json", *options).out)
        assert 0 < summary["largest_batch"] <= summary["batch_edges"] == limit
        assert command("verify", "edges.parquet", FOREST).code == 0
    promised = "nodes edges seconds algorithm trees iterations bytes_read bytes_written"
    assert summary.keys() >= {*promised.split(), "index_bytes", "peak_rss_bytes"}


@pytest.mark.parametrize(
    ("given", "written"),
    [("a/roads.v2.parquet", "roads.v2"), ("a", "a"), ("a/", "a"), ("a/*.parquet", "a")],
)
def test_the_default_output_is_named_after_the_input(command, given, written):
    Path("a").mkdir()
    write_edges("a/roads.v2.parquet", [(1, 2)])
    code, out, err = command("run", given)
    assert (code, out) == (0, "")
    assert "Read 2 nodes and 1 edge " in err and f"Wrote {written}.dfs.parquet" in err
    assert sorted(map(str, Path().iterdir())) == sorted(["a", f"{written}.dfs.parquet"])


def test_a_forest_among_its_edges_is_not_taken_for_edges(command, tmp_path):
    write_edges("edges.parquet", [(1, 2)])
    assert command("run", ".").code == command("run", "*.parquet").code == 0
    assert command("verify", ".", f"{tmp_path.name}.dfs.parquet").code == 0


def test_a_failed_write_keeps_the_old_forest(command, monkeypatch):
    def interrupted(answer, path, *_):
        path.write_text("half")
        raise KeyboardInterrupt

    write_edges("edges.parquet", [(1, 2)])
    Path(FOREST).write_text("old")
    monkeypatch.setattr(files, "write_parquet", interrupted)
    assert command("run", "edges.parquet", "-o", FOREST).code == 130
    assert sorted(map(str, Path().iterdir())) == [FOREST, "edges.parquet"]
    assert Path(FOREST).read_text() == "old"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run", "No edges"),
        ("run absent.parquet", "absent.parquet: no such file"),
        ("run absent/*.parquet", "no file matches"),
        ("run words.parquet", "words.parquet"),
        ("run cut.parquet", "cut.parquet"),
        ("run null.parquet", "null.parquet, row 2"),
        ("run edges.parquet --source payer", "payer"),
        ("run edges.parquet --target 3", "3"),
        ("run edges.parquet --nodes absent.csv", "absent.csv: no such file"),
        ("run edges.parquet --start 9", "has no node 9"),
        ("run edges.parquet --start one", "'one'"),
        ("run edges.parquet --algorithm best", "ep-paper"),
        ("run edges.parquet --batch-edges 0", "--batch-edges is 0"),
        ("run edges.parquet --threads 0", "--threads is 0"),
        ("run edges.parquet --memory much", "much"),
        ("run edges.parquet --work-dir edges.parquet", "edges.parquet"),
        ("run edges.parquet --forest absent.parquet", "absent.parquet: no such file"),
        ("run edges.parquet -o forest.xls", "unknown format"),
        ("run edges.parquet -o absent/forest.parquet", "no folder absent"),
        ("run edges.parquet -o - --json", "standard output"),
        ("run edges.parquet -o ./edges.parquet", "would be overwritten"),
        ("run edges.parquet --nodes nodes.parquet -o nodes.parquet", "would be overwritten"),
        ("run e*.parquet -o edges.parquet", "would be overwritten"),
        ("run . -o edges.parquet", "would be overwritten"),
        ("verify edges.parquet nodes.parquet -o nodes.parquet", "would be overwritten"),
        ("verify edges.parquet", "both EDGES and FOREST"),
        ("verify edges.parquet absent.parquet", "absent.parquet: no such file"),
        ("verify edges.parquet edges.parquet", "node"),
        ("verify edges.parquet edges.parquet --limit 0", "--limit is 0"),
    ],
)
def test_bad_input_gets_one_message_and_changes_no_file(command, arguments, message):
    write_edges("edges.parquet", [(1, 2)])
    write_edges("null.parquet", [(1, 2), (2, None)])
    write_nodes("nodes.parquet", [3])
    Path("words.parquet").write_text("This is not Parquet.\n")
    Path("cut.parquet").write_bytes(Path("edges.parquet").read_bytes()[:-20])
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code, out, err = command(*arguments.split())
    assert (code, out) == (2, "")
    assert message in err and len(err.splitlines()) == 2
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_process_exits_with_2_and_no_traceback():
    arguments = [sys.executable, "-m", "epdfs_duckdb", "run", "absent.parquet"]
    done = subprocess.run(arguments, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("absent.parquet: no such file.")
    assert len(done.stderr.splitlines()) == 2


def test_help_imports_nothing_heavy():
    script = """if True:
        import sys, typer
        from epdfs_duckdb.cli import call, make_app
        for name in [None, *typer.main.get_command(make_app()).commands]:
            assert call([name, "--help"] if name else ["--help"]) == 0
        assert call(["--version"]) == 0
        print(sorted({"duckdb", "numba", "numpy", "pyarrow"} & sys.modules.keys()))
    """
    shown = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "epdfs-duckdb verify" in shown
    assert shown.splitlines()[-1] == "[]"

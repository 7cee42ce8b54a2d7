"""What the commands add to the operations: exit codes, stored forests and limits."""

import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import read_rows, write_edges

from epdfs_duckdb import Graph

ANY_FOREST = [
    *("scc", "wcc", "condense", "toposort", "cycle", "reach", "path", "reaches"),
    *("bowtie", "bridges", "articulation"),
]
COMMANDS = [*ANY_FOREST, "cut", "classify"]
EDGES = [("a", "b"), ("b", "c"), ("c", "a"), ("c", "d"), ("e", "d"), ("e", "b"), ("f", "e")]
PAIRS = [("f", "d"), ("d", "f")]


@pytest.fixture
def edges(tmp_path):
    return write_edges(tmp_path / "edges.parquet", EDGES)


@pytest.fixture
def ask(command, tmp_path):
    """Run a command with what it needs besides the edges."""
    flags = {
        "toposort": ["--allow-cycles"],
        "reach": ["--from", "b"],
        "path": ["--from", "f", "--to", "a"],
        "reaches": ["--pairs", write_edges(tmp_path / "pairs.parquet", PAIRS)],
    }
    return lambda name, *arguments: command(name, *arguments, *flags.get(name, []))


@pytest.fixture
def answer(ask, tmp_path):
    def rows(name, *arguments):
        outcome = ask(name, *arguments, "-o", tmp_path / "out.parquet")
        found = read_rows(tmp_path / "out.parquet")
        assert outcome.code == int(name == "cycle" and found != []), outcome.err
        return found

    return rows


@pytest.mark.parametrize("name", COMMANDS)
def test_command_gives_the_rows_of_the_method(answer, edges, name):
    given = {"reach": ["b"], "path": ["f", "a"], "reaches": [PAIRS]}.get(name, [])
    options = {"allow_cycles": True} if name == "toposort" else {}
    assert answer(name, edges) == getattr(Graph(edges), name)(*given, **options).fetchall() != []


@pytest.mark.parametrize("name", sorted(set(COMMANDS) - {"reach", "path", "reaches"}))
def test_no_edges_give_no_rows(answer, tmp_path, name):
    assert answer(name, write_edges(tmp_path / "none.parquet", [])) == []


@pytest.mark.parametrize("flags", [[], ["--undirected"]])
def test_a_forest_from_any_start_gives_the_same_rows(command, answer, edges, tmp_path, flags):
    forest = tmp_path / "forest.parquet"
    assert command("run", edges, *flags, "--start", "e", "-o", forest).code == 0
    for name in ANY_FOREST:
        assert answer(name, edges, *flags, "--forest", forest) == answer(name, edges, *flags)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_stored_forest_spares_the_search(command, ask, edges, tmp_path, name):
    flags = ["--undirected"] if name in ("bridges", "articulation") else []
    forest = tmp_path / "forest.parquet"
    command("run", edges, *flags, "-o", forest)
    phases = json.loads(ask(name, edges, *flags, "--forest", forest, "--json").out)["phases"]
    assert "Verifying" in phases and "Initial round" not in phases


def test_cut_and_classify_follow_the_stored_forest(command, answer, edges, tmp_path):
    forest = tmp_path / "forest.parquet"
    command("run", edges, "--start", "c", "-o", forest)
    assert answer("cut", edges, "--forest", forest) == [("b", "c")]
    assert ("b", "c", "back") in answer("classify", edges, "--forest", forest)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_wrong_forest_and_too_little_memory_are_refused(command, ask, edges, tmp_path, name):
    forest = tmp_path / "forest.parquet"
    command("run", write_edges(tmp_path / "other.parquet", EDGES[::2]), "-o", forest)
    wrong = ask(name, edges, "--forest", forest)
    assert wrong.code == 2 and "belongs to other edges" in wrong.err
    small = ask(name, edges, "--memory", "1MB")
    assert small.code == 3 and "--memory" in small.err


def test_toposort_names_a_cycle_and_writes_nothing(command, edges, tmp_path):
    outcome = command("toposort", edges, "-o", tmp_path / "order.csv")
    assert (outcome.code, outcome.out) == (1, "")
    assert "a -> b -> c -> a" in outcome.err and "--allow-cycles" in outcome.err
    assert not (tmp_path / "order.csv").exists()


def test_summaries_count_the_answer(command, edges):
    def summary(name):
        return json.loads(command(name, edges, "--json").out).items()

    assert summary("scc") >= {"components": 4, "largest_component": 3}.items()
    assert summary("bowtie") >= {"core": 3, "in": 2, "out": 1, "tube": 0}.items()
    assert summary("classify") >= {"back_edges": 1, "rows": 7}.items()


def test_depth_has_no_limit(tmp_path):
    """A path into a two-node core: longer than a chunk, and listed against the id order."""
    nodes = 300_000
    columns = {"source": [*range(1, nodes), 0], "target": [*range(nodes - 1), 1]}
    pq.write_table(pa.table(columns), tmp_path / "path.parquet")
    graph = Graph(tmp_path / "path.parquet", batch_edges=nodes - 1, quiet=True)
    assert graph.toposort(allow_cycles=True).max("level").fetchall() == [(nodes - 2,)]
    assert graph.bowtie().filter("region = 'in'").count("*").fetchall() == [(nodes - 2,)]
    assert graph.bridges().count("*").fetchall() == [(nodes - 1,)]
    assert graph.articulation().count("*").fetchall() == [(nodes - 2,)]


def test_dominators_take_a_stored_forest_from_any_start():
    edges = [("a", "b"), ("b", "c"), ("c", "a")]
    expected = [("a", "c", 1), ("b", None, 3), ("c", "b", 2)]
    for start in "ab":
        graph = Graph(edges, forest=Graph(edges, quiet=True).dfs(start), quiet=True)
        assert graph.dominators("b").fetchall() == expected

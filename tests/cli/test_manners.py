"""Help, completion, nearest names and the preview."""

import re
import shlex
import shutil
import sys
import uuid
from collections import Counter
from pathlib import Path

import duckdb
import networkx as nx
import pytest
import typer
from helpers import random_graph, write_edges

import epdfs_duckdb
from epdfs_duckdb import Graph, InputError
from epdfs_duckdb.cli import make_app
from epdfs_duckdb.edges import answers
from epdfs_duckdb.edges.ids import suggesting

EXAMPLES = Path(__file__).parents[2] / "examples"
COMMANDS = list(typer.main.get_command(make_app()).commands)
UUIDS = [str(uuid.uuid5(uuid.NAMESPACE_OID, str(number))) for number in range(3)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    for file in [*EXAMPLES.glob("*.csv"), *EXAMPLES.glob("*/*.csv")]:
        shutil.copy(file, tmp_path)
    monkeypatch.chdir(tmp_path)
    Path("tasks.csv").write_bytes(b"source,target,days\ndig,pour,2\npour,frame,5\n")
    Path("plan.csv").write_bytes(b"task,after,days\ndig,,2\npour,dig,5\n")
    Path("commits.csv").write_bytes(b"parent,child\nfirst,main\nfirst,topic\n")
    monkeypatch.setenv("COLUMNS", "80")


@pytest.fixture
def preview(command, monkeypatch):
    """The lines that a command shows on a terminal of 80 columns."""

    def show(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(sys.stdout, "isatty", lambda: True)
            patch.setenv("TERM", "dumb")
            lines = command(*arguments, "--quiet").out.splitlines()
        assert max(map(len, lines), default=0) <= 80
        return lines

    return show


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_no_types_and_an_example_that_runs(command, monkeypatch, name):
    rehearsed = []
    monkeypatch.setattr("epdfs_duckdb.cli.rehearsal.rehearse", lambda *a: rehearsed.append(a))
    shown = command(name, "--help").out
    assert "--help" in shown and not re.search(r"<(bool|str|int|path|\w+\|)", shown)
    examples = [shlex.split(line) for line in shown.split("Example:\n")[1].strip().splitlines()]
    assert ["epdfs-duckdb", name] in [words[:2] for words in examples]
    for words in examples:
        code, _, err = command(*words[1:])
        assert code == (1 if words[1] in ("cycle", "cycles") else 0), err
    assert bool(rehearsed) == (name == "compile")  # test_compiling.py runs the real one


def test_the_main_help(command):
    shown = command("--help").out
    assert "--install-completion" in shown and "<bool>" not in shown


@pytest.mark.parametrize(
    ("line", "offers"),
    [
        ("cy", ["cycle", "cycles"]),
        ("reach edges.csv --max", ["--max-hops"]),
        ("run edges.csv --algorithm dc", ["dc-star", "dc-td"]),
        ("scc edges.csv --layout pa", ["parents", "pairs"]),
        ("scc ed", []),  # so the shell offers files
        ("nonsense ed", []),
    ],
)
def test_completion(command, monkeypatch, line, offers):
    monkeypatch.setenv("_EPDFS_DUCKDB_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"epdfs-duckdb {line}")
    monkeypatch.setenv("COMP_CWORD", str(len(line.split())))
    code, out, _ = command()
    assert (code, out.split()) == (0, offers)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("topsort edges.csv", "Did you mean 'toposort'?"),
        ("SCC edges.csv", "Did you mean 'scc'?"),
        ("dfs edges.csv", "Did you mean 'run'?"),
        ("scc edge.csv", "no such file. Did you mean 'edges.csv'?"),
        ("scc roads.csv", "no such file.\n"),
        ("sql FROM(t) -o w.duckdb", "pass --database"),
        ("compile --threads 0", "from 1 up"),
        ("edges.csv", "Put a command"),
        ("reach edges.csv --from clokc", "has no node 'clokc'. Did you mean 'clock'?\n"),
        ("path edges.csv --from ore --to CLOCK", "Did you mean 'clock'?"),
        ("run edges.csv --start plan", "Did you mean 'plank'?"),
        ("reach edges.csv --from zzz", "has no node 'zzz'.\n"),
        ("reach edges.csv --from o're", "Did you mean 'ore'?"),
        ("scc edges.csv --source proces", "no column 'proces'. Did you mean 'process'?"),
        ("critical lineage.csv --weight minute", "Did you mean 'minutes'?"),
    ],
)
def test_a_mistyped_name_gets_the_nearest(command, line, advice):
    code, _, err = command(*line.split())
    assert code == 2 and advice in err


def test_verify_notices_swapped_arguments(command):
    assert command("run", "edges.csv", "-o", "f.parquet").code == 0
    code, _, err = command("verify", "f.parquet", "edges.csv")
    assert code == 2 and err.startswith("f.parquet is a forest.\nName the edges first")
    as_edges = ["--layout", "parents", "--source", "parent", "--target", "node"]
    assert command("run", "edges.csv", "-o", "f.csv").code == 0
    assert command("verify", "f.parquet", "f.csv", *as_edges).code == 0


def test_nearest_names_in_python_in_sql_and_in_a_stored_graph(command):
    graph, connection = Graph("edges.csv", quiet=True), duckdb.connect("w.duckdb")
    epdfs_duckdb.register(connection)
    connection.execute("CREATE TABLE parts AS FROM 'edges.csv'")
    graph.save("g.epdfs")
    for ask, name in [
        (lambda: graph.reach("glas"), "glass"),
        (lambda: graph.dfs().children("glas"), "glass"),
        (lambda: Graph("g.epdfs", quiet=True).path("ore", "glas"), "glass"),
        (lambda: Graph("edges.csv", target="targt"), "target"),
        (lambda: connection.sql("FROM epdfs_reach('parts', 'glas')").fetchall(), "glass"),
        (lambda: connection.sql("FROM epdfs_scc('parts', target := 'targt')"), "target"),
    ]:
        with pytest.raises((InputError, duckdb.Error), match=f"Did you mean '{name}'"):
            ask()
    connection.close()
    assert "Did you mean 'parts'?" in command("scc", "w.duckdb", "--table", "part").err


def test_a_uuid_has_near_ones_and_a_number_has_none():
    rows = duckdb.sql(f"SELECT '{UUIDS[0]}'::UUID, '{UUIDS[1]}'::UUID")
    for typed in (UUIDS[1][:-1], UUIDS[1][:-4] + "0000"):
        with pytest.raises(InputError, match=f"Did you mean '{UUIDS[1]}'\\?"):
            Graph(rows, quiet=True).reach(typed)
    with pytest.raises(InputError, match=r"no node 1002\.\n"):
        Graph([(1000, 1001)], quiet=True).reach(1002)


def test_in_a_large_graph_only_the_ids_around_a_name_are_compared(monkeypatch):
    monkeypatch.setattr(suggesting, "_COMPARED", 10)
    graph = Graph([(f"{number:03}", "walnut") for number in range(99)], quiet=True)
    with pytest.raises(InputError, match="Did you mean 'walnut'"):
        graph.reach("wallnut")
    with pytest.raises(InputError, match=r"no node '0walnut'\. Did you mean 'walnut'"):
        graph.reach("0walnut")
    with pytest.raises(InputError, match=r"no node '00walnut'\.\n"):
        graph.reach("00walnut")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["scc", "wcc"])
def test_the_preview_leads_with_the_largest_components(command, preview, monkeypatch, name, seed):
    monkeypatch.setattr(answers, "CHUNK_ROWS", 7)
    edges = [(u, v) for u, v in random_graph(seed, 90)[1] if u % 5 == v % 5] + [(0, 0)]
    find = {"scc": nx.strongly_connected_components, "wcc": nx.weakly_connected_components}[name]
    groups = sorted(map(sorted, find(nx.DiGraph(edges))), key=lambda g: (-len(g), g[0]))
    lines = preview(name, write_edges("e.parquet", edges))
    shown = [tuple(map(int, line.split())) for line in lines if re.fullmatch(r"[\d ]+", line)]
    cap = max(Counter(component for _, component, _ in shown).values())
    assert shown == [(node, g[0], len(g)) for g in groups for node in g[:cap]][:20]
    assert len(shown) == min(20, sum(map(len, groups))) and cap >= min(5, len(groups[0]))
    piped = [int(row.split(",")[0]) for row in command(name, "e.parquet").out.split()[1:]]
    assert piped == sorted(node for group in groups for node in group)


def test_a_giant_component_leaves_room_for_others(preview):
    edges = [(n, (n + 1) % 99) for n in range(99)] + [(100, n) for n in range(101, 130)]
    lines = preview("scc", write_edges("e.parquet", edges))
    assert [line.split()[2] for line in lines[2:22]] == ["99"] * 5 + ["1"] * 15
    assert "20 of 129 rows: the largest components first, and at most 5 nodes of each." in lines


def test_uuids_do_not_wrap(preview):
    first, second, third = UUIDS
    write_edges("e.parquet", [(first, second), (second, third)])
    steps = preview("path", "e.parquet", "--from", first, "--to", third)
    assert [line.split() for line in steps[2:]] == [["0", first, second], ["1", second, third]]
    groups = preview("wcc", "e.parquet")
    assert [line.split()[::2] for line in groups[2:5]] == [[each, "3"] for each in sorted(UUIDS)]
    assert groups[2].split()[1] == min(UUIDS)[:23] + "..." and "cut short" in groups[5]


def test_long_text_wraps_and_columns_without_room_are_named(preview):
    url = "https://example.org/" + "page/" * 20
    cells = ", ".join(f"123456789 AS c{number}" for number in range(8))
    duckdb.sql(f"SELECT 'a' AS source, '{url}' AS target, {cells}").to_parquet("e.parquet")
    lines = preview("critical", "e.parquet")
    assert lines[-2] == "There is no room for c3, c4, c5, c6, c7."
    assert "".join(line[14:47].split()[0] for line in lines[2:-2]) == url


def test_an_empty_answer_is_explained_once(command, preview, monkeypatch):
    assert preview("path", "edges.csv", "--from", "clock", "--to", "ore") == []
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert command("sql", "SELECT 1 WHERE false").out == "There are no rows.\n"


def test_on_a_terminal_the_summary_fits_and_leaves_out_what_is_usual(command, monkeypatch):
    assert "lines skipped: 0, source: from" in command("scc", "payments.csv").err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr("epdfs_duckdb.runtime.process.terminal._BAR_AFTER", 999)
    err = command("scc", "payments.csv").err
    assert "header: yes, source: from" in " ".join(err.split())
    assert max(map(len, err.splitlines())) <= 80

import io
import json
import re
import sys
from pathlib import Path

import duckdb
import pyarrow.parquet as pq
import pytest
from helpers import write_edges


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def edges_in(page):
    """The edges that a page lists, which must be the same by source and by target."""
    data = json.loads(re.search('id="forest">(.*?)</script>', Path(page).read_text())[1])
    ids = {node["pre"]: node["id"] for node in data["nodes"]}
    leaving, entering = (
        {
            (node["id"], ids[end])
            for node in data["nodes"]
            for _, ends in node.get(way, {}).values()
            for end in ends
        }
        for way in ("leaving", "entering")
    )
    assert leaving == {edge[::-1] for edge in entering}
    return leaving


def change_options(path, change):
    rows = pq.read_table(path)
    facts = json.loads(rows.schema.metadata[b"epdfs"])
    change(facts["options"])
    pq.write_table(rows.replace_schema_metadata({"epdfs": json.dumps(facts)}), path)


def test_the_page_is_named_after_the_forest_and_is_the_same_each_time(command, showcase, tmp_path):
    forest, edges, _ = showcase
    outcome = command("explore", forest, "--edges", edges)
    assert outcome == (0, "", "Wrote forest.html, with the overview and all 547 nodes.\n")
    assert command("explore", forest, "--edges", edges, "-o", "again.html", "-q") == (0, "", "")
    assert (tmp_path / "forest.html").read_bytes() == (tmp_path / "again.html").read_bytes()


def test_edges_are_explored_without_a_run(command, monkeypatch):
    edges, text = {("a", "b"), ("b", "a"), ("b", "c")}, "parent,node\na,b\nb,a\nb,c\n"
    write_edges(Path("one.parquet"), sorted(edges))
    Path("two.csv").write_text(text)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    calls = {"one": ["one.parquet"], "two": ["t*.csv", "-o", "two.html"], "edges": ["-"]}
    for name, arguments in calls.items():
        assert command("explore", *arguments).code == 0
        assert edges_in(f"{name}.html") == edges
    assert command("explore", "--query", "FROM 'one.parquet'", "--reverse").code == 0
    assert edges_in("edges.html") == {edge[::-1] for edge in edges}


def test_a_stored_graph_is_explored_alone_and_as_a_forests_edges(command):
    Path("edges.csv").write_text("from,to\na,b\n")
    flags = ["--no-header", "--reverse"]
    assert command("build", "edges.csv", *flags, "-o", "kept.epdfs").code == 0
    assert command("explore", "kept.epdfs").code == 0
    assert edges_in("kept.html") == {("to", "from"), ("b", "a")}
    for made_from in (["edges.csv", *flags], ["kept.epdfs"]):
        assert command("run", *made_from, "-o", "forest.parquet").code == 0
        assert command("explore", "forest.parquet", "--edges", "kept.epdfs").code == 0
        assert edges_in("forest.html") == edges_in("kept.html")


def test_an_error_in_piped_edges_names_standard_input(command, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"from,to\na,\n")))
    outcome = command("explore", "-")
    assert outcome.code == 2 and "standard input, line 2" in outcome.err


@pytest.mark.parametrize("ending", ["parquet", "csv", "jsonl"])
def test_a_forest_is_not_taken_for_edges(command, ending):
    write_edges(Path("edges.parquet"), [(1, 2), (2, 1)])
    assert command("run", "edges.parquet", "-o", f"forest.{ending}").code == 0
    assert command("explore", f"forest.{ending}").code == 0
    assert edges_in("forest.html") == set()
    assert command("explore", "edges.parquet", "--forest", f"forest.{ending}").code == 0
    assert edges_in("forest.html") == {("1", "2"), ("2", "1")}


@pytest.mark.parametrize(
    ("text", "flags", "edges"),
    [
        ("year,payer,payee\n2020,a,b\n", "--source 2 --target 3 --reverse", ["ba"]),
        ("7 1 2\n", "--source 2 --target 3 --reverse", ["21"]),
        ("from,to\na,b\n", "--no-header", [("from", "to"), "ab"]),
        ("1,2\n3,4\n", "--header", ["34"]),
        ("a,b!c,d\n", "--delimiter ! --no-header", [("a,b", "c,d")]),
        ("from,to\nя,b\n", "--encoding cp1251", ["яb"]),
        ("from,to\na,\na,b\n", "--skip-incomplete --undirected", ["ab", "ba"]),
        ("id,boss\na,-\nb,a\n", "--layout parents --none -", ["ab"]),
        ("a b c\nb c\n", "--layout lists", ["ab", "ac", "bc"]),
        ("from,to\na,b+c\n", "--split +", ["ab", "ac"]),
        ("src,dst,cost\na,b,1\nb,c,5\n", "--where cost>2", ["bc"]),
        ("s,t,u\na,b,c\n", "--source s --source t --target u --target t", [("a:b", "c:b")]),
    ],
)
def test_edges_are_read_as_the_run_read_them(command, text, flags, edges):
    Path("edges.txt").write_text(text, "cp1251")
    assert command("run", "edges.txt", *flags.split(), "-o", "forest.parquet").code == 0
    assert command("explore", "forest.parquet", "--edges", "edges.txt").code == 0
    assert edges_in("forest.html") == set(map(tuple, edges))


def test_the_runs_table_is_read_again_and_a_copy_of_it_will_do(command):
    with duckdb.connect("data.duckdb") as database:
        database.sql("CREATE TABLE other AS SELECT 5 AS x, 6 AS y")
        database.sql("CREATE TABLE links AS SELECT 1 AS x, 2 AS y")
        database.table("links").to_parquet("copy.parquet")
    assert command("run", "data.duckdb", "--table", "links", "-o", "forest.parquet").code == 0
    for edges in ("data.duckdb", "copy.parquet"):
        assert command("explore", "forest.parquet", "--edges", edges).code == 0
        assert edges_in("forest.html") == {("1", "2")}


def test_a_query_is_neither_kept_in_a_forest_nor_run_from_one(command):
    with duckdb.connect("data.duckdb") as database:
        database.sql("CREATE TABLE links AS FROM (VALUES (1, 2), (2, 3)) AS links(x, y)")
    sql = "FROM links WHERE x = 1 -- a secret"
    assert command("run", "data.duckdb", "--query", sql, "-o", "forest.parquet").code == 0
    assert b"secret" not in pq.read_metadata("forest.parquet").metadata[b"epdfs"]
    for _ in range(2):
        outcome = command("explore", "forest.parquet", "--edges", "data.duckdb")
        assert outcome.code == 2 and "The run had --query" in outcome.err
        change_options("forest.parquet", lambda options: options["reading"].update(query=sql))
    assert command("explore", "forest.parquet", "--edges", "data.duckdb", "--query", sql).code == 0


@pytest.mark.parametrize(
    "where",
    [
        "cost > (SELECT min(x) FROM 'other.csv')",
        "cost > 2 AND json_serialize_plan('fr' || 'om other.csv') IS NOT NULL",
        "cost > 2 AND \"json_serialize_plan\" ('fr' || 'om other.csv') IS NOT NULL",
        "cost > 2 AND json_serialize_plan/**/('fr' || 'om other.csv') IS NOT NULL",
        "cost > 2 AND ('fr' || 'om other.csv').json_serialize_plan() IS NOT NULL",
        ["cost > 2"],
    ],
)
def test_a_condition_that_may_read_another_file_is_not_run_from_a_forest(command, where):
    Path("other.csv").write_text("x\n2\n")
    Path("edges.csv").write_text("src,dst,cost\na,b,1\nb,c,5\n")
    plain = "abs(cost) > 2 AND (lower(src) IN ('a', 'b'))"
    assert command("run", "edges.csv", "--where", plain, "-o", "forest.parquet").code == 0
    assert command("explore", "forest.parquet", "--edges", "edges.csv").code == 0
    change_options("forest.parquet", lambda options: options["reading"].update(where=where))
    outcome = command("explore", "forest.parquet", "--edges", "edges.csv")
    assert outcome.code == 2 and "The run had --where" in outcome.err


@pytest.mark.parametrize("option", ["split", "none"])
def test_a_recorded_nul_character_does_not_reach_sql(command, option):
    Path("edges.csv").write_text("src,dst\na,b+c\n")
    assert command("run", "edges.csv", "--split", "+", "-o", "forest.parquet").code == 0
    change_options("forest.parquet", lambda options: options["reading"].update({option: "\0"}))
    outcome = command("explore", "forest.parquet", "--edges", "edges.csv")
    assert outcome.code == 2 and "NUL character" in outcome.err


def test_a_forest_that_records_only_columns_and_direction_still_finds_its_edges(command):
    Path("edges.csv").write_text("year,payer,payee\n2020,a,b\n")
    flags = ["--source", 2, "--target", 3, "--reverse"]
    assert command("run", "edges.csv", *flags, "-o", "forest.parquet").code == 0
    change_options("forest.parquet", lambda options: options.pop("reading"))
    assert command("explore", "forest.parquet", "--edges", "edges.csv").code == 0
    assert edges_in("forest.html") == {("b", "a")}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--node", "nobody"], "no node 'nobody'"),
        (["-o", "forest.parquet"], "End the name in .html"),
        (["-o", "absent/page.html"], "there is no folder"),
        (["--edges", "other.parquet"], "is not a depth-first forest of"),
        (["--edges", "absent.parquet"], "no such file"),
        (["--labels", "absent.csv"], "no such file"),
        (["--reverse"], "Add --edges"),
    ],
)
def test_a_bad_call_writes_nothing(command, showcase, tmp_path, arguments, cause):
    write_edges(tmp_path / "other.parquet", [("a", "top")])
    outcome = command("explore", showcase[0], *arguments)
    assert outcome.code == 2
    assert cause in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["other.parquet"]

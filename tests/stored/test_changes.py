"""After any appends and removals, a stored graph answers as the rows and nodes that remain."""

import json
import os
import random
import shutil
import stat
import sys
from pathlib import Path

import duckdb
import networkx as nx
import pyarrow as pa
import pytest

from epdfs_duckdb import EpdfsError, Graph, InputError
from epdfs_duckdb.operations.registry import operations
from epdfs_duckdb.options import declared
from epdfs_duckdb.stored import id_changes, marks, row_files

FIXTURE = Path(__file__).parent / "fixtures" / "format-1.epdfs"
NAMES = {"text": "n{}".format, "range": lambda n: n, "sparse": lambda n: n * n * 1009 - 7000}
FEW = ("scc", "wcc", "reach", "path")


def table(rows):
    return pa.table(list(map(list, zip(*rows, strict=True))), names=["payer", "payee", "amount"])


def plain_rows(folder):
    return duckdb.sql(f"FROM '{folder}/edges/*.parquet'").fetchall()


def answers(graph, names, one, other):
    """What each operation gives, with a value for each option that it needs."""
    values = {"start": one, "goal": other, "starts": [one], "of": [one, other], "limit": 50}
    values |= {"pairs": [(one, other), (other, one)], "times": "amount", "value": "amount"}
    found = {}
    for name in names:
        operation = operations()[name]
        given = {key: values[key] for key in declared(operation.function) if key in values}
        try:
            with graph._prepared.running():
                answer = operation(graph._prepared, **given)
                found[name] = [row for batch in answer.batches for row in batch.to_pylist()]
        except EpdfsError as error:
            found[name] = type(error)
    return found


@pytest.mark.parametrize(
    ("seed", "kind", "ways"),
    [(0, "text", {}), (1, "range", {"reverse": True}), (2, "sparse", {"undirected": True})],
)
def test_random_appends_and_removals(tmp_path, monkeypatch, seed, kind, ways):
    monkeypatch.setattr(row_files, "STRETCH_ROWS", 24)
    monkeypatch.setattr(marks, "_FEWEST_PAIRS", 1)
    rng, name, folder = random.Random(seed), NAMES[kind], tmp_path / "g.epdfs"
    same = frozenset if "undirected" in ways else tuple

    def new_rows(count, nodes):
        ends = ([name(rng.randrange(nodes)) for _ in "ab"] for _ in range(count))
        return [(*pair, rng.randrange(1, 30)) for pair in ends]

    rows, nodes = new_rows(60, 30), set(map(name, range(32)))
    with Graph(table(rows), source="payer", target="payee", nodes=[*nodes], **ways) as first:
        first.save(folder)
    graph, steps = Graph(folder, quiet=True), ["append", "pairs", "where", "nodes", "both"]
    every = [name for name in operations() if name != "verify"]
    for step in rng.sample(steps, 5) + rng.sample(steps, 2) * (seed > 0):
        pairs = [row[:2] for row in rng.sample(rows, 3) + new_rows(2, 50)]
        more = new_rows(rng.choice([2, 9]), 45) if step in ("append", "both") else []
        if step in ("pairs", "both"):
            rows = [row for row in rows if same(row[:2]) not in set(map(same, pairs))]
        if step == "where":
            graph.remove(where=f"amount % 9 = {(rest := rng.randrange(9))}")
            rows = [row for row in rows if row[2] % 9 != rest]
        elif step == "nodes":
            graph.remove(nodes=(gone := [*rng.sample(sorted(nodes), 2), name(99)]))
            rows, nodes = [row for row in rows if not {*row[:2]} & {*gone}], nodes - {*gone}
        elif step == "pairs":
            graph.remove(pairs)
        else:
            graph.append(table(more), remove=pairs if step == "both" else None)
        rows, nodes = rows + more, nodes | {end for row in more for end in row[:2]}
        assert plain_rows(folder) == rows

        whole = Graph(table(rows), source="payer", target="payee", nodes=[*nodes], **ways)
        # Where no question asks for the components, what is known must pass on to the next step.
        asked = every if seed == 0 else rng.choice([FEW, FEW, FEW[2:]])
        ends = rng.choice(rows)[0], rng.choice(rows)[1]
        assert answers(graph, asked, *ends) == answers(whole, asked, *ends), step
        if "scc" in asked:
            oracle = nx.DiGraph([row[:2] for row in rows])
            oracle.add_nodes_from(nodes)
            find = nx.weakly_connected_components
            parts = (find if "undirected" in ways else nx.strongly_connected_components)(oracle)
            expected = sorted((node, min(part), len(part)) for part in parts for node in part)
            assert graph.scc().fetchall() == expected

    some = {"where": "amount > 8", "quiet": True}
    whole = Graph(table(rows), source="payer", target="payee", nodes=[*nodes], **ways, **some)
    assert answers(Graph(folder, **some), asked, *ends) == answers(whole, asked, *ends)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """From the first release: a ring of n00 to n19 with amounts 0 to 19, and n03 -> m -> n10."""
    monkeypatch.chdir(tmp_path)
    return Path(shutil.copytree(FIXTURE, tmp_path / "g.epdfs"))


def test_format_1_takes_removals(folder, command):
    Path("gone.csv").write_text("payee,payer\nn05,n04\nn09,n02\nn00,nobody\n")
    told = json.loads(command("remove", folder, "gone.csv", "--json").out)
    assert told.items() >= {"nodes": 21, "rows": 21, "removed_rows": 1, "unmatched": 2}.items()
    graph = Graph(folder, quiet=True)
    assert {size for *_, size in graph.scc().fetchall()} == {1, 15}
    Path("cut.csv").write_text("source,target\nm,n10\n")
    assert command("remove", folder, "cut.csv").code == 2
    refused = command("append", folder, "gone.csv", "--remove", "cut.csv")
    assert refused.code == 2 and "use `remove`" in refused.err and " --" not in refused.err
    assert command("remove", folder, "cut.csv", "--pair-source", 1, "--pair-target", 2).code == 0
    assert not graph.cycle().fetchall()
    graph.remove(where="true", nodes=["m"])
    assert (plain_rows(folder), len(graph.wcc())) == ([], 20)
    graph.append([("n00", "n01")])
    assert plain_rows(folder) == [("n00", "n01", None)]


def test_a_removal_of_nothing_changes_nothing(folder, command):
    before = sorted(folder.rglob("*"))
    assert command("remove", folder, "--where", "amount > 999").code == 0
    for words in ([], ["--where", "nothing > 1"], ["--where", "true) OR (true"]):
        assert command("remove", folder, *words).code == 2
    assert sorted(folder.rglob("*")) == before


def test_only_components_that_lost_an_edge_start_again(folder):
    from epdfs_duckdb.stored.known_components import STRONG, known_components

    def known():
        with graph._prepared.running():
            return known_components(graph._prepared.stored, STRONG).least.tolist()

    graph = Graph(folder, quiet=True)
    graph.append([("a", "b"), ("b", "a"), ("b", "m")])
    assert known() == [0, 1] + [2] * 21
    assert len(graph.wcc()) == 23 and graph._prepared.workspace.counters.edges_read == 0
    graph.scc()
    graph.remove([("b", "m")])
    assert known() == [0, 0] + [2] * 21
    graph.remove([("b", "a")])
    assert known() == [0, 1] + [2] * 21


@pytest.mark.parametrize("ways", [{}, {"reverse": True}, {"undirected": True}])
def test_a_search_after_an_append_keeps_loops_and_the_order(tmp_path, ways):
    rng = random.Random(5)
    rows = [(rng.randrange(90), rng.randrange(40)) for _ in range(110)] + [(95, 95), (96, 96)]
    Graph(rows[:-9], quiet=True, **ways).save(tmp_path / "g.epdfs")
    (graph := Graph(tmp_path / "g.epdfs", quiet=True)).append(rows[-9:])
    oracle = nx.DiGraph([row[::-1] for row in rows] if "reverse" in ways else rows)
    oracle.add_edges_from(row[::-1] for row in rows if "undirected" in ways)
    with graph._prepared.running():
        number, least, _, cyclic = graph._prepared.components
    code = {node: at for at, node in enumerate(sorted(oracle))}
    assert all(number[code[tail]] <= number[code[head]] for tail, head in oracle.edges)
    assert sorted(zip(least.tolist(), cyclic.tolist(), strict=True)) == sorted(
        (code[min(part)], len(part) > 1 or oracle.has_edge(min(part), min(part)))
        for part in nx.strongly_connected_components(oracle)
    )


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        (pa.large_string(), ["", "a", "a\0", "ab", "b" * 20, "b" * 20 + "a", "z", "é", "😀"]),
        (pa.binary(2), [b"\0\0", b"\0\xff", b"\1\0", b"\x80\0", b"\xff\1"]),
        (pa.int64(), [-(2**63), -256, -1, 0, 1, 255, 256, 2**63 - 1]),
        (pa.uint16(), [0, 255, 256, 2**15, 2**16 - 1]),
        (pa.date32(), [-300, -1, 0, 300]),
        (pa.decimal128(38), [-(10**37), -1, 0, 2**64, 10**37]),
        (pa.bool_(), [False, True]),
    ],
)
def test_ids_are_found_among_others(kind, values):
    for known in (values, values[::2], values[1:-1], values[1::3], []):
        arrays = (pa.array(values[:1] + each, kind)[1:] for each in (known, values))
        places, is_known = id_changes._search(*arrays)
        assert places.tolist() == [sum(each < value for each in known) for value in values]
        assert is_known.tolist() == [value in known for value in values]


@pytest.mark.parametrize(
    ("others", "is_plain"),
    [
        (
            """if(i % 7 = 0, 'nan', i::VARCHAR)::DOUBLE AS x, nullif(i % 3, 0)::UTINYINT AS "a.b",
            (i / 8)::DECIMAL(9, 3) AS c, (i / 8)::DECIMAL(30, 3) AS d, i % 2 = 0 AS e,
            if(i = 9, 'infinity', make_timestamp(i * i * 10007)) AS f,
            DATE '1969-12-01' + i::INT AS g,
            if(i = 4, '-infinity', to_timestamp(i)) AS h, encode(i::VARCHAR) j, NULL::INT k""",
            True,
        ),
        ("i::DOUBLE AS x, to_months(i) AS a, [i] AS b, md5(i::VARCHAR)::UUID AS c", False),
    ],
)
def test_a_removal_changes_no_other_value(tmp_path, monkeypatch, others, is_plain):
    monkeypatch.setattr(row_files, "STRETCH_ROWS", 3000)
    copies, copy = [], row_files.copy_rows
    monkeypatch.setattr(row_files, "copy_rows", lambda *given: copies.append(1) or copy(*given))
    file, folder, con = tmp_path / "e.parquet", tmp_path / "g.epdfs", duckdb.connect()
    rows = f"SELECT i % 50 AS source, i % 49 AS target, {others} FROM range(5000) AS t (i)"
    con.sql(rows).write_parquet(str(file), row_group_size=2048)
    Graph(file, quiet=True).save(folder)
    for gone in ("source = 3", "x > 4990"):
        Graph(folder, quiet=True).remove(where=gone)
    stored, kept = (
        con.sql(f"FROM '{folder}/edges/*.parquet'"),
        con.sql(f"FROM '{file}' WHERE source <> 3 AND x <= 4990"),
    )
    assert (stored.columns, stored.types, bool(copies)) == (kept.columns, kept.types, is_plain)
    texts = [each.select("COLUMNS(*)::VARCHAR").fetchall() for each in (stored, kept)]
    assert texts[0] == texts[1] != []


def test_a_condition_filters_a_question_and_a_build(folder, command):
    some = Graph(folder, where="amount >= 18", quiet=True)
    assert some.reach("n03").fetchall() == [("n03", 0), ("m", 1), ("n10", 2)]
    assert command("build", folder, "--where", "amount >= 18", "-o", "new.epdfs").code == 0
    assert command("run", folder, "--where", "amount >= 18", "-o", "f.parquet").code == 0
    assert command("explore", "f.parquet", "--edges", folder).code == 0
    more = table([("n10", "n18", 70), ("n10", "n11", 1)])
    some.append(more)
    (new := Graph("new.epdfs", quiet=True)).append(more)
    assert len(plain_rows(folder)) == 24 and len(plain_rows("new.epdfs")) == 5
    assert some.wcc().fetchall() == new.wcc().fetchall()
    assert some.path("m", "n19").fetchall() == new.path("m", "n19").fetchall() != []


def test_a_build_loses_no_change_unasked(folder, command):
    Path("e.csv").write_text("source,target\na,b\n")
    assert command("build", "e.csv").code == command("build", "e.csv").code == 0
    for words in (
        ["e.epdfs", "--where", "source = 'x'"],
        ["--query", "FROM 'e.epdfs/edges/*.parquet' WHERE source = 'a'"],
    ):
        assert command("build", *words, "-o", "e.epdfs").code == 2
    assert command("remove", "e.epdfs", "e.csv").code == 0
    assert command("build", folder, "-o", folder).code == 0  # which must not forget its append
    for name in ("e.epdfs", folder):
        refused = command("build", "e.csv", "-o", name)
        assert refused.code == 2 and "--replace" in refused.err
    with pytest.raises(InputError, match="replace=True"):
        Graph("e.csv").save(folder)
    assert len(plain_rows(folder)) == 22
    assert command("build", "e.csv", "-o", folder, "--replace").code == 0
    assert plain_rows(folder) == [("a", "b")]


def test_the_same_rows_twice_need_an_option(folder, command):
    Path("day.csv").write_text("payer,payee,amount\na,b,1\n")
    assert command("append", folder, "day.csv").code == 0
    refused = command("append", folder, "day.csv")
    assert refused.code == 2 and "--allow-repeat" in refused.err
    assert command("append", folder, "day.csv", "--remove", "day.csv").code == 0
    assert len(plain_rows(folder)) == 23
    assert command("append", folder, "day.csv", "--allow-repeat").code == 0
    assert len(plain_rows(folder)) == 24
    assert command("build", "day.csv").code == 0
    assert command("append", "day.epdfs", "day.csv").code == 2
    Path("e.csv").write_text("payer,payee,amount\n1,2,1\n")  # the next ids need a wider type
    assert command("build", "e.csv").code == 0
    assert [command("append", "e.epdfs", "day.csv").code for _ in range(2)] == [0, 2]


def test_the_files_agree_in_their_columns(folder):
    graph = Graph(folder, quiet=True)
    graph.append(pa.table({"note": ["x"], "payee": ["b"], "payer": ["a"], "amount": [2.75]}))
    blank = {"amount": pa.array([None], pa.string())}
    graph.append(pa.table({"payer": ["b"], "payee": ["c"], **blank, "file_row_number": [7]}))
    graph.remove(where="amount < 2")
    rows = plain_rows(folder)
    assert rows[0] == ("n02", "n03", 2.0, None, None)
    assert rows[-2:] == [("a", "b", 2.75, "x", None), ("b", "c", None, None, 7)]


BY_PLACE = ["--source", 1, "--target", 2]


@pytest.mark.parametrize(
    ("first", "flags", "second", "way_out", "rows"),
    [
        ("a,b\n1,2\n", BY_PLACE, "3,4\n4,1\n", "--no-header", [(3, 4), (4, 1)]),
        ("from,to,w\n1,2,5\n", [], "3,4,6\n", "--no-header", [(3, 4, 6)]),
        ("1,2\n2,3\n", BY_PLACE, "a,b\n3,4\n", "--header", [(3, 4)]),
        ("p,q,1\nq,p,2\n", [], "one,two,cost\nq,r,3\n", "--header", [("q", "r", 3)]),
        ("p,q\nq,p\n", [], "source,target\nq,r\n", "--header", [("q", "r")]),
        ("p,q\nq,p\n", [], "x,y\n", None, [("x", "y")]),
        ("from,to\nNA,US\nUS,NA\n", [], "from,to\nDE,NA\n", None, [("DE", "NA")]),
        ("from,to\na,b\n", [], "from,to\na,b;c\nb,a;c\n", None, [("a", "b;c"), ("b", "a;c")]),
        ("source,target\n1,2\n", [], "source,target\n3.0,1.0\n", None, [(3, 1)]),
        ("source,target\n1,x\n", [], "source,target\n3.0,1\n", None, [("3.0", "1")]),
        ("source,target\n1,2\n", [], "source,target\n3.0,x\n", None, [("3.0", "x")]),
    ],
)
def test_an_append_gives_what_the_files_give_together(
    folder, command, first, flags, second, way_out, rows
):
    Path("e.csv").write_text(first)
    Path("more.csv").write_text(second)
    assert command("build", "e.csv", *flags).code == 0
    before, outcome = plain_rows("e.epdfs"), command("append", "e.epdfs", "more.csv")
    if way_out:
        assert outcome.code == 2 and way_out in outcome.err and plain_rows("e.epdfs") == before
        outcome = command("append", "e.epdfs", "more.csv", way_out)
    assert outcome.code == 0, outcome.err
    assert plain_rows("e.epdfs")[len(before) :] == rows


def test_the_advice_about_a_word_for_nothing_can_be_followed(folder, command):
    Path("day.csv").write_text("payer,payee\nm,NA\n")
    assert json.loads(command("remove", folder, "day.csv", "--json").out)["unmatched"] == 1
    refused = command("append", folder, "day.csv")
    assert refused.code == 2 and "--none" in refused.err and "--skip" not in refused.err
    shutil.copytree(folder, "copy.epdfs")
    assert command("append", folder, "day.csv", "--none", "").code == 0
    Graph("copy.epdfs", quiet=True).append("day.csv", none="")
    assert plain_rows(folder)[22:] == plain_rows("copy.epdfs")[22:] == [("m", "NA", None)]
    Path("day.csv").write_text("payer,payee\nm,NA\nm,NULL\n")  # NA settles no other word
    assert "'NULL' a node" in command("append", folder, "day.csv").err
    assert command("append", folder, "day.csv", "--none", "").code == 0


def test_no_pair_or_node_is_taken_for_a_header(folder, command):
    Path("e.csv").write_text("from,to\nid,name\na,b\nb,c\n")
    assert command("build", "e.csv").code == 0
    words = "remove", "e.epdfs", "gone.csv", "--pair-source", 1, "--pair-target", 2
    for pairs in ("a,b\n", "id,name\nb,c\n"):
        Path("gone.csv").write_text(pairs)
        if (outcome := command(*words)).code:
            assert "--no-header" in outcome.err and command(*words, "--no-header").code == 0
    assert plain_rows("e.epdfs") == []
    Path("gone.csv").write_text("id\nb\n")
    words = "remove", "e.epdfs", "--nodes", "gone.csv"
    assert "--no-header" in command(*words).err and command(*words, "--no-header").code == 0
    assert [row[0] for row in Graph("e.epdfs", quiet=True).wcc().fetchall()] == ["a", "c", "name"]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no modes")
def test_new_files_keep_the_permissions(folder):
    for path in (folder, *folder.rglob("*")):
        path.chmod(0o700 if path.is_dir() else 0o600)
    graph = Graph(folder, quiet=True)
    graph.append([("a", "b")], remove=[("n00", "n01")])
    graph.scc()
    assert {stat.S_IMODE(path.stat().st_mode) for path in folder.rglob("*")} == {0o600, 0o700}


def test_a_read_only_graph_gets_advice_that_fits(folder, command, monkeypatch):
    def refuse(*_, **__):  # a mode would not stop root
        raise PermissionError(13, os.strerror(13))

    monkeypatch.setattr("epdfs_duckdb.stored.folder.try_lock", refuse)
    refused = command("remove", folder, "--where", "true")
    assert refused.code == 2 and "Make it writable" in refused.err and " -o" not in refused.err


def test_damaged_derived_data_is_computed_again(folder, command):
    expected = command("scc", folder).out
    for path in folder.glob("derived/*/*.number"):
        path.write_bytes(b"damage")
    assert command("scc", folder).out == expected
    assert json.loads(command("scc", folder, "--json").out)["edges_read"] == 0
    shutil.rmtree(folder / "derived")
    assert command("scc", folder).out == expected
    assert json.loads(command("scc", folder, "--json").out)["edges_read"] == 0

"""A stored graph answers as its rows do, however they were split into a build and appends."""

import datetime
import decimal
import json
import random
import uuid
from itertools import pairwise
from types import SimpleNamespace

import duckdb
import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import random_graph

from epdfs_duckdb import Graph, InputError
from epdfs_duckdb.algorithms.local_search import nearby_levels, nearby_walk
from epdfs_duckdb.edges.store import Edges
from epdfs_duckdb.prepared import searches

IDS = {
    "range": lambda n: n,
    "sparse": lambda n: n * n * 1_000_003 - 5_000_000,
    "text": lambda n: f"{'é日z '[n % 4]}{n}" * (n > 0),
    "uuid": lambda n: uuid.UUID(int=(n * 0x9E3779B97F4A7C15F39CC0605CEDC835) % 2**128),
    "date": lambda n: datetime.date(1969, 12, 20) + datetime.timedelta(n),
    "decimal": lambda n: decimal.Decimal(n - 20) / 4,
}
TYPES = {"uuid": pa.uuid(), "decimal": pa.decimal128(9, 2)}


def lists_of(edges):
    def find(nodes, backwards):
        turned = [edge[::-1] if backwards else edge for edge in edges]
        found = np.array([edge for edge in turned if edge[0] in nodes], np.int32).reshape(-1, 2)
        return [SimpleNamespace(degrees=np.array([len(found)]), read=lambda: Edges(*found.T))]

    return find


def test_local_searches_against_networkx():
    for seed in range(150):
        nodes, edges = random_graph(seed)
        graph, find, rng = nx.DiGraph(edges), lists_of(edges), random.Random(seed)
        graph.add_nodes_from(range(nodes))
        start, limit = rng.randrange(nodes), rng.choice([None, 0, 1, 2])
        hops = nx.single_source_shortest_path_length(graph, start)
        found, ends = nearby_levels(find, np.array([start], np.int32), limit, 10**9)
        near = sorted((h, node) for node, h in hops.items() if limit is None or h <= limit)
        assert list(zip(ends.searchsorted(range(len(found)), "right"), found, strict=True)) == near
        for goal in (start, rng.randrange(nodes), rng.randrange(nodes)):
            walk = [goal]  # backwards, always by the least of the nearest predecessors
            while len(walk) == 1 or walk[-1] != start:
                if not (before := [(hops[u], u) for u in graph.pred[walk[-1]] if u in hops]):
                    break
                walk.append(min(before)[1])
            steps = nearby_walk(find, start, goal, 10**9)
            assert list(zip(steps.source, steps.target, strict=True)) == list(pairwise(walk[::-1]))


def answers(graph, one, other):
    asked = [
        graph.dfs().relation,
        graph.classify(),
        graph.scc(),
        graph.wcc(),
        graph.reach(one, max_hops=2),
        graph.reach([one, other]),
        graph.path(one, other),
        graph.cycle(through=one),
        graph.reaches([(one, other), (other, one), (one, one)]),
    ]
    return [(rows.columns, list(map(str, rows.types)), rows.fetchall()) for rows in asked]


@pytest.mark.parametrize("seed", range(len(IDS)))
def test_any_split_answers_as_the_whole(tmp_path, monkeypatch, seed):
    rng, kind = random.Random(seed), list(IDS)[seed % len(IDS)]
    # Later rows reach further, so that appends bring nodes that sort among the old ones.
    names = [IDS[kind](node) for node in rng.sample(range(60), 60)]
    ends = [[names[rng.randrange(8 + row // 3)] for row in range(150)] for _ in range(2)]
    if kind == "uuid":
        columns = [pa.array([id.bytes for id in end], pa.uuid()) for end in ends]
    else:
        columns = [pa.array(end, TYPES.get(kind)) for end in ends]
    amounts = pa.array([rng.randrange(9) for _ in range(150)])
    rows = pa.table([*columns, amounts], names=["payer", "payee", "amount"])
    cuts = [0, *([120, 144, 149] if seed % 2 else sorted(rng.sample(range(150), 2))), 150]
    built, asked = ({way: rng.random() < 0.3 for way in ("reverse", "undirected")} for _ in "ab")
    folder = tmp_path / "graph.epdfs"
    Graph(rows[: cuts[1]], quiet=True, **built).save(folder)
    stored = Graph(folder, quiet=True, **asked)
    for low, high in pairwise(cuts[1:]):
        stored.scc()  # what it derives must not outlive the append
        stored.append(rows[low:high])
    if seed % 4 == 3:  # local searches give up, and the whole index takes over
        monkeypatch.setattr(searches, "SMALLEST_BUDGET", 0)
    reverse, undirected = (built[way] + asked[way] for way in built)
    whole = Graph(rows, quiet=True, reverse=reverse == 1, undirected=undirected > 0)
    one, other = ends[0][0], ends[1][-1]
    assert answers(stored, one, other) == answers(whole, one, other)
    assert stored._prepared.store.fingerprint() == whole._prepared.store.fingerprint()
    plain = duckdb.sql(f"FROM '{folder}/edges/*.parquet'")
    assert plain.fetchall() == duckdb.from_arrow(rows).fetchall()


@pytest.fixture
def payments(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.csv").write_text("payer;payee;amount\n1;2;5\n2;3;7\n3;;9\n")
    assert command("build", "old.csv", "--skip-incomplete", "--delimiter", ";").code == 0

    def append(text, *flags):
        (tmp_path / "new.csv").write_text(text)
        return command("append", "old.epdfs", "new.csv", *flags)

    return append


def test_new_rows_are_read_as_the_first_were(payments, command):
    added = payments("payee;payer;amount\n4;3;1.5\n;4;2\n", "--json")
    assert json.loads(added.out).items() >= {"rows": 3, "new_rows": 1, "new_nodes": 1}.items()
    path = command("path", "old.epdfs", "--from", 2, "--to", 4).out
    assert path.splitlines() == ["step,source,target,amount", "0,2,3,7.0", "1,3,4,1.5"]
    refused = payments("a;b;c\n1;2;3\n")
    assert refused.code == 2 and "no column 'payer'" in refused.err and "--s" not in refused.err
    refused = command("scc", "old.epdfs", "--source", "payee")
    assert refused.code == 2 and "Leave out --source" in refused.err
    told = command("info", "old.epdfs").out
    assert "built from: old.csv" in told and "appends: 1" in told and "edges: 3" in told


def test_a_condition_that_reads_tables_is_not_kept(tmp_path):
    rows = pa.table({"source": ["a", "b"], "target": ["b", "c"], "amount": [5, 1]})
    graph = Graph(rows[:1], where=(where := "amount > (SELECT 2)"), quiet=True)
    graph.save(tmp_path / "g.epdfs")
    assert "SELECT" not in (tmp_path / "g.epdfs" / "epdfs.manifest").read_text()
    with pytest.raises(InputError, match="Give it again"):
        graph.append(rows[1:])
    graph.append(rows[1:], where=where)
    assert graph.wcc().fetchall() == [("a", "a", 2), ("b", "a", 2), ("c", "c", 1)]


def test_text_among_integers_makes_all_ids_text(payments):
    assert payments("payer;payee;amount\n3;x;1\n10;1;1\n").code == 0
    graph = Graph("old.epdfs", quiet=True)
    graph.append([(10, 7)], nodes=[8])
    assert [node for node, *_ in graph.wcc().fetchall()] == ["1", "10", "2", "3", "7", "8", "x"]
    assert graph.path("10", "7").fetchall() == [(0, "10", "7", None)]


def test_a_graph_follows_its_own_appends(tmp_path):
    graph = Graph([], quiet=True)
    with pytest.raises(InputError, match="not stored"):
        graph.append([("a", "b")])
    graph.save(tmp_path / "g.epdfs")
    graph.append([("a", "b"), ("c", "a")])
    edges = graph.dfs("a")._backend(None).graph
    assert [(found.way, found.ends) for found in edges.around([0], 5)] == [
        ("entering", [2]),
        ("leaving", [1]),
    ]
    graph.append([("b", "A")])
    assert graph.reach("a").fetchall() == [("a", 0), ("b", 1), ("A", 2)]
    with pytest.raises(InputError, match="has changed since this forest"):
        edges.around([0], 5)


def test_questions_and_appends_read_only_what_they_touch(tmp_path, command):
    nodes = np.arange(40_000)
    rows = {"source": np.tile(nodes, 2), "target": np.r_[nodes + 1, nodes * 7] % len(nodes)}
    pq.write_table(pa.table(rows | {"row": np.arange(80_000)}), tmp_path / "old.parquet")
    folder = tmp_path / "g.epdfs"
    assert command("build", tmp_path / "old.parquet", "-o", folder).code == 0

    def edges_read(*words):
        return json.loads(command(words[0], folder, *words[1:], "--json").out)["edges_read"]

    assert [edges_read(name) for name in ("scc", "wcc")] == [0, 0]
    assert edges_read("run", "-o", tmp_path / "forest.parquet") == 0
    old = {path: path.stat().st_ino for path in folder.glob("*/*.*")}
    graph = Graph(folder, quiet=True)
    graph.append([(-5, 3), (39_999, -5)])
    assert all(path.stat().st_ino == old[path] for path in old if ".schema" not in path.name)
    assert edges_read("reach", "--from", -5, "--max-hops", 2, "--reverse") < 10
    assert edges_read("path", "--from", 5, "--to", 246) < 50
    assert edges_read("cycle", "--through", 0) < 50
    assert graph.path(39_999, 21).fetchall() == [
        (0, 39_999, -5, None),
        (1, -5, 3, None),
        (2, 3, 21, 40_003),
    ]
    assert edges_read("scc") > 0 and edges_read("scc") == 0

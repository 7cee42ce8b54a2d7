"""What `reach`, `path` and `cycle` promise beyond their answers, which test_oracles.py checks."""

import datetime
import decimal
import json
import random
import re
import uuid

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import write_edges

from epdfs_duckdb import Graph
from epdfs_duckdb.algorithms import breadth_first
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.operations import cycle
from epdfs_duckdb.prepared import indexes

PAYMENTS = {
    "source": ["a", "b", "b", "b", "c", "b"],
    "target": ["b", "c", "c", "c", "a", "a"],
    "amount": [5, None, 9, 7, 3, 1],
}


@pytest.fixture
def payments(tmp_path):
    pq.write_table(pa.table(PAYMENTS), tmp_path / "payments.parquet")
    return tmp_path / "payments.parquet"


def test_wide_levels_and_hubs_match_networkx():
    rng = random.Random(1)
    edges = [(rng.randrange(30_000), rng.randrange(30_000)) for _ in range(80_000)]
    edges += [(7, rng.randrange(30_000)) for _ in range(3_000)]
    hops = nx.single_source_shortest_path_length(nx.DiGraph(edges), 7)
    expected = sorted(hops.items(), key=lambda row: row[::-1])
    graph = Graph(edges, quiet=True)
    by_scans = graph.reach(7, max_hops=3).fetchall()
    assert graph.reach(7).fetchall() == expected
    assert graph.reach(7, max_hops=3).fetchall() == by_scans == [r for r in expected if r[1] <= 3]
    assert graph.reach(7, max_hops=10**30).fetchall() == expected


def test_a_deep_ring_takes_no_scan_for_each_level_and_keeps_its_rows():
    nodes = 3 * breadth_first._TURN
    source = list(range(nodes))
    ring = pa.table({"source": source, "target": [*source[1:], 0], "tag": source})
    graph = Graph(ring, quiet=True)
    assert graph.reach(1).aggregate("count(*), max(hops)").fetchall() == [(nodes, nodes - 1)]
    assert graph._prepared.workspace.counters.edges_read < 6 * nodes
    assert graph.cycle().fetchall() == [(u, u, (u + 1) % nodes, u) for u in source]
    named = cycle.name_ring(graph._prepared, cycle.short_cycle(graph._prepared).source)
    assert named.endswith(f"10 -> 11 -> ({nodes - 12:,} more) -> 0")


def test_few_hops_take_scans_until_the_index_is_cheaper(monkeypatch):
    built, build = [], indexes.RowLists.build  # the index of a graph in memory
    monkeypatch.setattr(indexes.RowLists, "build", lambda *given: built.append(1) or build(*given))
    graph = Graph([(1, 2), (2, 3), (3, 4)], quiet=True)
    counts = []
    for _ in range(6):
        assert graph.reach(1, max_hops=2).fetchall() == [(1, 0), (2, 1), (3, 2)]
        counts.append(len(built))
    assert (counts[0], counts[-1]) == (0, 1)


@pytest.mark.parametrize("order", [1, -1])
def test_parallel_edges_give_the_least_row_in_any_order(order):
    graph = Graph(pa.table({name: rows[::order] for name, rows in PAYMENTS.items()}), quiet=True)
    assert graph.path("a", "c").fetchall() == [(0, "a", "b", 5), (1, "b", "c", 7)]


def test_turned_steps_find_their_rows(payments):
    assert Graph(payments, reverse=True).path("a", "b").fetchall() == [(0, "a", "b", 1)]
    both = Graph(payments, undirected=True)
    assert both.path("a", "b").fetchall() == [(0, "a", "b", 5)]
    assert both.path("a", "c").fetchall() == [(0, "a", "c", 3)]


def test_other_columns_keep_their_types_and_make_way_for_ours():
    names = ["u", "v", "Step", "edge_step", "source", "component", 'a "b" {c}', "place"]
    row = [1, 1, "s", [1, 2], {"k": 1}, decimal.Decimal("1.50"), datetime.date(2020, 1, 2), b"x"]
    graph = Graph(pa.table([[value] for value in row], names=names), source="u", target="v")
    rows = graph.cycle(all=True)
    assert rows.fetchall() == [(0, 1, 1, 1, *row[2:])]
    assert rows.columns[3:8] == [
        "component",
        "edge_edge_Step",
        "edge_step",
        "edge_source",
        "edge_component",
    ]
    assert graph.cycle().columns[6] == "component"


@pytest.mark.parametrize(
    ("ids", "kind"),
    [
        ([2**64 - 1, 0], pa.uint64()),
        ([uuid.UUID(int=2**127), uuid.UUID(int=1)], pa.uuid()),
        ([datetime.date(2020, 1, 1), datetime.date(1960, 1, 1)], pa.date32()),
        ([decimal.Decimal(10**30), decimal.Decimal(-1)], pa.decimal128(38, 0)),
        ([b"\xff'", b""], pa.binary()),
        (["it's", "007"], pa.string()),
    ],
)
def test_ids_of_every_type(ids, kind):
    u, v = ids
    column = pa.array([each.bytes for each in ids] if kind == pa.uuid() else ids, kind)
    graph = Graph(pa.table({"source": column[:1], "target": column[1:], "note": ["x"]}))
    assert graph.path(u, v).fetchall() == [(0, u, v, "x")]
    assert graph.reach(u).fetchall() == [(u, 0), (v, 1)]
    assert graph.reaches([(u, v), (v, u)]).fetchall() == [(u, v, True), (v, u, False)]


def test_rows_that_change_before_the_join_are_refused(payments):
    graph = Graph(payments)
    graph.path("a", "c")
    pq.write_table(pa.table(PAYMENTS).slice(0, 1), payments)
    with pytest.raises(InputError, match="changed while"):
        graph.path("a", "c")


def test_exit_codes_and_messages(command, payments, tmp_path):
    found = command("cycle", payments, "-q")
    assert (found.code, found.out) == (1, "step,source,target,amount\n0,a,b,5\n1,b,a,1\n")
    assert found.err.endswith("has a cycle: a -> b -> a\n")
    chain = write_edges(tmp_path / "chain.parquet", [(1, 2), (2, 3)])
    for flags in ([], ["--all"], ["--through", 2]):
        assert command("cycle", chain, "-q", *flags)[::2] == (0, "")
    assert command("path", chain, "--from", 1, "--to", 3).code == 0
    assert command("path", chain, "--from", 2, "--to", 2).code == 0
    lost = command("path", chain, "--from", 3, "--to", 1, "--json")
    assert (lost.code, json.loads(lost.out)["found"]) == (1, False)
    assert "no path from 3 to 1" in lost.err


def test_starts_come_from_flags_or_a_file(command, payments, tmp_path):
    (tmp_path / "starts.csv").write_text("node\nc\na\nc\n")
    for starts in (["--from", "c", "--from", "a"], ["--from-file", tmp_path / "starts.csv"]):
        assert command("reach", payments, *starts).out == "node,hops\na,0\nc,0\nb,1\n"
    assert Graph(payments).reach([]).fetchall() == []


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["reach", "--from", "1", "--from", "99"], "no node 99"),
        (["reach", "--from", "one"], "no node 'one': its ids are of the type BIGINT"),
        (["reach", "--from", "1", "--max-hops", "-1"], "--max-hops is -1"),
        (["reach"], "either"),
        (["path", "--from", "1", "--to", "1.5"], "'1.5'"),
        (["cycle", "--through", "99"], "no node 99"),
        (["cycle", "--through", "1", "--all"], "Leave out one"),
    ],
)
def test_bad_calls_name_the_cause(command, tmp_path, arguments, words):
    outcome = command(*arguments, write_edges(tmp_path / "edges.parquet", [(1, 2)]))
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err


@pytest.mark.parametrize("node", [[1, 2], (1,), True, 1.5, 2**70, "x", b"x"], ids=repr)
def test_what_is_not_one_id_of_the_graph_is_named(node):
    graph = Graph([(1, 2), (2, 1)])
    for ask in (graph.cycle, lambda node: graph.path(2, node), lambda node: graph.reach([node])):
        with pytest.raises(InputError, match=re.escape(f"has no node {node!r}")):
            ask(node)


def test_names_cannot_steer_the_terminal():
    context = Graph([("\x1b[2J", "b"), ("b", "\x1b[2J")])._prepared
    assert (
        cycle.name_ring(context, cycle.short_cycle(context).source)
    ) == r"'\x1b[2J' -> b -> '\x1b[2J'"

"""Counts, roll-ups, schedules, trees and merge bases, against NetworkX and exact fractions."""

import random
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from helpers import random_graph

from epdfs_duckdb import CheckError, Graph, InputError, LimitError
from epdfs_duckdb.edges.index import weighted
from epdfs_duckdb.prepared import sweeps

pytestmark = pytest.mark.fast

# How a number is drawn, and how its cell is written.
NUMBERS = (
    (lambda rng: rng.randint(-3, 5), int),
    (lambda rng: Decimal(rng.randint(-4, 12)) / 4, Decimal),
    (lambda rng: Decimal(rng.randint(0, 30)) / 10, str),
    (lambda rng: Decimal(rng.randint(0, 30)) / 10, float),
)
ORG = "id,name,boss,pay\n1,Ada,,90\n2,Zed,1,50.5\n3,Bo,1,\n4,Cy,2,40\n5,Di,,70\n"
TASKS = 'id,days,after\n1,10,\n2,1,\n3,2,1\n4,5,2\n5,3,"3,4"\n'
AS_TASKS = {"source": "after", "target": "id", "split": ","}


def graph_of(rows, **options):
    columns = dict(zip(("source", "target", "qty"), zip(*rows, strict=True), strict=False))
    return Graph(pa.table(columns), quiet=True, **options)


def values_of(values):
    return pa.table({"id": list(values), "cost": list(values.values())})


def exact(relation):
    return [
        tuple(Fraction(cell) if isinstance(cell, Decimal) else cell for cell in row)
        for row in relation.fetchall()
    ]


def make_case(seed, shape="any"):
    """A graph, its twin with a fraction on each edge, and a table of values with its fractions."""
    rng, (count, edges) = random.Random(seed), random_graph(seed, most_nodes=24)
    name, reverse = "n{}".format if seed % 3 else int, seed % 5 == 1
    order = rng.sample(range(count + 2), count + 2)
    edges += [(count, count + 1)]
    if shape == "acyclic":
        edges = [sorted(edge, key=order.index) for edge in edges if edge[0] != edge[1]]
    elif shape == "forest":
        edges = [(rng.choice(order[:at]), order[at]) for at in range(1, count + 2) if at % 7]
    edges += rng.choices(edges, k=3)
    (draw, spell), (draw_value, spell_value) = NUMBERS[seed % 4], NUMBERS[seed // 4 % 4]
    rows = [(name(u), name(v), draw(rng)) for u, v in edges]
    nodes = list(map(name, order))
    values = {node: draw_value(rng) for node in rng.sample(nodes, len(nodes) - 1)}
    written = [(*(ends[::-1] if reverse else ends), spell(qty)) for *ends, qty in rows]
    oracle = nx.MultiDiGraph([(u, v, {"qty": Fraction(qty)}) for u, v, qty in rows])
    oracle.add_nodes_from(nodes)
    own = {node: Fraction(values.get(node, 0)) for node in sorted(nodes)}
    table = values_of({node: spell_value(value) for node, value in values.items()})
    return graph_of(written, nodes=nodes, reverse=reverse), oracle, table, own


def counts_in(oracle):
    return [
        (v, len(nx.descendants(oracle, v)), len(nx.ancestors(oracle, v))) for v in sorted(oracle)
    ]


@pytest.mark.parametrize("seed", range(15))
def test_counts_and_sums_take_each_reached_node_once(seed):
    graph, oracle, table, own = make_case(seed, ("any", "acyclic", "forest")[seed % 3])
    assert graph.counts().fetchall() == counts_in(oracle)
    totals = [(v, own[v], own[v] + sum(map(own.get, nx.descendants(oracle, v)))) for v in own]
    assert exact(graph.rollup("cost", values=table)) == totals


def test_many_forks_take_several_searches_and_can_be_estimated():
    rng = random.Random(1)
    rows = [(u, min(u + rng.randint(-1, 90), 900)) for u in range(1, 900) for _ in range(3)]
    graph, expected = graph_of(rows), counts_in(nx.DiGraph(rows))
    assert graph.counts().fetchall() == expected
    values = values_of({node: rng.randint(0, 10**6) for node, *_ in expected})
    sums = [graph.rollup("cost", values=values, approximate=each) for each in (False, True)]
    for right, estimated in ((expected, graph.counts(approximate=True)), (exact(sums[0]), sums[1])):
        right, estimated = np.array(right), np.array(estimated.fetchall())
        assert (abs(estimated - right) <= 0.15 * right).all(axis=1).mean() >= 0.9
        assert (estimated != right).any()


@pytest.mark.parametrize("seed", range(16))
def test_parts_lists_multiply_exactly(seed, monkeypatch):
    monkeypatch.setattr(weighted, "BLOCK_SHIFT", 3 if seed % 5 == 0 else 20)
    graph, oracle, table, own = make_case(seed, "acyclic")
    order, total = list(nx.topological_sort(oracle)), {}
    for v in reversed(order):
        total[v] = own[v] + sum(qty * total[w] for _, w, qty in oracle.out_edges(v, "qty"))
    rolled = graph.rollup("cost", values=table, times="qty")
    assert exact(rolled) == [(v, own[v], total[v]) for v in own]
    floats = graph.rollup("cost", values=table, times="qty", approximate=True).fetchall()
    assert [row[2] for row in floats] == pytest.approx([float(total[v]) for v in own], abs=1e-6)
    needs = {order[0]: (0, 1)}
    for v in order:
        if rows := [(needs[u], qty) for u, _, qty in oracle.in_edges(v, "qty") if u in needs]:
            needs[v] = max(above[0] for above, _ in rows) + 1, sum(a[1] * qty for a, qty in rows)
    expected = sorted(((v, *need) for v, need in needs.items()), key=lambda row: row[1::-1])
    assert exact(graph.explode(order[0], "qty")) == expected


@pytest.mark.parametrize("seed", range(6))
def test_schedules_and_merge_bases(seed):
    graph, oracle, _, own = make_case(seed, "acyclic")
    lasts = {v: int(abs(value) * 20) for v, value in own.items()}
    order, start, latest = list(nx.topological_sort(oracle)), {}, {}
    for v in order:
        start[v] = max((start[u] + lasts[u] for u in oracle.pred[v]), default=0)
    end = max(start[v] + lasts[v] for v in order)
    for v in reversed(order):
        latest[v] = min(map(latest.get, oracle.succ[v]), default=end) - lasts[v]
    times = [(v, start[v], start[v] + lasts[v], latest[v] - start[v]) for v in own]
    found = graph.schedule("cost", values=values_of(lasts)).fetchall()
    assert found == sorted(times, key=lambda row: row[1])

    above, bases = {v: nx.ancestors(oracle, v) | {v} for v in own}, []
    pairs = [(a, b) for a in own for b in own]
    for a, b in pairs:
        common = above[a] & above[b]
        bases += [(a, b, v) for v in sorted(common) if common.isdisjoint(oracle.succ[v])]
    assert graph.lca(pairs=pairs[::-1] + pairs[:3]).fetchall() == bases
    assert graph.lca(pairs[1]).fetchall() == [row for row in bases if row[:2] == pairs[1]]


@pytest.mark.parametrize("seed", range(6))
def test_trees_come_in_preorder(seed):
    graph, oracle, _, own = make_case(seed, "forest")
    names = {v: f"x{value}" for v, value in own.items() if value}

    def listed(above, key):
        children = oracle.succ[above[-1]] if above else [v for v in own if not oracle.pred[v]]
        for v in sorted(children, key=lambda v: (key(v), v)):
            yield from subtree([*above, v], key)

    def subtree(path, key):
        yield path[-1], [None, *path][-2], len(path) - 1, path
        yield from listed(path, key)

    assert graph.tree().fetchall() == list(listed([], str if seed % 3 else int))
    by_name = graph.tree(order_by="cost", values=values_of(names)).fetchall()
    assert by_name == list(listed([], lambda v: names.get(v, "")))
    root = by_name[1][0]
    assert graph.tree(root, path=False).fetchall() == [
        row[:3] for row in subtree([root], lambda v: 0)
    ]


def test_a_tree_names_what_breaks_it():
    graph = graph_of([("a", "b"), ("b", "c"), ("b", "d"), ("a", "d"), ("x", "y"), ("y", "x")])
    for start in (None, "a"):
        with pytest.raises(CheckError, match="d has the parents a and b"):
            graph.tree(start)
    assert [row[0] for row in graph.tree("b").fetchall()] == ["b", "c", "d"]
    with pytest.raises(CheckError, match="y -> x -> y"):
        graph.tree("y")
    with pytest.raises(CheckError, match="2 -> 2"):
        graph_of([(0, 1), (2, 2), (2, 3)]).tree()


def test_depth_is_no_limit():
    count = 300_000
    nodes = np.arange(count)
    edges = {"source": nodes[:-1], "target": nodes[1:], "qty": np.ones(count - 1, int)}
    graph, ones = Graph(pa.table(edges), quiet=True), pa.table({"id": nodes, "one": nodes**0})

    def holds(relation, condition):
        return relation.filter(condition).count("*").fetchall() == [(count,)]

    assert holds(graph.counts(), f"ancestors = node AND descendants = {count - 1} - node")
    assert holds(graph.rollup("one", values=ones), f"total = {count} - node")
    assert holds(graph.rollup("one", values=ones, times="qty"), f"total = {count} - node")
    assert holds(graph.explode(0, "qty"), "level = node AND quantity = 1")
    assert holds(graph.schedule("one", values=ones), "start = node AND slack = 0")
    assert holds(graph.tree(path=False), "level = node")
    assert graph.lca([count - 1, 7]).fetchall() == [(count - 1, 7, 7)]
    deep = graph.tree(count - 2000)  # its paths fill several chunks
    assert deep.filter(f"path = range({count - 2000}, node + 1)").count("*").fetchall() == [(2000,)]


def test_products_have_38_digits_and_no_more():
    def last(factors, **options):
        rows = [(*ends, each) for ends, each in zip(pairwise(range(99)), factors, strict=False)]
        return graph_of(rows).explode(0, "qty", **options).fetchall()[-1][2]

    assert last([2**62, -(2**62)]) == -(2**124)
    assert last(["0.5", "2"] * 40) == 1
    assert Fraction(last(["0.333"] * 12)) == Fraction(333, 1000) ** 12
    for factors in ([10**18, 10**18, 100], ["0.333"] * 13):
        with pytest.raises(InputError, match=r"more than 38 digits.\n.*approximate=True"):
            last(factors)
    assert last(["0.333"] * 13, approximate=True) == pytest.approx(0.333**13)
    with pytest.raises(InputError, match="more than 18 digits"):
        last([Decimal("0.1234567890123456789012")])
    with pytest.raises(InputError, match="too large for a float"):
        last([1e300, 1e300])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,cost\n1,5\n2,6\n1,5\n", "rows 1 and 3: 1 has two values"),
        ("id,cost\n1,5\n2,n/a\n", "row 2: its 'cost' is 'n/a'"),
        ("id,cost\n1,5\n,6\n", "line 3: the node is empty"),
        ("id,price\n1,5\n", "not a column"),
        ("id,cost\n01,5\n02,6\n", "no id in 'id' is a node"),
        ("id,cost\n1,1000000000000000.0001\n", "more than 18 digits"),
        ("cost,id\n1,5\n", "where the ids belong"),
        (f"id,cost\n1,{2**62}\n2,{2**62}\n", "too many digits"),
    ],
)
def test_bad_values_are_named(text, message, tmp_path):
    (tmp_path / "values.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        graph_of([(1, 2)]).rollup("cost", values=tmp_path / "values.csv")


def test_what_has_no_answer_is_refused():
    values = values_of({1: 1, 2: 2, 9: 9})
    asks = [
        lambda graph: graph.rollup("cost", values=values, times="qty"),
        lambda graph: graph.explode(1, "qty"),
        lambda graph: graph.schedule("cost", values=values, skip_unknown=True),
        lambda graph: graph.tree(),
        lambda graph: graph.lca([1, 2]),
        lambda graph: graph.critical(),
    ]
    ring, links = graph_of([(1, 2, 1), (2, 1, 1)]), graph_of([(1, 2, 1)], undirected=True)
    for ask in asks:
        with pytest.raises(CheckError, match="1 -> 2 -> 1"):
            ask(ring)
        with pytest.raises(InputError, match="undirected"):
            ask(links)
    assert links.counts().fetchall() == [(1, 1, 1), (2, 1, 1)]
    assert links.rollup("cost", values=values).fetchall() == [(1, 1, 3), (2, 2, 3)]
    plain = graph_of([(1, 2, 1), (1, 2, None)])
    with pytest.raises(InputError, match=r"row 2 .*'qty' is empty"):
        plain.explode(1, "qty")
    with pytest.raises(InputError, match="row 3: its id is not a node"):
        plain.schedule("cost", values=values)
    with pytest.raises(InputError, match="negative"):
        plain.schedule("cost", values=values_of({1: -1}))
    with pytest.raises(InputError, match="values="):
        plain.rollup("qty")
    with pytest.raises(LimitError, match="too little"):
        graph_of([(0, 1)], nodes=pa.table({"id": np.arange(10**5)}), memory="405MB").counts()


def test_values_come_from_the_own_row(tmp_path):
    (org := tmp_path / "org.csv").write_text(ORG)
    graph = Graph(org, layout="parents", source="boss", target="id", quiet=True)
    totals = [Decimal("180.5"), Decimal("90.5"), 0, 40, 70]
    assert [row[2] for row in graph.rollup("pay").fetchall()] == totals
    assert [row[0] for row in graph.tree(order_by="name").fetchall()] == [1, 3, 2, 4, 5]
    assert [row[0] for row in graph.tree(order_by="pay").fetchall()] == [5, 1, 3, 2, 4]
    graph.save(tmp_path / "org.epdfs")
    stored = Graph(tmp_path / "org.epdfs", quiet=True)
    assert [row[2] for row in stored.rollup("pay", values=org).fetchall()] == totals
    with pytest.raises(InputError, match="values="):
        stored.rollup("pay")
    org.write_text(ORG + "4,Cy,3,40\n5,Di,3,71\n")
    with pytest.raises(InputError, match="rows 5 and 7: 5 has two values"):
        Graph(org, layout="parents", source="boss", target="id", quiet=True).rollup("pay")


def test_durations_of_tasks_need_a_schedule(tmp_path):
    (tasks := tmp_path / "tasks.csv").write_text(TASKS)
    graph = Graph(tasks, quiet=True, **AS_TASKS)
    assert graph.schedule("days").max("finish").fetchall() == [(15,)]
    graph.save(tmp_path / "tasks.epdfs")
    for each in (graph, Graph(tmp_path / "tasks.epdfs", quiet=True)):
        with pytest.raises(InputError, match="use `schedule` with value='days'"):
            each.critical("days")
    tasks.write_text(TASKS.replace("1,10,", "1,0,").replace("2,1,\n", "2,,\n"))
    assert Graph(tasks, quiet=True, **AS_TASKS).critical("days").sum("days").fetchall() == [(8,)]


def test_a_stored_graph_remembers_that_it_left_out_durations(tmp_path):
    def tasks(task, after):
        columns = {"after": pa.array([after], pa.list_(pa.int64())), "id": [task], "days": [task]}
        return pa.table(columns)

    def store(rows, name):
        Graph(rows, source="after", target="id", quiet=True).save(tmp_path / name)
        return Graph(tmp_path / name, quiet=True)

    built = store(pa.concat_tables([tasks(9, []), tasks(2, [9])]), "built.epdfs")
    grown = store(tasks(2, [9]), "grown.epdfs")
    assert grown.critical("days").fetchall() == [(0, 9, 2, 2)]
    grown.append(tasks(9, []))
    grown.append(tasks(3, [2]))
    grown.save(tmp_path / "copy.epdfs")
    for graph in (built, grown, Graph(tmp_path / "copy.epdfs", quiet=True)):
        with pytest.raises(InputError, match="use `schedule` with value='days' and values="):
            graph.critical("days")


def test_a_long_run_says_so_once(monkeypatch, capsys):
    monkeypatch.setattr(sweeps, "_SAMPLE_SECONDS", 0)
    monkeypatch.setattr(sweeps, "_LONG_SECONDS", 0)
    graph_of([(u, u + step) for u in range(600) for step in (1, 2)]).counts()
    said = capsys.readouterr().err
    assert said.count("may take another") == said.count("approximate=True") == 1


def test_rounding_gives_a_critical_task_no_slack():
    lasts = values_of({node: (node + 1) / 7 for node in range(50)})
    times = graph_of(list(pairwise(range(50)))).schedule("cost", values=lasts).fetchall()
    assert {slack for *_, slack in times} == {0}


def test_a_terminal_shows_a_tree_indented(command, monkeypatch, tmp_path):
    (edges := tmp_path / "edges.csv").write_text("source,target\na,b\nb,c\na,d\n")
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    lines = command("tree", edges, "-q").out.splitlines()
    assert [line.rstrip() for line in lines[2:]] == ["a", "  b", "    c", "  d"]

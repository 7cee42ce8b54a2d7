"""`cycles --time` and `critical --weight` read a column, and show the very rows that they used."""

import datetime
import json
import random
import uuid
from itertools import groupby, product

import duckdb
import networkx as nx
import pyarrow as pa
import pytest
from helpers import random_graph

from epdfs_duckdb import Graph, InputError, register
from epdfs_duckdb.read.measures import time_measure
from epdfs_duckdb.runtime.workspace import Workspace

TURNS = ({}, {"reverse": True}, {"undirected": True})


@pytest.fixture(scope="module")
def con():
    with duckdb.connect() as connection:
        register(connection)
        yield connection


def table(rows):
    columns = map(pa.array, zip(*rows, strict=True))
    return pa.table(list(columns), ["source", "target", "value", "row"])


def turned(rows, turn):
    back = [(target, source, *rest) for source, target, *rest in rows]
    return sorted({*rows, *back}) if "undirected" in turn else back if turn else rows


@pytest.mark.parametrize("seed", range(6))
def test_timed_cycles_show_each_ring_of_rows_once(seed):
    rng, turn, name = random.Random(seed), TURNS[seed % 3], ("n{}".format, int)[seed % 2]
    rows = [
        (name(rng.randrange(4)), name(rng.randrange(4)), rng.randrange(5), n) for n in range(30)
    ]
    edges, expected = turned(rows, turn), []
    for ring in nx.simple_cycles(nx.DiGraph(edge[:2] for edge in edges)):
        pairs = zip(ring, [*ring[1:], ring[0]], strict=True)
        for choice in product(*([edge for edge in edges if edge[:2] == pair] for pair in pairs)):
            walk = sorted(choice, key=lambda edge: edge[2])
            at = choice.index(walk[0])
            rises = len({edge[2] for edge in walk}) == len(walk) and walk[-1][2] - walk[0][2] <= 3
            is_link = len(ring) == 2 and "undirected" in turn
            if rises and not is_link and walk == [*choice[at:], *choice[:at]]:
                expected.append(walk)

    def ask(rows):
        return Graph(table(rows), quiet=True, **turn).cycles(time="value", window=3).fetchall()

    found = ask(rows)
    walks = [[step[2:] for step in steps] for _, steps in groupby(found, lambda step: step[0])]
    assert sorted(walks) == sorted(expected) != []
    assert ask(rng.sample(rows, len(rows))) == found


# A type, three rising values, a window that just holds them, and one that does not.
TIMES = [
    ("BIGINT", [2**60, 2**60 + 1, 2**60 + 2], "2", "1.9"),
    ("DOUBLE", [-0.5, 0, 0.25], "0.75", "0.7"),
    ("DECIMAL(9,2)", [0.1, 0.2, 0.4], "0.3", "0.29"),
    ("DATE", ["2025-02-27", "2025-03-01", "2025-03-06"], "1w", "6"),
    ("TIMESTAMP", ["2025-01-01 23:00", "2025-01-01 23:30", "2025-01-02 00:30"], "1.5h", "89 min"),
    ("TIMESTAMP_NS", [f"2025-01-01 00:00:00.00000000{n}" for n in (1, 2, 3)], "1ms", "0s"),
    (
        "TIMESTAMPTZ",
        ["2025-01-01 12:00:00+05", "2025-01-01 08:00:00Z", "2025-01-01 04:00:00-05"],
        "2h",
        "1h",
    ),
    (
        "VARCHAR",
        ["2025-01-01T12:00:00+05", "2025-01-01T08:00:00Z", "2025-01-01T09:00:00Z"],
        "2h",
        "1h",
    ),
    ("VARCHAR", ["9", "10", "11"], "2", "1"),
    ("DOUBLE", [0.1, 0.2, 0.4], "0.3", "0.29"),
    ("FLOAT", [0.1, 0.2, 0.4], "0.3", "0.29"),
    ("DOUBLE", [1e-30, 0.1, 1 / 3], "0.34", "0.33"),
    ("DECIMAL(38,18)", [0.1, 0.2, 0.4], "0.3", "0.29"),
    ("VARCHAR", ["0,1", "0,25", "0,4"], "0.3", "0.29"),
    ("VARCHAR", ["1e-1", "0.25", "4.0E-1"], "0.3", "0.29"),
    ("VARCHAR", [2**60, 2**60 + 1, 2**60 + 2], "2", "1.9"),
    ("VARCHAR", [f"1700000000.00000000{n}" for n in (1, 2, 3)], "2e-9", "1e-9"),
    ("VARCHAR", [f"2025-01-01T00:00:00.00000000{n}Z" for n in (1, 2, 9)], "1ms", "0s"),
    ("VARCHAR", ["30.01.2025", "1.2.2025 12:00", "02.02.2025"], "3d", "71h"),
    ("VARCHAR", ["1/30/25 1:00 PM", "2/1/25", "2/2/25 1:00 AM"], "60h", "59h"),
    ("VARCHAR", ["30 Jan 2025", "1 Feb 2025", "2 Feb 2025"], "3d", "2d"),
    ("VARCHAR", ["April 30, 2025", "May 1, 2025", "May 3, 2025"], "3d", "2d"),
    ("VARCHAR", ["9:30", "10:00", "10:30:00"], "1h", "59m"),
]


@pytest.mark.parametrize(("kind", "values", "wide", "narrow"), TIMES)
def test_each_type_of_time_in_sql(con, kind, values, wide, narrow):
    """The last edge has an earlier row too, which is the one that a plain cycle would show."""
    steps = [("b", "c", 0), ("c", "a", 1), ("a", "b", 2), ("a", "b", 0)]
    rows = ", ".join(f"('{u}', '{v}', '{values[at]}'::{kind}, {at})" for u, v, at in steps)
    con.execute(f"CREATE OR REPLACE TABLE t AS FROM (VALUES {rows}) v(source, target, moment, nth)")
    call = "FROM epdfs_cycles('t', time := 'moment', \"window\" := '{}')"
    found = con.sql(f"SELECT source, target, nth {call.format(wide)}")
    assert found.fetchall() == steps[:3]
    assert (
        con.sql(f"SELECT source, target, moment, nth {call.format(wide)} EXCEPT FROM t").fetchall()
        == []
    )
    assert con.sql(call.format(narrow)).fetchall() == []


@pytest.mark.parametrize(
    ("early", "late", "hours"),
    [
        ("2024-11-01", "2024-11-06", 120),
        ("2024-03-10 02:30:00", "2024-03-10T03:30", 1),
        ("2024-01-01T10:00:00+02:00", "2024-01-01 09:00:00.000", 1),
        ("2024-01-01 10:00:00 Europe/Paris", "2024-01-01 10:00:00-05", 6),
    ],
)
def test_times_in_text_ignore_the_local_zone(early, late, hours, tmp_path):
    """In the first two cases, New York changes its clocks between the times."""
    workspace = Workspace(tmp_path)
    measure = time_measure(f"SELECT '{early}' AS t", "t", "VARCHAR", workspace)
    workspace.close()
    first, last = (measure.number.format(f"'{text}'") for text in (early, late))
    with duckdb.connect() as connection:
        connection.execute("SET TimeZone = 'America/New_York'")
        assert connection.sql(f"SELECT {last} - {first}").fetchall() == [(hours * 3600 * 10**6,)]


@pytest.mark.parametrize(
    ("days", "near", "far"),
    [
        (["01/02/2025", "03/02/2025"], "%d/%m/%Y", "%m/%d/%Y"),
        (["30/01/25 09:00", "02/02/25 09:00"], "%d/%m/%y %H:%M", "%y/%m/%d %H:%M"),
    ],
)
def test_a_date_with_two_meanings_needs_its_format(command, tmp_path, days, near, far):
    (tmp_path / "e.csv").write_text("from,to,day\na,b,{}\nb,a,{}\n".format(*days))
    call = "cycles", tmp_path / "e.csv", "--time", "day", "--window", "5d"
    code, _, err = command(*call)
    assert code == 2 and near in err and far in err
    codes = [command(*call, "--time-format", form).code for form in (near, far, "%Q{", "%Y")]
    assert codes == [1, 0, 2, 2]


def test_a_late_date_settles_the_spelling():
    rows = [("a", "b", "01/02/2025", 0)] * 1500 + [("b", "a", "13/02/2025", 1)]
    assert len(Graph(table(rows), quiet=True).cycles(time="value", window="12d", limit=1)) == 2


def test_an_interval_keeps_its_value_or_is_refused(con):
    rows = (
        "FROM (VALUES (1, 2, INTERVAL 50 DAY), (1, 3, INTERVAL 99 HOUR)) t (source, target, took)"
    )
    found = con.sql(f"WITH e AS ({rows}) FROM epdfs_critical('e', weight := 'took')")
    assert found.fetchall() == [(0, 1, 2, datetime.timedelta(days=50))]
    more = con.sql(f"SELECT *, [took], '101'::BIT, '01:02:03+04'::TIMETZ {rows}")
    texts = ("50 days", "[50 days]", "101", "01:02:03+04")
    assert Graph(more, quiet=True).critical(weight="took").fetchall() == [(0, 1, 2, *texts)]
    with pytest.raises(InputError, match="negative intervals\nCast that column"):
        Graph(con.sql(f"SELECT *, -took {rows}"), quiet=True).path(1, 2)


def test_an_interval_that_would_lose_its_microseconds_is_refused(con, command):
    spans = "(1, 2, NULL), (1, 2, INTERVAL 900 MICROSECOND), (1, 3, INTERVAL 950 MICROSECOND)"
    rows = f"FROM (VALUES {spans}) t (source, target, took)"
    code, _, err = command("critical", "--query", rows, "--weight", "took")
    assert code == 2 and "finer than a millisecond" in err
    code, _, err = command("path", "--query", rows, "--from", 1, "--to", 3, "--quiet")
    assert code == 2 and "finer than a millisecond" in err
    assert command("wcc", "--query", rows).code == 0
    with pytest.raises(duckdb.Error, match="finer than a millisecond"):
        con.sql(f"WITH e AS ({rows}) FROM epdfs_critical('e', weight := 'took')").fetchall()
    took = pa.array([1, 9000, 2000], pa.duration("us"))
    edges = pa.table({"source": [0, 1, 1], "target": [1, 2, 3], "took": took})
    with pytest.raises(InputError, match="finer than a millisecond"):
        Graph(edges, quiet=True).critical(weight="took")
    assert Graph(edges[1:], quiet=True).critical(weight="took").fetchall()[0][:3] == (0, 1, 2)


def test_windows_must_suit_the_column():
    noon = datetime.datetime(2025, 1, 1, 12)
    hour = datetime.timedelta(hours=1)
    graph = Graph(table([("a", "b", noon, 0), ("b", "a", noon + hour, 1)]), quiet=True)
    assert len(graph.cycles(time="VALUE", window=hour)) == 2
    for given, phrase in (
        ({"time": "value", "window": 7}, "holds times"),
        ({"time": "row", "window": "7d"}, "holds numbers"),
        ({"time": "row", "window": -1}, "from 0 up"),
        ({"time": "value", "window": "1 month"}, "such as"),
        ({"time": "value", "window": "1M"}, "such as"),
        ({"time": "when"}, "Give one of: value, row"),
        ({"time": "source"}, "holds the edges' ids"),
    ):
        with pytest.raises(InputError, match=phrase):
            graph.cycles(**given)


@pytest.mark.parametrize(
    "values", [[1, None], [1.0, float("nan")], ["1", "soon"], ["1", None], ["1", "1,234"]]
)
def test_a_useless_cell_is_an_error_that_names_its_row(values):
    graph = Graph(table([("a", "b", values[0], 0), ("b", "c", values[1], 1)]), quiet=True)
    for ask in (lambda: graph.critical("value"), lambda: graph.cycles(time="value")):
        with pytest.raises(InputError, match=r"row 2 \(from 'b' to 'c'\): its 'value' is"):
            ask()


@pytest.mark.parametrize(
    "ids",
    [(uuid.UUID(int=2), uuid.UUID(int=1)), (datetime.date.max, datetime.date.min), (b"b", b"")],
)
def test_ids_of_any_type_go_with_times(ids):
    rows = [(*ids, 1, 0), (*ids[::-1], 2, 1)]
    found = Graph(table(rows), quiet=True).cycles(time="value").fetchall()
    assert [step[2:] for step in found] == rows


def test_no_edges_give_no_rows():
    graph = Graph(table([(1, 2, 3, 4)])[:0], quiet=True)
    answers = [
        graph.cycles(),
        graph.cycles(time="value"),
        graph.critical(),
        graph.critical("value"),
    ]
    answers += [graph.cut(small=True), graph.redundant(), graph.biconnected()]
    assert [answer.fetchall() for answer in answers] == [[]] * 7
    assert repr(graph.draw()) == "<Picture of 0 nodes and 0 edges>"


def test_steps_keep_their_rows_in_an_answer_of_many_batches():
    rows = [(u, v, 10 * u + v, 0) for u, v in product(range(9), repeat=2) if u != v]
    found = Graph(table(rows), quiet=True).cycles(limit=40_000)
    figures = "count(DISTINCT cycle), count(*) FILTER (value <> 10 * source + target)"
    assert found.aggregate(figures).fetchall() == [(40_000, 0)]


def test_weights_that_would_overflow_are_refused():
    graph = Graph(table([(node, node + 1, 2**62, node) for node in range(3)]), quiet=True)
    with pytest.raises(InputError, match="too large to add up"):
        graph.critical("value")


@pytest.mark.parametrize("seed", range(8))
def test_the_critical_path_is_a_heaviest_one(seed):
    rng, turn = random.Random(seed), TURNS[seed % 2]
    nodes, edges = random_graph(seed, most_nodes=30)
    names, scale = rng.sample(range(nodes + 1), nodes + 1), (1, 0.25)[seed % 3 == 0]
    edges = [(0, nodes), *(sorted(edge) for edge in edges * 2 if edge[0] != edge[1])]
    rows = [(names[u], names[v], rng.randint(-3, 4) * scale, n) for n, (u, v) in enumerate(edges)]
    oracle = nx.MultiDiGraph()
    oracle.add_weighted_edges_from(row[:3] for row in turned(rows, turn))

    def ask(rows):
        return Graph(table(rows), quiet=True, **turn).critical("value").fetchall()

    steps = ask(rows)
    assert {step[1:] for step in steps} <= set(turned(rows, turn))
    assert [step[2] for step in steps[:-1]] == [step[1] for step in steps[1:]]
    assert sum(step[3] for step in steps) == nx.dag_longest_path_length(oracle)
    assert ask(rng.sample(rows, len(rows))) == steps


def test_a_stored_graph_keeps_its_weights(tmp_path):
    graph = Graph(table([("a", "b", 2, 0), ("b", "c", 3, 1), ("a", "c", 4, 2)]), quiet=True)
    graph.save(tmp_path / "tasks.epdfs")
    graph.append(table([("a", "c", 6, 3)]))
    assert graph.critical("value").fetchall() == [(0, "a", "c", 6, 3)]


def test_a_summary_gives_the_weight_in_the_columns_unit(command):
    rows = "FROM (VALUES ('a', 'b', 0.1), ('b', 'c', 0.2)) v(source, target, days)"
    summary = json.loads(command("critical", "--query", rows, "--weight", "days", "--json").out)
    assert (summary["steps"], summary["weight"]) == (2, 0.3)

"""The command, the method and the SQL function agree in names, options, columns and rows."""

import functools
import inspect
import random

import duckdb
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
import typer

from epdfs_duckdb import Forest, Graph
from epdfs_duckdb.cli import make_app
from epdfs_duckdb.operations.registry import operations

pytestmark = pytest.mark.fast

OPERATIONS = operations()
COMMANDS = typer.main.get_command(make_app()).commands
# Where the surfaces differ on purpose. In SQL, DuckDB reads the input and delivers the rows.
NOT_OPERATIONS = {"compile", "info", "generate", "explore", "draw", "sql", "close", "to_spark"}
NOT_OPERATIONS |= {"build", "save", "append", "remove"}
COMMAND_ONLY = {"into", "replace", "output", "spreadsheet_safe", "json"}
NOT_IN_SQL = {"query", "quiet", "spark", "where"}
METHOD_NAMES = {
    "reach": {"start": {"starts", "from_table"}},
    "path": {"source": {"start"}, "target": {"goal"}},
    "subgraph": {"source": {"start"}, "target": {"goal"}},
    "paths": {"source": {"start"}, "target": {"goal"}},
}


def command_name(name):
    return "run" if name == "dfs" else name


def test_names(rows):
    listed = "FROM duckdb_functions() SELECT function_name[7:] WHERE function_name ^@ 'epdfs_'"
    helpers = {"is_ancestor", "subtree", "path_to_root"}
    helpers |= {"can_reach", "hops", "component", "descendants", "ancestors"}
    helpers |= {"build", "append", "remove"}
    assert {name for (name,) in rows(listed)} - helpers == set(OPERATIONS)
    assert set(COMMANDS) - NOT_OPERATIONS == set(map(command_name, OPERATIONS))
    assert {name for name in vars(Graph) if name[0] != "_"} - NOT_OPERATIONS == set(OPERATIONS)


def test_options(rows):
    listed = dict(rows("FROM duckdb_functions() SELECT function_name, parameters"))
    shared = set(inspect.signature(Graph).parameters) - {"connection"}
    for name in OPERATIONS:
        in_sql = set(listed[f"epdfs_{name}"])
        options = COMMANDS[command_name(name)].params
        in_command = {option.name for option in options}
        assert in_command - COMMAND_ONLY - NOT_IN_SQL == in_sql, name
        own = set()
        for parameter in list(inspect.signature(getattr(Graph, name)).parameters)[1:]:
            own |= METHOD_NAMES.get(name, {}).get(parameter, {parameter})
        assert own == set(OPERATIONS[name].options), name
        assert in_command - COMMAND_ONLY - own <= shared, name


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Unsorted edges with parallels, loops, a tail of bridges, and a column that clashes."""
    monkeypatch.chdir(tmp_path)
    rng = random.Random(5)
    edges = [(rng.randrange(40), rng.randrange(40)) for _ in range(70)]
    edges += [(0, 1), (1, 2), (2, 0), (0, 1), (2, 50), (50, 51), (60, 61)]
    rng.shuffle(edges)
    payer, payee = zip(*edges, strict=True)
    amounts = [rng.randrange(100) for _ in edges]
    columns = {"amount": amounts, "payee": payee, "payer": payer, "step": list(map(str, amounts))}
    pq.write_table(pa.table(columns), "edges.parquet")
    pq.write_table(pa.table({"node": [0, 60, 99]}), "nodes.parquet")
    pq.write_table(pa.table({"node": [0, 2, 60], "cost": [5, 7, 9]}), "costs.parquet")
    pq.write_table(pa.table({"source": [0, 51, 60], "target": [51, 0, 0]}), "pairs.parquet")
    for name, reverse in (("forest", False), ("reversed", True)):
        graph = Graph("edges.parquet", source="payer", target="payee", reverse=reverse, quiet=True)
        graph.dfs(start=2).save(f"{name}.parquet")


SHARED = {"source": "payer", "target": "payee"}
COSTS = "--value cost --values costs.parquet"
ACYCLIC = {"critical", "explode", "schedule", "lca"}  # these need an acyclic graph
# Operation, the method's arguments, the command's, the function's, and options of the graph.
CASES = [
    *((name, {}, "", "", {}) for name in ("dfs", "classify", "scc", "cycle")),
    ("dfs", {"start": 7}, "--start 7", "start := 7", {"reverse": True, "batch_edges": 20}),
    (
        "dfs",
        {"verify": True},
        "--verify",
        "verify := true",
        {"algorithm": "ep-paper", "nodes": "nodes.parquet", "threads": 1},
    ),
    ("classify", {}, "", "", {"forest": "forest.parquet"}),
    ("scc", {}, "", "", {"undirected": True, "memory": "64GB", "time_limit": 600.5}),
    (
        "verify",
        {"forest": "reversed.parquet", "limit": 3},
        "reversed.parquet --limit 3",
        "'reversed.parquet', \"limit\" := 3",
        {},
    ),
    ("toposort", {"allow_cycles": True}, "--allow-cycles", "allow_cycles := true", {}),
    ("cycle", {"through": 0}, "--through 0", "through := 0", {"reverse": True}),
    ("cycle", {"all": True}, "--all", '"all" := true', {}),
    ("reach", {"start": 0, "max_hops": 2}, "--from 0 --max-hops 2", "0, max_hops := 2", {}),
    ("reach", {"start": [50, 60]}, "--from 50 --from 60", "[50, 60]", {}),
    (
        "reach",
        {"start": [0, 60, 99]},
        "--from-file nodes.parquet",
        "from_table := 'nodes.parquet'",
        {"nodes": "nodes.parquet"},
    ),
    ("path", {"source": 0, "target": 51}, "--from 0 --to 51", "0, 51", {}),
    ("path", {"source": 51, "target": 1}, "--from 51 --to 1", "51, 1", {"undirected": True}),
    (
        "reach",
        {"start": [0, 50], "each": True, "avoid": 1},
        "--from 0 --from 50 --each --avoid 1",
        "[0, 50], each := true, avoid := 1",
        {},
    ),
    (
        "reach",
        {"start": [0, 777], "skip_unknown": True},
        "--from 0 --from 777 --skip-unknown",
        "[0, 777], skip_unknown := true",
        {},
    ),
    (
        "path",
        {"source": 0, "target": 51, "weight": "amount"},
        "--from 0 --to 51 --weight amount",
        "0, 51, weight := 'amount'",
        {},
    ),
    ("subgraph", {"source": 0, "max_hops": 1}, "--from 0 --max-hops 1", "0, max_hops := 1", {}),
    (
        "cut",
        {"small": True, "weight": "amount"},
        "--small --weight amount",
        "small := true, weight := 'amount'",
        {},
    ),
    ("dominators", {"start": [0, 60]}, "--from 0 --from 60", "[0, 60]", {}),
    ("cycles", {"min_length": 3}, "--min-length 3", "min_length := 3", {}),
    ("cut", {}, "", "", {}),
    ("cut", {"small": True}, "--small", "small := true", {}),
    ("paths", {"source": 0, "target": 51}, "--from 0 --to 51", "0, 51", {}),
    (
        "cycles",
        {"time": "amount", "window": 60, "max_length": 4},
        "--time amount --window 60 --max-length 4",
        '"time" := \'amount\', "window" := 60, max_length := 4',
        {"undirected": True},
    ),
    ("critical", {}, "", "", {}),
    ("critical", {"weight": "amount"}, "--weight amount", "weight := 'amount'", {}),
    ("counts", {"approximate": True}, "--approximate", "approximate := true", {}),
    *(
        (name, {"value": "cost", "values": "costs.parquet"}, COSTS, "'cost', 'costs.parquet'", {})
        for name in ("rollup", "schedule")
    ),
    (
        "explode",
        {"start": 0, "times": "amount", "approximate": True},
        "--from 0 --times amount --approximate",
        "0, 'amount', approximate := true",
        {},
    ),
    ("tree", {"start": 50}, "--from 50", "50", {}),
    ("tree", {"start": 50, "path": False}, "--from 50 --no-path", "50, path := false", {}),
    ("lca", {"of": [2, 51]}, "--of 2 --of 51", "of := [2, 51]", {}),
    ("lca", {"pairs": "pairs.parquet"}, "--pairs pairs.parquet", "pairs := 'pairs.parquet'", {}),
    ("reaches", {"pairs": "pairs.parquet"}, "--pairs pairs.parquet", "'pairs.parquet'", {}),
]
# Every other operation is called with no arguments. One that needs some fails until it has a case.
CASES += [(name, {}, "", "", {}) for name in OPERATIONS if name not in {case[0] for case in CASES}]


@pytest.mark.parametrize(("name", "keywords", "words", "arguments", "options"), CASES)
def test_columns_and_rows(files, con, command, name, keywords, words, arguments, options):
    options = SHARED | options
    if name in ACYCLIC:
        rows = pq.read_table("edges.parquet")
        pq.write_table(rows.filter(pc.field("payer") < pc.field("payee")), "edges.parquet")
    flags = []
    for option, value in options.items():
        flags += [f"--{option.replace('_', '-')}", *([] if value is True else [value])]
    outcome = command(
        command_name(name), "edges.parquet", *words.split(), *flags, "-o", "o.parquet"
    )
    assert outcome.code == (name in ("verify", "cycle", "cycles")), outcome.err

    with Graph("edges.parquet", quiet=True, **options) as graph:
        method = getattr(graph, name)(**keywords)
    named = [f"{option} := {value!r}" for option, value in options.items()]
    given = ", ".join(filter(None, ["'edges.parquet'", arguments, *named]))
    function = con.sql(f"FROM epdfs_{name}({given})")

    columns = list(OPERATIONS[name].columns_for(keywords))
    columns += ["amount", "edge_" * ("step" in columns) + "step"] * OPERATIONS[name].other_columns
    assert function.columns == columns
    expected = function.fetchall()
    assert expected
    method = method.relation if isinstance(method, Forest) else method
    for other in (method, duckdb.read_parquet("o.parquet")):
        assert other.columns == columns
        assert list(map(str, other.types)) == list(map(str, function.types))
        assert other.fetchall() == expected


def test_a_stored_graph_answers_as_its_rows(files, con, command):
    """Each case on each surface, on a graph of two segments."""
    rows, plain = pq.read_table("edges.parquet"), SHARED | {"nodes": "nodes.parquet"}
    pq.write_table(rows.filter(pc.field("payer") < pc.field("payee")), "acyclic.parquet")
    for stem in ("edges", "acyclic"):
        rows = pq.read_table(f"{stem}.parquet")
        with Graph(rows[:-6], quiet=True, **plain) as graph:
            graph.save(f"{stem}.epdfs")
            graph.append(rows[-6:])
    for path, reverse in (("forest.parquet", False), ("reversed.parquet", True)):
        Graph("edges.epdfs", reverse=reverse, quiet=True).dfs(start=2).save(path)
    opened = functools.cache(lambda edges, **options: Graph(edges, quiet=True, **options))
    for name, keywords, words, arguments, options in CASES:
        stem = "acyclic" if name in ACYCLIC else "edges"
        options = {option: value for option, value in options.items() if option != "nodes"}
        flags = []
        for option, value in options.items():
            flags += [f"--{option.replace('_', '-')}", *([] if value is True else [value])]
        words = [command_name(name), f"{stem}.epdfs", *words.split(), *flags, "-o", "o.parquet"]
        assert command(*words).code == (name in ("verify", "cycle", "cycles")), name
        named = [f"{option} := {value!r}" for option, value in options.items()]
        given = ", ".join(filter(None, [f"'{stem}.epdfs'", arguments, *named]))
        found = [con.sql(f"FROM epdfs_{name}({given})"), duckdb.read_parquet("o.parquet")]
        for edges, reading in ((f"{stem}.epdfs", {}), (f"{stem}.parquet", plain)):
            method = getattr(opened(edges, **reading, **options), name)(**keywords)
            found.append(method.relation if isinstance(method, Forest) else method)
        *stored, expected = ((r.columns, list(map(str, r.types)), r.fetchall()) for r in found)
        assert expected[2] and stored == [expected] * 3, (name, keywords)
    pictures = [opened("edges.epdfs"), opened("edges.parquet", **plain)]
    assert len({graph.draw(0, 51).dot for graph in pictures}) == 1

"""Time the SQL functions against what a user would write instead, and print the ratios.

Both sides run in turns, warm, on native tables of one connection. Unequal rows end the run.
"""

import argparse
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import numpy as np
import pyarrow as pa

from benchmarks.graphs import Graphs
from benchmarks.markdown import megabytes, table
from benchmarks.timing import ROOT, alternate, median_seconds, product, turn_order
from epdfs_duckdb import Graph, register
from epdfs_duckdb.operations.registry import operations
from epdfs_duckdb.queries import literal

Row = list[str]
RING = "VALUES (1, 2), (2, 3), (3, 1), (3, 4), (4, 5), (5, 6)"
# What 'e' is reached from {start}, in the two forms of a recursive CTE.
CTES = {
    "UNION": """
        WITH RECURSIVE reach (node) AS (
            SELECT {start} UNION SELECT e.target FROM reach JOIN e ON e.source = reach.node
        ) SELECT {columns} FROM reach
    """,
    "USING KEY": """
        WITH RECURSIVE reach (node) USING KEY (node) AS (
            SELECT {start} UNION ALL
            SELECT DISTINCT e.target FROM reach JOIN e ON e.source = reach.node
            ANTI JOIN recurring.reach AS seen ON seen.node = e.target
        ) SELECT {columns} FROM reach
    """,
}
# Every digest of the rows is taken outside the timing.
TIMED, DIGEST = "count(*), max(node)", "count(*), sum(hash(node))"
# On six rows, 'e' has a cycle, and 'd' is a tree with a number in each row.
ARGUMENTS = {
    **dict.fromkeys(("toposort", "critical", "tree"), "'d'"),
    **dict.fromkeys(("reach", "dominators"), "'e', 1"),
    **dict.fromkeys(("path", "paths"), "'e', 1, 5"),
    **dict.fromkeys(("rollup", "schedule"), "'d', 'n', \"values\" := 'v'"),
    "explode": "'w', 1, 'n'",
    "lca": "'d', pairs := 'd'",
    "reaches": "'e', 'e'",
    "verify": "'e', 'f'",
}
FOR_EACH_ROW = ("can_reach", "hops", "component", "descendants", "ancestors")


class Bench:
    def __init__(self, options: argparse.Namespace, folder: Path) -> None:
        self.graphs = Graphs(options.data, options.real, options.scale)
        self.folder, self.seconds = folder, options.seconds
        self.connection = duckdb.connect()
        self.connection.execute("SET enable_progress_bar = false")
        register(self.connection)

    def rows(self, sql: str) -> list[tuple[object, ...]]:
        return self.connection.execute(sql).fetchall()

    def load(self, rows: str) -> None:
        self.rows(f"CREATE OR REPLACE TABLE e AS FROM ({rows}) AS edges (source, target)")

    def real(self, name: str, columns: str = "#1, #2") -> str:
        return f"SELECT {columns} FROM {literal(self.graphs.real / f'{name}.parquet')}"

    def medians(self, *sides: str | Callable[[], object]) -> list[float]:
        """Take turns for some seconds, and twice at least. The caller has warmed each side."""
        times: list[list[float]] = [[] for _ in sides]
        end = time.perf_counter() + self.seconds
        while len(times[0]) < 2 or time.perf_counter() < end:
            for at, side in turn_order(list(enumerate(sides)), len(times[0])):
                began = time.perf_counter()
                self.rows(side) if isinstance(side, str) else side()
                times[at].append(time.perf_counter() - began)
        return list(map(statistics.median, times))


def require_equal(what: str, *answers: object) -> None:
    if any(answer != answers[0] for answer in answers):
        raise SystemExit(f"The rows differ on {what}.")


def compared(name: str, ours: float, theirs: float) -> Row:
    return [name, f"{ours * 1000:,.1f}", f"{theirs * 1000:,.1f}", f"{ours / theirs:.2f}"]


def reach(bench: Bench) -> Iterator[Row]:
    """epdfs_reach against the faster form of the CTE."""
    staff = f"SELECT (range - 1) // 5, range FROM range(1, {1 + int(1e5 * bench.graphs.scale)})"
    tables = {
        "a ring with a tail": (RING, "1"),
        "an org chart": (staff, "0::BIGINT"),
        "debian-depends": (bench.real("debian-depends", "#2, #1"), "'libc6'"),
        "git-commits": (bench.real("git-commits"), "'1a3e64c6c4a6'"),
        "cnr-2000": (bench.real("cnr-2000"), "317"),
        "uniform": (f"FROM {literal(bench.graphs.path('uniform'))}", "1"),
    }
    ratios = []
    for name, (rows, start) in tables.items():
        bench.load(rows)
        forms = [f"SELECT {{columns}} FROM epdfs_reach('e', {start})", *CTES.values()]
        digests = [bench.rows(form.format(start=start, columns=DIGEST)) for form in forms]
        require_equal(name, *digests)
        ours, *theirs = bench.medians(*(form.format(start=start, columns=TIMED) for form in forms))
        ratios.append(ours / min(theirs))
        [(edges,)], form = bench.rows("SELECT count(*) FROM e"), [*CTES][np.argmin(theirs)]
        label = f"{name}: {edges:,} edges, {digests[0][0][0]:,} reached, {form}"
        yield compared(label, ours, min(theirs))
    yield ["geometric mean", "", "", f"{statistics.geometric_mean(ratios):.2f}"]


def small(bench: Bench) -> Iterator[Row]:
    """Every function on six rows, against the faster CTE for reach on them."""
    bench.load(RING)
    bench.rows("""
        CREATE OR REPLACE TABLE d AS SELECT range // 2 AS source, range AS target FROM range(1, 7);
        CREATE OR REPLACE TABLE w AS SELECT *, 2 AS n FROM d;
        CREATE OR REPLACE TABLE v AS SELECT target, n FROM w;
        CREATE OR REPLACE TABLE f AS FROM epdfs_dfs('e')
    """)
    calls = {
        name: f"FROM epdfs_{name}({ARGUMENTS.get(name, literal('e'))})" for name in operations()
    }
    for at, name in enumerate(FOR_EACH_ROW):
        calls[name] = f"SELECT epdfs_{name}('e', source{', target' * (at < 2)}) FROM e"
    forms = [form.format(start=1, columns=TIMED) for form in CTES.values()]
    for name, call in calls.items():
        bench.rows(call)
        ours, *theirs = bench.medians(call, *forms)
        yield compared(f"epdfs_{name}", ours, min(theirs))


def command(bench: Bench) -> Iterator[Row]:
    """epdfs_scc on a table against the command on Parquet, each a process that writes Parquet."""
    edges, database = bench.graphs.path("uniform"), bench.folder / "edges.duckdb"
    ours, theirs = bench.folder / "function.parquet", bench.folder / "command.parquet"
    with duckdb.connect(database) as connection:
        connection.read_parquet(str(edges)).create("e")
    programs = {
        "function": product("sql", "FROM epdfs_scc('e')", "--database", database, "-o", ours),
        "command": product("scc", edges, "-o", theirs),
    }
    runs = list(alternate(programs, 3).values())
    digest = "SELECT count(*), sum(hash(t)) FROM {} AS t"
    require_equal("uniform", *(bench.rows(digest.format(literal(file))) for file in (ours, theirs)))
    peaks = " and ".join(megabytes(max(run.peak_rss_bytes for run in side)) for side in runs)
    yield compared(f"uniform, with peaks of {peaks} MB", *map(median_seconds, runs))


def stored(bench: Bench) -> Iterator[Row]:
    """Two hops on a stored graph, against the CTE on a table of the same rows."""
    edges, folder = int(5e6 * bench.graphs.scale), bench.folder / "g.epdfs"
    nodes = edges // 10
    bench.load(
        f"SELECT (hash(range) % {nodes})::INT, (hash(~range) % {nodes})::INT FROM range({edges})"
    )
    with Graph(bench.connection.table("e"), quiet=True) as graph:
        graph.save(folder)
    forms = (
        f"SELECT {{}} FROM epdfs_reach({literal(folder)}, 1, max_hops := 2)",
        """WITH RECURSIVE reach (node, hops) AS (
            SELECT 1, 0 UNION
            SELECT target, hops + 1 FROM reach JOIN e ON source = node AND hops < 2
        ) SELECT {} FROM (SELECT DISTINCT node FROM reach)""",
    )
    require_equal("the stored graph", *(bench.rows(form.format(DIGEST)) for form in forms))
    yield compared(f"{edges:,} edges", *bench.medians(*(form.format(TIMED) for form in forms)))


def graph(bench: Bench) -> Iterator[Row]:
    """Graph(table).scc() on 1,000 edges in Arrow, against the same rows in a Parquet file."""
    bench.load("SELECT hash(range) % 500 + 0::HUGEINT, hash(~range) % 500 FROM range(1000)")
    rows = bench.connection.sql(
        "SELECT source::INTEGER AS source, target::INTEGER AS target FROM e"
    )
    rows.write_parquet(file := str(bench.folder / "small.parquet"))
    sides = [lambda edges=edges: Graph(edges).scc().fetchall() for edges in (pa.table(rows), file)]
    require_equal("1,000 edges", *(side() for side in sides))
    yield compared("1,000 edges", *bench.medians(*sides))


def pairs(bench: Bench) -> Iterator[Row]:
    """epdfs_can_reach on random pairs of git-commits, against Graph.reaches on a fresh graph."""
    bench.load(bench.real("git-commits"))
    count = int(1e6 * bench.graphs.scale)
    bench.rows(f"""
        CREATE OR REPLACE TABLE p AS
        WITH ids AS (SELECT row_number() OVER (ORDER BY source) - 1 AS at, source AS id
            FROM (SELECT DISTINCT source FROM e))
        SELECT a.id AS source, b.id AS target
        FROM (
            SELECT hash(range) % n AS x, hash(~range) % n AS y
            FROM range({count}), (SELECT count(*)::UBIGINT AS n FROM ids)
        ) JOIN ids AS a ON a.at = x JOIN ids AS b ON b.at = y
    """)
    digest = "count(*), sum(hash(source, target))"
    function = f"SELECT {digest} FROM p WHERE epdfs_can_reach('e', source, target)"

    def method() -> object:
        with Graph(bench.connection.table("e"), connection=bench.connection) as fresh:
            found = fresh.reaches(bench.connection.table("p"))
            return found.filter("reaches").aggregate(digest).fetchall()

    require_equal("the pairs", bench.rows(function), method())
    yield compared(f"{count:,} pairs", *bench.medians(function, method))


MEASURES = {each.__name__: each for each in (reach, small, command, stored, graph, pairs)}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.sql", description=__doc__)
    add = parser.add_argument
    add("measures", nargs="*", metavar="MEASURE", help=f"of {', '.join(MEASURES)} (default all)")
    add("--seconds", type=float, default=1, help="for each ratio, at least (default %(default)s)")
    add("--scale", type=float, default=1, help="multiply the size of the generated graphs")
    add("--data", type=Path, default=ROOT / "benchmarks/data", help="for graphs and scratch files")
    add("--real", type=Path, default=ROOT.parent / "shared/data/parquet")
    options = parser.parse_args(arguments)
    options.data.mkdir(parents=True, exist_ok=True)
    for measure in map(MEASURES.__getitem__, options.measures or MEASURES):
        with TemporaryDirectory(prefix="work-", dir=options.data) as folder:
            rows = list(measure(Bench(options, Path(folder))))
        print(measure.__doc__, table(["", "ours, ms", "theirs, ms", "ratio"], rows), "", sep="\n\n")


if __name__ == "__main__":
    main()

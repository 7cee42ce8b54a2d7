"""Time the SQL functions on a table against the command on Parquet, and against recursive CTEs.

Every program is a whole process that writes its rows to Parquet. Unequal rows end the run.
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from benchmarks.graphs import Graphs
from benchmarks.markdown import megabytes, table
from benchmarks.peers.recursive_sql import QUERIES
from benchmarks.timing import (
    ROOT,
    Command,
    Measurement,
    alternate,
    measure,
    median_seconds,
    module,
    product,
)

OPERATIONS = ("dfs", "scc", "wcc", "reach")
DEFAULT_GRAPHS = {"command": ["uniform"], "cte": ["uniform", "web-ordered", "grid"]}
# Where `reach` starts: the node with the most paths of two edges through it.
BUSIEST_NODE = """
    SELECT source
    FROM (SELECT source, count(*) AS leaving FROM edges GROUP BY ALL)
    JOIN (SELECT target, count(*) AS entering FROM edges GROUP BY ALL) ON source = target
    ORDER BY leaving * entering DESC, source LIMIT 1
"""


class Bench:
    """One graph, as Parquet and as the table `edges` of a database."""

    def __init__(self, edges: Path, folder: Path) -> None:
        self.edges, self.database = edges, folder / "edges.duckdb"
        self.ours, self.theirs = folder / "function.parquet", folder / "other.parquet"
        with duckdb.connect(self.database) as connection:
            connection.read_parquet(str(edges)).create("edges")
            [(self.start,)] = connection.sql(BUSIEST_NODE).fetchall()

    def function(self, name: str) -> Command:
        query = f"FROM epdfs_{name}('edges'{f', {self.start}' if name == 'reach' else ''})"
        return product("sql", query, "--database", self.database, "-o", self.ours)

    def command(self, name: str) -> Command:
        start = ("--from", self.start) if name == "reach" else ()
        return product("run" if name == "dfs" else name, self.edges, *start, "-o", self.theirs)

    def cte(self, name: str, limit: float) -> Command:
        peer = "benchmarks.peers.recursive_sql"
        return module(peer, name, self.database, self.theirs, self.start, limit)

    def check(self) -> int:
        """Compare the two outputs in the other program's columns. Return the number of rows."""
        theirs = duckdb.read_parquet(str(self.theirs))
        ours = duckdb.read_parquet(str(self.ours)).select(*theirs.columns)
        if len(ours.except_(theirs)) or len(theirs.except_(ours)):
            raise SystemExit(f"The rows differ on {self.edges}.")
        return len(ours)


def cell(runs: Sequence[Measurement]) -> str:
    return f"{median_seconds(runs):.1f} / {megabytes(max(run.peak_rss_bytes for run in runs))}"


def against_command(bench: Bench, options: argparse.Namespace) -> Iterator[list[str]]:
    for name in options.operations:
        programs = {"function": bench.function(name), "other": bench.command(name)}
        ours, theirs = alternate(programs, options.rounds).values()
        ratio = median_seconds(ours) / median_seconds(theirs)
        yield [name, f"{bench.check():,}", cell(ours), cell(theirs), f"{ratio:.2f}"]


def against_cte(bench: Bench, options: argparse.Namespace) -> Iterator[list[str]]:
    for name in (name for name in options.operations if name in QUERIES):
        ours, theirs = measure(bench.function(name)), measure(bench.cte(name, options.limit))
        timed_out = theirs.summary.get("timed_out")
        if timed_out:  # then the command is what the rows are held against
            measure(bench.command(name))
        other = f"{'stopped at ' if timed_out else ''}{cell([theirs])}"
        ratio = f"{'under ' if timed_out else ''}{ours.seconds / theirs.seconds:.2f}"
        yield [name, f"{bench.check():,}", cell([ours]), other, ratio]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.sql", description=__doc__)
    add = parser.add_argument
    add("against", choices=DEFAULT_GRAPHS)
    add("--graphs", nargs="+", metavar="NAME", help="graphs with integer ids")
    add("--operations", nargs="+", choices=OPERATIONS, default=OPERATIONS)
    add("--rounds", type=int, default=2, help="against the command (default %(default)s)")
    add("--limit", type=float, default=25, help="seconds for a CTE (default %(default)s)")
    add("--scale", type=float, default=1, help="multiply the size of the graphs")
    add("--data", type=Path, default=ROOT / "benchmarks/data", help="for graphs and scratch files")
    add("--real", type=Path, default=ROOT.parent / "shared/data/parquet")
    options = parser.parse_args(arguments)

    graphs, rows = Graphs(options.data, options.real, options.scale), []
    compare = against_command if options.against == "command" else against_cte
    for graph in options.graphs or DEFAULT_GRAPHS[options.against]:
        edges = graphs.path(graph)
        with TemporaryDirectory(prefix="work-", dir=options.data) as folder:
            rows += [[graph, *row] for row in compare(Bench(edges, Path(folder)), options)]
    header = ["graph", "operation", "rows", "function, s / MB", f"{options.against}, s / MB"]
    print(table([*header, "ratio of times"], rows))


if __name__ == "__main__":
    main()

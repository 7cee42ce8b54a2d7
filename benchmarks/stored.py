"""Time a stored graph of payments: its build, an append, and questions on three surfaces.

Accounts have text ids and pay ten times each on average. A two-hop question is held against a
recursive CTE on a native table, and unequal rows end the run. Run it twice if the kernels have
not been compiled yet.
"""

import argparse
import statistics
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from benchmarks.markdown import megabytes, table
from benchmarks.timing import ROOT, Measurement, alternate, measure, median_seconds, product
from epdfs_duckdb import Graph, register
from epdfs_duckdb.queries import literal

# Payers are uniform, and some payees are far more popular than others.
PAYMENTS = """
    SELECT
        printf('account-%08d', hash(i, 1) % {accounts}) AS payer,
        printf('account-%08d', hash(({accounts} * (hash(i, 2) % 1000000007 / 1e9) ** 2)::BIGINT)
            % {accounts}) AS payee,
        (hash(i, 3) % 100000 / 100)::DECIMAL(9, 2) AS amount,
        TIMESTAMP '2024-01-01' + to_seconds(i) AS paid
    FROM range({first}, {first} + {rows}) AS numbers (i)
"""
TWO_HOPS = """
    WITH RECURSIVE reach (node, hops) AS (
        SELECT {start}, 0
        UNION
        SELECT payee, hops + 1 FROM reach JOIN payments ON payer = node WHERE hops < 2
    )
    SELECT node, min(hops) AS hops FROM reach GROUP BY node ORDER BY hops, node
"""
QUESTIONS = 25
LARGEST_FOR_CTE = 10_000_000  # rows


def payments(folder: Path, rows: int, first: int = 0) -> Path:
    """`rows` payments that follow `first` earlier ones. Later ones bring new accounts."""
    path = folder / f"payments-{first}-{rows}.parquet"
    if not path.exists():
        sql = PAYMENTS.format(accounts=(first + rows) // 10, first=first, rows=rows)
        duckdb.execute("SET enable_progress_bar = false")
        duckdb.sql(sql).write_parquet(str(partial := path.with_suffix(".partial")))
        partial.replace(path)
    return path


def accounts(edges: Path) -> list[str]:
    return [a for (a,) in duckdb.read_parquet(str(edges)).select("payer").limit(99).fetchall()]


def median_time(ask: Callable[[int], object], count: int = QUESTIONS) -> float:
    """Each question is about another account. The first warms up, and does not count."""
    seconds = []
    for number in range(count + 1):
        began = time.perf_counter()
        ask(number)
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds[1:])


def warm(stored: Path, edges: Path, with_cte: bool) -> dict[str, float]:
    connection, graph, starts = duckdb.connect(), Graph(stored, quiet=True), accounts(edges)
    connection.execute("SET enable_progress_bar = false")
    register(connection)
    function = f"FROM epdfs_reach({literal(stored)}, {{start}}, max_hops := 2)"

    def query(sql: str) -> Callable[[int], object]:
        return lambda at: connection.execute(sql.format(start=literal(starts[at]))).fetchall()

    asks = {
        "SQL": query(function),
        "Graph": lambda at: graph.reach(starts[at], max_hops=2).fetchall(),
        "path": lambda at: graph.path(starts[at], starts[-at - 1]).fetchall(),
    }
    seconds = {name: median_time(ask) for name, ask in asks.items()}
    if with_cte:
        connection.read_parquet(str(edges)).create("payments")
        seconds["CTE"] = median_time(query(TWO_HOPS), 7)
        if not query(TWO_HOPS)(0) == asks["SQL"](0) == asks["Graph"](0):
            raise SystemExit(f"The rows differ on {edges}.")
    return seconds


def cell(runs: Sequence[Measurement]) -> str:
    return f"{median_seconds(runs):.2f} s, {megabytes(max(r.peak_rss_bytes for r in runs))} MB"


def measure_size(rows: int, options: argparse.Namespace) -> Iterator[list[str]]:
    edges, more = payments(options.data, rows), payments(options.data, rows // 100, rows)
    hundred = payments(options.data, 100)
    with TemporaryDirectory(prefix="work-", dir=options.data) as folder:
        stored, out = Path(folder, "payments.epdfs"), ("-o", Path(folder, "out.parquet"))

        def two_hops(graph: Path, of: Path) -> Sequence[object]:
            return product("reach", graph, "--from", accounts(of)[0], "--max-hops", 2, *out)

        plain = measure(product("scc", edges, *out))
        build = measure(product("build", edges, "-o", stored))
        yield ["`scc` on Parquet", cell([plain]), ""]
        yield ["`build`", cell([build]), f"{build.seconds / plain.seconds:.2f} of `scc`"]
        size = sum(path.stat().st_size for path in stored.rglob("*"))
        yield ["the folder", f"{megabytes(size)} MB", f"{size / edges.stat().st_size:.2f} of input"]

        commands = {"stored": two_hops(stored, edges), "hundred": two_hops(hundred, hundred)}
        shell, small = alternate(commands, options.rounds).values()
        ratio = median_seconds(shell) / median_seconds(small)
        yield ["two hops, shell", cell(shell), f"{ratio:.2f} of that on 100 edges"]
        with_cte = rows <= LARGEST_FOR_CTE
        seconds = warm(stored, edges, with_cte)
        for name, label in (("SQL", "two hops, SQL"), ("Graph", "two hops, `Graph`")):
            share = f"1/{seconds['CTE'] / seconds[name]:.0f} of the CTE" if with_cte else ""
            yield [label, f"{1000 * seconds[name]:.1f} ms", share]
        if with_cte:
            yield ["two hops, recursive CTE", f"{1000 * seconds['CTE']:.0f} ms", ""]
        yield ["`path` with its columns, `Graph`", f"{1000 * seconds['path']:.0f} ms", ""]

        append = measure(product("append", stored, more))
        yield ["`append` of 1%", cell([append]), f"{append.seconds / build.seconds:.2f} of `build`"]
        after = {"two hops": two_hops(stored, edges), "`scc`": product("scc", stored, *out)}
        for name, command in after.items():
            both = append.seconds + measure(command).seconds
            yield [f"that, and {name}", f"{both:.2f} s", f"{both / build.seconds:.2f} of `build`"]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.stored", description=__doc__)
    add = parser.add_argument
    add("--rows", type=int, nargs="+", default=[5_000_000, 50_000_000], help="of each graph")
    add("--rounds", type=int, default=3, help="of the shell's question (default %(default)s)")
    add("--data", type=Path, default=ROOT / "benchmarks/data", help="for graphs and scratch files")
    options = parser.parse_args(arguments)

    options.data.mkdir(parents=True, exist_ok=True)
    lines = []
    for rows in options.rows:
        for line in measure_size(rows, options):
            lines.append([f"{rows:,}", *line])
            print(*lines[-1], sep="  ", file=sys.stderr, flush=True)
    print(table(["payments", "what", "measured", "ratio"], lines))


if __name__ == "__main__":
    main()

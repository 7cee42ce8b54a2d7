"""Time a stored graph of payments: its build, its changes, and questions on three surfaces.

Accounts have text ids and pay ten times each on average. A two-hop question is held against a
recursive CTE on a native table, and unequal rows end the run. Run it twice if the kernels have
not been compiled yet.
"""

import argparse
import statistics
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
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
DAYS = 30  # each adds a thousandth of the rows, and removes some
LARGEST_FOR_CTE = 10_000_000  # rows


def payments(folder: Path, rows: int, first: int = 0) -> Path:
    """`rows` payments that follow `first` earlier ones. Later ones bring new accounts."""
    path = folder / f"payments-{first}-{rows}.parquet"
    if not path.exists():
        sql = PAYMENTS.format(accounts=(first + rows) // 10, first=first, rows=rows)
        duckdb.execute("SET enable_progress_bar = false")
        duckdb.sql(sql).write_parquet(str(unfinished := path.with_suffix(".partial")))
        unfinished.replace(path)
    return path


def some_pairs(edges: Path, one_in: int, path: Path, salt: int = 0) -> Path:
    """The pairs of some rows, chosen at random."""
    rows = duckdb.read_parquet(str(edges)).filter(f"hash(paid, {salt}) % {one_in} = 0")
    rows.select("payer, payee").write_parquet(str(path))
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
        "Graph": partial(two_hops_of, graph, starts),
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

        def of_build(*runs: Measurement) -> list[str]:
            seconds, peak = sum(r.seconds for r in runs), max(r.peak_rss_bytes for r in runs)
            ratios = seconds / build.seconds, peak / build.peak_rss_bytes
            shares = "{:.2f} of `build`, and {:.2f} of its memory".format(*ratios)
            return [f"{seconds:.2f} s, {megabytes(peak)} MB", shares]

        append = measure(product("append", stored, more))
        yield ["`append` of 1%", *of_build(append)]
        after = {"two hops": two_hops(stored, edges), "`scc`": product("scc", stored, *out)}
        for name, command in after.items():
            yield [f"that, and {name}", *of_build(append, measure(command))]
        gone = some_pairs(edges, 100, Path(folder, "gone.parquet"))
        yield ["`remove` of 1% at random", *of_build(measure(product("remove", stored, gone)))]
        if rows <= options.largest_month:
            yield after_a_month(stored, edges, rows + rows // 100)


def after_a_month(stored: Path, edges: Path, first: int) -> list[str]:
    """Two hops after daily changes, against a fresh build of the same rows.

    Each day removes a tenth of the day before's rows, and each tenth day some of the oldest too.
    """
    folder, rows, starts = stored.parent, first // 1000, accounts(edges)
    with Graph(stored, quiet=True) as kept:
        before = edges
        for day in range(DAYS):
            source, one_in = (before, 10) if day % 10 else (edges, 1000)
            gone = some_pairs(source, one_in, folder / "gone.parquet", salt=day + 1)
            kept.append(before := payments(folder, rows, first + day * rows), remove=gone)
        measure(product("build", stored, "-o", folder / "fresh.epdfs"))
        with Graph(folder / "fresh.epdfs", quiet=True) as fresh:
            asks = [partial(two_hops_of, graph, starts) for graph in (kept, fresh)]
            if any(asks[0](at) != asks[1](at) for at in range(QUESTIONS + 1)):
                raise SystemExit(f"The rows differ after {DAYS} days.")
            rounds = [[median_time(ask) for ask in asks] for _ in range(5)]
    changed, built = map(statistics.median, zip(*rounds, strict=True))
    label = f"two hops after {DAYS} days, `Graph`"
    return [label, f"{1000 * changed:.1f} ms", f"{changed / built:.2f} of a fresh build's"]


def two_hops_of(graph: Graph, starts: list[str], at: int) -> object:
    return graph.reach(starts[at], max_hops=2).fetchall()


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.stored", description=__doc__)
    add = parser.add_argument
    add("--rows", type=int, nargs="+", default=[5_000_000, 50_000_000], help="of each graph")
    add("--rounds", type=int, default=3, help="of the shell's question (default %(default)s)")
    add(
        "--largest-month", type=int, default=10**8, help="the most rows that get 30 days of changes"
    )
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

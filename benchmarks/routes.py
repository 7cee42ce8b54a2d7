"""Time `reach --each` against a CTE, `path --weight` against SciPy, and `cycles` on a star.

The first is a query on a native table in this process. The others are whole processes, from
Parquet. Answers that disagree end the run.
"""

import argparse
import statistics
import time
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

import epdfs_duckdb
from benchmarks.graphs import Graphs
from benchmarks.markdown import megabytes, table
from benchmarks.timing import ROOT, Measurement, measure, module, product

STARTS = 200
AFFECTED = """
    WITH RECURSIVE affected (start, node) AS (
        SELECT node, node FROM starts
        UNION
        SELECT start, src FROM affected JOIN edges ON dst = node
    )
    FROM affected
"""
EACH = "FROM epdfs_reach('edges', from_table := 'starts', each := true, reverse := true)"


def each(options: argparse.Namespace, _folder: Path, order: str = "md5(dst)") -> list[str]:
    """Who depends on each of some packages, by default drawn at random from the dependencies."""
    with duckdb.connect() as connection:
        epdfs_duckdb.register(connection)
        connection.read_parquet(str(options.real / "debian-depends.parquet")).create("edges")
        connection.execute(f"""
            CREATE TABLE starts AS
            SELECT dst AS node FROM edges GROUP BY dst ORDER BY {order} LIMIT {STARTS}
        """)
        seconds: dict[str, list[float]] = {EACH: [], AFFECTED: []}
        figures = set()
        for rows in [*seconds] * (1 + 3 * options.rounds):  # the first round loads the kernels
            began = time.perf_counter()
            figures.add(
                connection.sql(rows).aggregate("count(*), sum(hash(start, node))").fetchall()[0]
            )
            seconds[rows].append(time.perf_counter() - began)
    if len(figures) > 1:
        raise SystemExit(f"The function and the CTE disagree: {figures}")
    ours, theirs = (statistics.median(runs[1:]) for runs in seconds.values())
    what = f"`epdfs_reach(each := true)`, {figures.pop()[0]:,} rows"
    return [what, f"{ours:.3f}", "a recursive CTE", f"{theirs:.3f}", f"{ours / theirs:.2f}"]


def each_popular(options: argparse.Namespace, folder: Path) -> list[str]:
    return each(options, folder, "count(*) DESC, dst")


def weight(options: argparse.Namespace, folder: Path) -> list[str]:
    """To the farthest node, so that both searches settle all that they reach."""
    plain = Graphs(options.data, options.real, options.scale).path("uniform")
    edges = plain.with_stem(f"{plain.stem}-weighted")
    if not edges.exists():
        weights = "(1 + hash(source, target) % 1000)::INTEGER AS cost"
        duckdb.read_parquet(str(plain)).select(f"*, {weights}").write_parquet(str(edges))
    [(start,)] = duckdb.read_parquet(str(edges)).select("source").limit(1).fetchall()
    ours, theirs = [], []
    for _ in range(options.rounds):
        theirs.append(peer := measure(module("benchmarks.peers.scipy_dijkstra", edges, start)))
        words = "--from", start, "--to", peer.summary["goal"], "--weight", "cost", "--json"
        ours.append(run := measure(product("path", edges, *words, "-o", folder / "path.parquet")))
        if run.summary["weight"] != peer.summary["weight"]:
            raise SystemExit(
                f"The path weighs {run.summary['weight']}, and SciPy's {peer.summary}."
            )
    return _row(f"`path --weight`, {run.summary['edges']:,} edges", ours, "SciPy", theirs)


def star(options: argparse.Namespace, folder: Path) -> list[str]:
    """Edges run both ways, and the hub has the largest id, so every search begins at a leaf."""
    leaves, edges = round(500_000 * options.scale), folder / "star.parquet"
    spokes = f"SELECT range AS source, {leaves} AS target FROM range({leaves})"
    duckdb.sql(f"{spokes} UNION ALL SELECT target, source FROM ({spokes})").write_parquet(
        str(edges)
    )
    words = edges, "--json", "-o", folder / "rows.parquet"
    ours, theirs = [], []
    for _ in range(options.rounds):
        ours.append(run := measure(product("cycles", *words, "--limit", 0), accept=(1,)))
        theirs.append(measure(product("scc", *words)))
        if run.summary["cycles"] != leaves:
            raise SystemExit(f"A star of {leaves:,} leaves gave {run.summary['cycles']:,} cycles.")
    return _row(f"`cycles --limit 0`, a star of {2 * leaves:,} edges", ours, "`scc`", theirs)


def _row(what: str, ours: list[Measurement], peer: str, theirs: list[Measurement]) -> list[str]:
    seconds = [statistics.median(run.seconds for run in runs) for runs in (ours, theirs)]
    peaks = [megabytes(max(run.peak_rss_bytes for run in runs)) for runs in (ours, theirs)]
    own, other = (f"{spent:.1f} / {peak}" for spent, peak in zip(seconds, peaks, strict=True))
    return [what, own, peer, other, f"{seconds[0] / seconds[1]:.2f}"]


CASES = {case.__name__: case for case in (each, each_popular, weight, star)}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.routes", description=__doc__)
    add = parser.add_argument
    add("--cases", nargs="+", choices=CASES, default=list(CASES))
    add("--rounds", type=int, default=3, help="the median is shown (default %(default)s)")
    add("--scale", type=float, default=1, help="multiply the size of the generated graphs")
    add("--data", type=Path, default=ROOT / "benchmarks/data", help="the folder of the graphs")
    add("--real", type=Path, default=ROOT.parent / "shared/data/parquet")
    options = parser.parse_args(arguments)

    with TemporaryDirectory() as folder:
        rows = [CASES[name](options, Path(folder)) for name in options.cases]
    print(table(["question", "s / MB", "against", "its s / MB", "ratio of times"], rows))


if __name__ == "__main__":
    main()

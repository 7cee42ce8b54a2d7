"""Time operations against `scc` on the same graph, and against igraph where it has them.

Every program is a whole process, from Parquet to Parquet. Answers that disagree end the run.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import duckdb

from benchmarks.graphs import Graphs
from benchmarks.markdown import megabytes, table
from benchmarks.timing import ROOT, Measurement, measure, module, product

_TIMED_OUT = 124


class Case(NamedTuple):
    graph: str
    words: str  # the command, with {root} for the source of the first row
    figure: str  # SQL over an answer. igraph's must give the same, or for `cut` no less
    in_igraph: bool = True


CASES = {
    "dominators": Case(
        "uniform",
        "dominators --from {root}",
        "sum(hash(node::INT, dominator::INT)) FILTER (dominator >= 0)",
    ),
    "biconnected": Case("uniform", "biconnected", "max(block) + 1"),
    "cut": Case("uniform", "cut --small", "count(*)"),
    "cycles": Case("debian", "cycles --max-length 4 --limit 0", "count(*)"),
    "critical": Case("dag", "critical", "count(*)", in_igraph=False),
    "redundant": Case("debian", "redundant", "count(*)", in_igraph=False),
}


def compare(edges: Path, names: list[str], folder: Path, limit: float) -> Iterator[list[str]]:
    ours, theirs = folder / "ours.parquet", folder / "igraph.parquet"
    root = _figure(edges, "first(source)") if "dominators" in names else None
    scc = measure(product("scc", edges, "-q", "-o", ours))
    for name in names:
        case = CASES[name]
        words = case.words.format(root=root).split()
        run = measure(product(*words, edges, "-q", "-o", ours), accept=(0, name == "cycles"))
        row = [f"`{case.words.format(root='X')}`", _cost(run), f"{run.seconds / scc.seconds:.1f}"]
        if not case.in_igraph:
            yield [*row, "", "", ""]
            continue
        more = [root] if name == "dominators" else []
        command = module("benchmarks.peers.igraph_operations", name, edges, theirs, *more)
        peer = measure(["timeout", limit, *command], accept=(0, _TIMED_OUT))
        ratios = [
            f"{run.seconds / peer.seconds:.2f}",
            f"{run.peak_rss_bytes / peer.peak_rss_bytes:.2f}",
        ]
        if peer.exit_code == _TIMED_OUT:
            yield [*row, f"stopped at {_cost(peer)}", *(f"below {each}" for each in ratios)]
            continue
        own, other = _figure(ours, case.figure), _figure(theirs, case.figure)
        if own > other or (own < other and name != "cut"):
            raise SystemExit(f"{name} on {edges}: {case.figure} is {own}, and {other} in igraph")
        yield [*row, _cost(peer), *ratios]


def _figure(path: Path, sql: str) -> int:
    return duckdb.read_parquet(str(path)).aggregate(sql).fetchall()[0][0] or 0


def _cost(run: Measurement) -> str:
    return f"{run.seconds:.1f} / {megabytes(run.peak_rss_bytes)}"


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.operations", description=__doc__)
    add = parser.add_argument
    add("--operations", nargs="+", choices=CASES, default=list(CASES))
    add("--graph", metavar="NAME", help="one graph with int32 ids for all operations")
    add("--limit", type=float, default=300, help="seconds for igraph (default %(default)s)")
    add("--scale", type=float, default=1, help="multiply the size of the graphs")
    add("--data", type=Path, default=ROOT / "benchmarks/data", help="the folder of the graphs")
    add("--real", type=Path, default=ROOT.parent / "shared/data/parquet")
    options = parser.parse_args(arguments)

    graphs, rows = Graphs(options.data, options.real, options.scale), []
    chosen: dict[str, list[str]] = {}
    for name in options.operations:
        chosen.setdefault(options.graph or CASES[name].graph, []).append(name)
    for graph, names in chosen.items():
        with TemporaryDirectory() as folder:
            for row in compare(graphs.path(graph), names, Path(folder), options.limit):
                rows.append([graph, *row])
                print(*rows[-1], sep="; ", file=sys.stderr)
    header = ["graph", "operation", "s / MB", "time against `scc`", "igraph, s / MB"]
    print(table([*header, "time against igraph", "memory against igraph"], rows))


if __name__ == "__main__":
    main()

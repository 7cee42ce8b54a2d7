"""Time `counts`, `rollup`, `tree`, `explode` and `lca` against what people use for them.

SQL functions and recursive CTEs read the same tables of one connection, and fill a table. Commands
are whole processes. The two sides take turns, and answers that disagree end the run.
"""

import argparse
import random
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from graphlib import TopologicalSorter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

import epdfs_duckdb
from benchmarks.graphs import SEED, Graphs
from benchmarks.markdown import table
from benchmarks.timing import ROOT, Command, measure, product, turn_order

Row = list[str]

DESCENDANTS = """
    WITH RECURSIVE below(node, other) AS (
        SELECT src, dst FROM edges UNION SELECT node, dst FROM below JOIN edges ON other = src
    )
    SELECT node, count(*) AS descendants FROM below WHERE node <> other GROUP BY node
"""
TOTALS = """
    WITH RECURSIVE above(node, cost) AS (
        SELECT id, cost FROM costs UNION ALL SELECT src, cost FROM above JOIN edges ON node = dst
    )
    SELECT node, sum(cost) AS total FROM above GROUP BY node
"""
PATHS = """
    WITH RECURSIVE tree(node, parent, level, path) AS (
        SELECT 0, NULL::INTEGER, 0, [0]
        UNION ALL
        SELECT dst, src, level + 1, list_append(path, dst) FROM tree JOIN edges ON node = src
    )
    FROM tree
"""
ROLLUP = """FROM epdfs_rollup('edges', 'cost', "values" := 'costs')"""
# Each node's parent is any earlier node, so the mean level of a million is 13.
TREE = "SELECT (hash(i) % i)::INT AS src, i::INT AS dst FROM range(1, {0}) AS nodes(i)"
PATH = "SELECT (i - 1)::INT AS src, i::INT AS dst FROM range(1, {0}) AS nodes(i)"
COSTS = "SELECT i::INT AS id, (hash(-i) % 1000)::INT AS cost FROM range({0}) AS nodes(i)"
# Each node has five rows into the next layer, so that 5^20 routes start at node 0.
LAYERS = """
    SELECT i // 5 AS source, (source // {0} + 1) * {0} + (hash(i) % {0})::BIGINT AS target,
        1 + i % 3 AS qty
    FROM range(100 * {0}) AS rows(i) ORDER BY hash(-i)
"""
SAMPLED_NODES = 20  # of the graph that is too large for all exact counts


class Bench:
    def __init__(self, graphs: Graphs, folder: Path, rounds: int) -> None:
        self.graphs, self.folder, self.rounds = graphs, folder, rounds
        self.out = folder / "out.parquet"
        self.connection = duckdb.connect()
        epdfs_duckdb.register(self.connection)

    def size(self, count: int) -> int:
        return max(round(count * self.graphs.scale), 2)

    def race(
        self, what: str, ours: Callable[[], Any], against: str, theirs: Callable[[], Any]
    ) -> Row:
        seconds = defaultdict(list)
        for number in range(self.rounds):
            for side, work in turn_order([(0, ours), (1, theirs)], number):
                began = time.perf_counter()
                work()
                seconds[side].append(time.perf_counter() - began)
        own, other = (statistics.median(seconds[side]) for side in (0, 1))
        return [what, f"{own:.2f}", against, f"{other:.2f}", f"{own / other:.2f}"]

    def filling(self, name: str, sql: str) -> Callable[[], Any]:
        return lambda: self.connection.execute(f"CREATE OR REPLACE TABLE {name} AS {sql}")

    def running(self, *words: object, out: Path | None = None) -> Callable[[], Any]:
        command: Command = product(*words, "-q", "-o", out or self.out)
        return lambda: measure(command)

    def against_cte(self, what: str, function: str, cte: str, keep: str = "true") -> Row:
        self.filling("ours", function)()  # loads the kernels
        row = self.race(what, self.filling("ours", function), "a CTE", self.filling("theirs", cte))
        theirs = self.connection.table("theirs")
        ours = self.connection.table("ours").filter(keep).select(*theirs.columns)
        require(len(ours) == len(theirs) and not len(ours.except_(theirs)), what)
        return row

    def counts(self) -> Iterator[Row]:
        edges = self.graphs.real / "debian-depends.parquet"
        self.filling("edges", f"FROM '{edges}' LIMIT {self.size(10**6)}")()
        what, function = "`epdfs_counts` on debian-depends", "FROM epdfs_counts('edges')"
        yield self.against_cte(what, function, DESCENDANTS, "descendants > 0")

    def trees(self) -> Iterator[Row]:
        nodes = self.size(10**6)
        self.filling("edges", TREE.format(nodes))()
        self.filling("costs", COSTS.format(nodes))()
        yield self.against_cte(f"`epdfs_rollup` on a tree of {nodes:,}", ROLLUP, TOTALS)
        yield self.against_cte("`epdfs_tree` on that tree", "FROM epdfs_tree('edges')", PATHS)
        self.filling("path", PATH.format(nodes))()
        on_path = self.filling("ours", ROLLUP.replace("'edges'", "'path'"))
        what = "`epdfs_rollup` on a path of as many"
        yield self.race(what, on_path, "the tree", self.filling("theirs", ROLLUP))
        sums = "SELECT id, sum(cost) OVER (ORDER BY id DESC) FROM costs"
        require(not len(self.connection.sql(f"{sums} EXCEPT SELECT node, total FROM ours")), what)

    def explode(self) -> Iterator[Row]:
        edges, width = self.folder / "layers.parquet", self.size(10_000)
        self.connection.sql(LAYERS.format(width)).write_parquet(str(edges))
        what = f"`explode` on {100 * width:,} rows in 20 layers"
        ours = self.running("explode", edges, "--from", 0, "--times", "qty")
        other = self.running("toposort", edges, out=self.folder / "other.parquet")
        yield self.race(what, ours, "`toposort`", other)
        needs: dict[int, int] = defaultdict(int, {0: 1})
        for source, target, qty in sorted(duckdb.read_parquet(str(edges)).fetchall()):
            needs[target] += needs[source] * qty
        found = {node: count for node, _, count in duckdb.read_parquet(str(self.out)).fetchall()}
        require(found == {node: count for node, count in needs.items() if count}, what)

    def approximate(self) -> Iterator[Row]:
        edges = self.graphs.path("dag")
        ours = self.running("counts", edges, "--approximate")
        other = self.running("scc", edges, out=self.folder / "other.parquet")
        row = self.race("`counts --approximate` on dag", ours, "`scc`", other)
        source, target = duckdb.read_parquet(str(edges)).fetchnumpy().values()
        size = int(max(source.max(), target.max())) + 1
        sample = f"FROM '{self.out}' ORDER BY hash(node) LIMIT {SAMPLED_NODES}"
        estimates, close = duckdb.sql(sample).fetchall(), []
        for at, ends in enumerate([(source, target), (target, source)], 1):
            matrix = csr_array((np.ones(len(source)), ends), (size, size))
            for estimate in estimates:
                count = len(breadth_first_order(matrix, estimate[0], return_predecessors=False)) - 1
                close.append(abs(estimate[at] - count) <= 0.15 * count)
        row[0] += f"; {sum(close)} of {len(close)} sampled counts within 15%"
        yield row

    def accuracy(self) -> Iterator[Row]:
        """Against the exact counts of every node, on graphs that are small enough for them."""
        real = [self.graphs.real / f"{name}.parquet" for name in ("debian-depends", "git-commits")]
        small_dag = Graphs(self.graphs.folder, self.graphs.real, self.graphs.scale / 30).path("dag")
        for edges in (*real, small_dag):
            with epdfs_duckdb.Graph(edges, quiet=True) as graph:
                exact, estimated = (
                    np.array([*graph.counts(approximate=each).fetchnumpy().values()][1:])
                    for each in (False, True)
                )
            shares = (abs(estimated - exact) <= 0.15 * exact).mean(axis=1)
            within = "{:.1%} of descendants and {:.1%} of ancestors within 15%".format(*shares)
            yield [f"`counts --approximate` on {edges.stem}: {within}", "", "", "", ""]

    def lca(self) -> Iterator[Row]:
        edges, pairs = self.folder / "commits.parquet", self.folder / "pairs.csv"
        history = duckdb.read_parquet(str(self.graphs.real / "git-commits.parquet"))
        history.limit(self.size(10**6)).write_parquet(str(edges))
        git = ["git", "-C", str(self.folder)]
        hashes = import_history(duckdb.read_parquet(str(edges)).fetchall(), git, self.folder)
        rng, commits, bases = random.Random(SEED), sorted(hashes), set[tuple[str, ...]]()
        asked = [rng.sample(commits, 2) for _ in range(self.size(1000))]
        pairs.write_text("src,dst\n" + "".join(f"{a},{b}\n" for a, b in asked))

        def ask_git() -> None:
            for pair in asked:
                words = [*git, "merge-base", "--all", *map(hashes.__getitem__, pair)]
                said = subprocess.run(words, capture_output=True, text=True).stdout
                bases.update((*pair, base) for base in said.split())

        what = f"`lca` for {len(asked):,} pairs on git-commits"
        ours = self.running("lca", edges, "--reverse", "--pairs", pairs)
        yield self.race(what, ours, "`git merge-base --all`, with a commit-graph", ask_git)
        found = duckdb.read_parquet(str(self.out)).fetchall()
        require({(a, b, hashes[base]) for a, b, base in found} == bases, what)


def import_history(rows: list[tuple[str, str]], git: list[str], folder: Path) -> dict[str, str]:
    """Make a repository of empty commits from (commit, parent) rows. Return their hashes."""
    parents = defaultdict(list)
    for commit, parent in rows:
        parents[commit].append(parent)
    marks = {name: at for at, name in enumerate(TopologicalSorter(parents).static_order(), 1)}
    script = []
    for name, mark in marks.items():
        branch = "refs/heads/" + ("main" if parents[name] else name)
        script += [f"commit {branch}", f"mark :{mark}", f"committer a <a> {mark} +0000", "data 0"]
        script += [f"{'merge' if at else 'from'} :{marks[p]}" for at, p in enumerate(parents[name])]
    subprocess.run([*git, "init", "-q", "--bare"], check=True)
    load = [*git, "fast-import", "--quiet", "--export-marks=marks"]
    subprocess.run(load, input="\n".join([*script, ""]), text=True, check=True)
    hashes = dict(map(str.split, (folder / "marks").read_text().splitlines()))
    index = [*git, "commit-graph", "write", "--stdin-commits", "--no-progress"]
    subprocess.run(index, input="\n".join(hashes.values()), text=True, check=True)
    return {name: hashes[f":{mark}"] for name, mark in marks.items()}


def require(agrees: bool, what: str) -> None:
    if not agrees:
        raise SystemExit(f"{what}: the answers differ.")


def main(arguments: Sequence[str] | None = None) -> None:
    cases = ("counts", "trees", "explode", "approximate", "accuracy", "lca")
    parser = argparse.ArgumentParser("python -m benchmarks.questions", description=__doc__)
    add = parser.add_argument
    add("--cases", nargs="+", choices=cases, default=cases)
    add("--rounds", type=int, default=3)
    add("--scale", type=float, default=1, help="multiply the size of the graphs")
    add("--data", type=Path, default=ROOT / "benchmarks/data", help="the folder of the graphs")
    add("--real", type=Path, default=ROOT.parent / "shared/data/parquet")
    options = parser.parse_args(arguments)

    graphs, rows = Graphs(options.data, options.real, options.scale), []
    for case in options.cases:
        with TemporaryDirectory() as folder:
            for row in getattr(Bench(graphs, Path(folder), options.rounds), case)():
                rows.append(row)
                print(*row, sep="; ", file=sys.stderr)
    print(table(["question", "s", "against", "its s", "ratio"], rows))


if __name__ == "__main__":
    main()

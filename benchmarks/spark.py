"""Measure how much of a run Spark takes over, and scale that up to a large crawl.

Each graph gets one `run` on DuckDB and one on Spark, whose forests must be the same. Results are
kept, so graphs can be measured one at a time. The estimate is printed once all are there.
"""

import argparse
import contextlib
import json
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import duckdb
import pyarrow.parquet as pq

from benchmarks.graphs import Graphs
from benchmarks.markdown import megabytes, table
from benchmarks.timing import ROOT, measure, product
from epdfs_duckdb.runtime.atomic import atomic_path
from epdfs_duckdb.runtime.footprint import FIXED, PER_NODE

# A hundred edges cost nothing but overhead. The others are the main benchmark's shuffled crawl.
GRAPHS = ("hundred", "integer-ids", "text-ids")
NODES, EDGES = 236e6, 9.5e9  # of the crawl to estimate for
CORES = (16, 64, 256)


class Run(NamedTuple):
    """One graph on both stores. Times are seconds."""

    nodes: int
    edges: int
    cores: int
    alone: float  # the whole run on DuckDB
    whole: float  # the whole run on Spark
    jobs: float  # of that, waiting for Spark's jobs
    driver: float  # of that, the phases that the driver computes itself
    driver_bytes: int  # its Python process, without the JVM
    scratch_bytes: int  # with Spark's shuffle files


def graph_file(name: str, graphs: Graphs) -> Path:
    crawl = graphs.path("hundred" if name == "hundred" else "web-ordered")
    if name != "text-ids":
        return crawl
    path = crawl.with_stem(f"{crawl.stem}-urls")
    if not path.exists():
        with atomic_path(path) as unfinished:
            urls = duckdb.read_parquet(str(crawl)).select("'http://www.cnr.it/' || COLUMNS(*)")
            urls.select("#1 AS source, #2 AS target").to_parquet(str(unfinished))
    return path


@contextlib.contextmanager
def watching(folder: Path) -> Iterator[list[int]]:
    """Sample the size of a folder twice a second."""
    sizes, done = [0], threading.Event()

    def sample() -> None:
        while not done.wait(0.5):
            with contextlib.suppress(FileNotFoundError):
                sizes.append(sum(file.stat().st_size for file in folder.rglob("*")))

    threading.Thread(target=sample).start()
    try:
        yield sizes
    finally:
        done.set()


def run_both(edges: Path, cores: int, folder: Path) -> Run:
    forests, work = [folder / "duckdb.parquet", folder / "spark.parquet"], folder / "work"
    command = ("run", edges, "--json", "--quiet", "--work-dir", work, "-o")
    alone = measure(product(*command, forests[0]))
    with watching(work) as sizes:
        spark = measure(product(*command, forests[1], "--spark", f"local[{cores}]"))
    if not pq.read_table(forests[0]).equals(pq.read_table(forests[1])):
        raise SystemExit(f"{edges}: the two stores gave different forests.")
    summary = spark.summary
    phases = {name: spent for name, spent in summary["phases"].items() if name != "Spark: starting"}
    jobs = sum(spent for name, spent in phases.items() if name.startswith("Spark: "))
    return Run(
        summary["nodes"],
        summary["edges"],
        cores,
        alone.seconds,
        spark.seconds,
        jobs,
        sum(phases.values()) - jobs,
        summary["peak_rss_bytes"],
        max(sizes),
    )


def measured(runs: dict[str, Run]) -> str:
    header = (
        "graph",
        "nodes",
        "edges",
        "on DuckDB, s",
        "on Spark, s",
        "Spark's jobs, s",
        "driver, s",
        "share taken over",
        "driver, MB",
        "scratch, MB",
    )
    rows = (
        (
            name,
            f"{run.nodes:,}",
            f"{run.edges:,}",
            *(f"{spent:.1f}" for spent in (run.alone, run.whole, run.jobs, run.driver)),
            f"{1 - run.driver / run.alone:.0%}" if name != "hundred" else "",
            megabytes(run.driver_bytes),
            megabytes(run.scratch_bytes),
        )
        for name, run in runs.items()
    )
    return table(header, rows)


def scaled(run: Run, empty: Run) -> dict[str, str]:
    """Costs for each edge stay as measured, and Spark's are spread evenly over its cores."""
    alone = (run.alone - empty.alone) / run.edges
    driver = (run.driver - empty.driver) / run.edges
    jobs = (run.jobs - empty.jobs) * run.cores / run.edges
    overhead = empty.whole - empty.alone
    figures = {
        "a: DuckDB alone, ns an edge": f"{alone * 1e9:,.0f}",
        "d: the driver, ns an edge": f"{driver * 1e9:,.0f}",
        "s: Spark's jobs, core-ns an edge": f"{jobs * 1e9:,.0f}",
        "f: Spark's overhead, s": f"{overhead:.0f}",
        "scratch, bytes an edge": f"{run.scratch_bytes / run.edges:.0f}",
        "scratch, GB": f"{run.scratch_bytes / run.edges * EDGES / 1e9:,.0f}",
        "DuckDB alone, minutes: a m": f"{alone * EDGES / 60:.0f}",
    }
    for cores in CORES:
        minutes = (overhead + (driver + jobs / cores) * EDGES) / 60
        figures[f"Spark on {cores} cores, minutes: f + (d + s / {cores}) m"] = f"{minutes:.0f}"
    figures["cores that Spark needs to gain anything: s / (a - d)"] = (
        f"{jobs / (alone - driver):.0f}" if alone > driver else "none do"
    )
    for cores in CORES:
        gain = alone - driver - jobs / cores
        figures[f"edges below which DuckDB beats {cores} cores: f / (a - d - s / {cores})"] = (
            f"{overhead / gain / 1e6:,.0f}M" if gain > 0 else "any number"
        )
    return figures


def estimate(runs: dict[str, Run]) -> str:
    columns = {name: scaled(runs[name], runs["hundred"]) for name in GRAPHS if name != "hundred"}
    labels = next(iter(columns.values()))
    rows = ([label, *(column[label] for column in columns.values())] for label in labels)
    memory = (FIXED + PER_NODE * NODES) / 1e9
    return (
        f"An estimate for n = {NODES / 1e6:.0f}M nodes and m = {EDGES / 1e9:g}B edges. "
        f"The driver: {PER_NODE} n + {megabytes(FIXED)} MB = {memory:.1f} GB.\n\n"
        + table(["", *columns], rows)
    )


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.spark", description=__doc__)
    add = parser.add_argument
    add("--graphs", nargs="*", choices=GRAPHS, default=list(GRAPHS), help="none: only print")
    add("--cores", type=int, default=os.cpu_count(), help="for Spark (default %(default)s)")
    add("--scale", type=float, default=0.5, help="the crawl's size; 1 has 32M edges")
    add("--data", type=Path, default=ROOT / "benchmarks/data", help="for graphs and results")
    add("--real", type=Path, default=ROOT.parent / "shared/data/parquet")
    options = parser.parse_args(arguments)
    saved = options.data / f"results-spark-x{options.scale:g}.json"
    results = json.loads(saved.read_text()) if saved.exists() else {}
    for name in options.graphs:
        edges = graph_file(name, Graphs(options.data, options.real, options.scale))
        with TemporaryDirectory(prefix="work-", dir=options.data) as folder:
            results[name] = run_both(edges, options.cores, Path(folder))._asdict()
        saved.write_text(json.dumps(results, indent=1))
    runs = {name: Run(**results[name]) for name in GRAPHS if name in results}
    print(measured(runs))
    if len(runs) == len(GRAPHS):
        print(f"\n{estimate(runs)}")
    return 0


if __name__ == "__main__":
    sys.exit(main())

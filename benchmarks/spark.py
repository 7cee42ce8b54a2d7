"""Measure what an edge costs on Spark and on DuckDB alone, and from what size Spark can gain.

Each graph gets one `run` on DuckDB and one on Spark, whose forests must be the same. Results are
kept, so graphs can be measured one at a time. Kernels should be compiled already: if they are not,
measure the small graphs twice.

The break-even is calculated, not measured. With m edges, DuckDB alone takes a * m, and Spark on
c cores takes f + (d + s / c) * m. That favours Spark: it leaves out the network and a slower shared
disk, and keeps DuckDB on this machine's cores. It also assumes that linked nodes have nearby ids.
Other graphs need the search's initial round, which runs on the driver.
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
import psutil
import pyarrow.parquet as pq

from benchmarks.graphs import Graphs
from benchmarks.markdown import megabytes, table
from benchmarks.timing import ROOT, measure, product
from epdfs_duckdb.runtime.files.atomic import atomic_path

# A hundred edges cost nothing but overhead. The others are the main benchmark's shuffled crawl.
SCALES = {"small": 0.5, "large": 3.2}
GRAPHS = ("hundred", *(f"{ids}-{size}" for ids in ("integer", "text") for size in SCALES))
CORES = (8, 32)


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
    worker_bytes: int  # the largest Python process of an executor
    scratch_bytes: int


def graph_file(name: str, data: Path, real: Path) -> Path:
    if name == "hundred":
        return Graphs(data, real).path(name)
    ids, size = name.split("-")
    crawl = Graphs(data, real, SCALES[size]).path("web-ordered")
    if ids == "integer":
        return crawl
    path = crawl.with_stem(f"{crawl.stem}-urls")
    if not path.exists():
        with atomic_path(path) as unfinished:
            urls = duckdb.read_parquet(str(crawl)).select("'http://www.cnr.it/' || COLUMNS(*)")
            urls.select("#1 AS source, #2 AS target").to_parquet(str(unfinished))
    return path


@contextlib.contextmanager
def watching(folder: Path) -> Iterator[tuple[list[int], list[int]]]:
    """Twice a second, sample the size of a folder, and the memory of each of Spark's workers."""
    sizes, workers, done = [0], [0], threading.Event()

    def sample() -> None:
        while not done.wait(0.5):
            with contextlib.suppress(FileNotFoundError, psutil.Error):
                sizes.append(sum(file.stat().st_size for file in folder.rglob("*")))
                for child in psutil.Process().children(recursive=True):
                    if "pyspark.daemon" in child.cmdline():
                        workers.append(child.memory_info().rss)

    threading.Thread(target=sample).start()
    try:
        yield sizes, workers
    finally:
        done.set()


def run_both(edges: Path, cores: int, folder: Path) -> Run:
    forests, work = [folder / "duckdb.parquet", folder / "spark.parquet"], folder / "work"
    command = ("run", edges, "--json", "--quiet", "--work-dir", work, "-o")
    alone = measure(product(*command, forests[0]))
    with watching(work) as (sizes, workers):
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
        max(workers),
        max(sizes),
    )


def measured(run: Run) -> dict[str, str]:
    return {
        "nodes": f"{run.nodes:,}",
        "edges": f"{run.edges:,}",
        "the whole run on DuckDB alone, s": f"{run.alone:.1f}",
        "the whole run on Spark, s": f"{run.whole:.1f}",
        "the part of that in Spark's jobs, s": f"{run.jobs:.1f}",
        "the driver's own work, s": f"{run.driver:.1f}",
        "the driver's Python process, MB": megabytes(run.driver_bytes),
        "an executor's Python process, MB": megabytes(run.worker_bytes),
        "scratch space, MB": megabytes(run.scratch_bytes),
    }


def derived(run: Run, empty: Run) -> dict[str, str]:
    """The costs of an edge. The break-even takes Spark's to spread evenly over its cores."""
    alone = (run.alone - empty.alone) / run.edges
    driver = (run.driver - empty.driver) / run.edges
    jobs = (run.jobs - empty.jobs) * run.cores / run.edges
    overhead = empty.whole - empty.alone
    figures = {
        "a: DuckDB alone, ns an edge": f"{alone * 1e9:,.0f}",
        "d: the driver, ns an edge": f"{driver * 1e9:,.0f}",
        "s: Spark's jobs, core-ns an edge": f"{jobs * 1e9:,.0f}",
        "f: Spark's overhead, s": f"{overhead:.0f}",
        "the fewest cores that gain anything, above s / (a - d)": (
            f"{jobs // (alone - driver) + 1:.0f}" if alone > driver else "none do"
        ),
    }
    for cores in CORES:
        gain = alone - driver - jobs / cores
        figures[f"the fewest edges for {cores} cores, f / (a - d - s / {cores})"] = (
            f"{overhead / gain / 1e6:,.0f} million" if gain > 0 else "no number"
        )
    return figures


def side_by_side(columns: dict[str, dict[str, str]]) -> str:
    labels = next(iter(columns.values()), {})
    rows = ([label, *(column[label] for column in columns.values())] for label in labels)
    return table(["", *columns], rows)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.spark", description=__doc__)
    add = parser.add_argument
    add("--graphs", nargs="*", choices=GRAPHS, default=list(GRAPHS), help="none: only print")
    add("--cores", type=int, default=os.cpu_count(), help="for Spark (default %(default)s)")
    add("--data", type=Path, default=ROOT / "benchmarks/data", help="for graphs and results")
    add("--real", type=Path, default=ROOT.parent / "shared/data/parquet")
    options = parser.parse_args(arguments)
    saved = options.data / "results-spark.json"
    results = json.loads(saved.read_text()) if saved.exists() else {}
    for name in options.graphs:
        edges = graph_file(name, options.data, options.real)
        with TemporaryDirectory(prefix="work-", dir=options.data) as folder:
            results[name] = run_both(edges, options.cores, Path(folder))._asdict()
        saved.write_text(json.dumps(results, indent=1))
    runs = {name: Run(**results[name]) for name in GRAPHS if name in results}
    print(side_by_side({name: measured(run) for name, run in runs.items()}))
    if (empty := runs.pop("hundred", None)) and runs:
        print("\n" + side_by_side({name: derived(run, empty) for name, run in runs.items()}))
    return 0


if __name__ == "__main__":
    sys.exit(main())

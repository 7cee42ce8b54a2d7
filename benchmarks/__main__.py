"""Time epdfs-duckdb against its peers, check every result, and print the figures as tables.

Results are saved after each measurement. A later call replaces the jobs that it runs and keeps the
rest, so sections can be run one at a time. The exit code is 1 if a job crashed or was wrong.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.graphs import Graphs
from benchmarks.suite.plan import DEFAULT_SECTIONS, SECTIONS, jobs_by_graph
from benchmarks.suite.report import Report
from benchmarks.suite.results import Results
from benchmarks.suite.runner import Runner
from benchmarks.timing import ROOT


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    graphs = list(dict.fromkeys(graph for section in SECTIONS.values() for graph in section.graphs))
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add(
        "--sections",
        nargs="+",
        choices=SECTIONS,
        default=DEFAULT_SECTIONS,
        metavar="NAME",
        help="of %(choices)s; by default " + ", ".join(DEFAULT_SECTIONS),
    )
    add("--graphs", nargs="+", choices=graphs, metavar="NAME", help="only these, of %(choices)s")
    add("--pairs", type=int, default=2, help="alternating rounds (default %(default)s)")
    add("--scale", type=float, default=1, help="multiply the size of the graphs")
    add("--data", type=Path, default=ROOT / "benchmarks/data", help="for graphs and scratch files")
    add(
        "--real",
        type=Path,
        default=ROOT.parent / "shared/data/parquet",
        help="the folder of cnr-2000, git-commits and debian-depends, as Parquet",
    )
    comparing = ", ".join(name for name, section in SECTIONS.items() if section.compared)
    add("--baseline", type=Path, help=f"another checkout, to be timed as well in {comparing}")
    add("--results", type=Path, help="the JSON file (default: results-xSCALE.json under --data)")
    add("--page-bytes", type=int, help="of the plain DFS; by default the engine's on that graph")
    add("--resume", action="store_true", help="measure only what is missing or has failed")
    add("--report", action="store_true", help="measure nothing; print the saved results")
    options = parser.parse_args(arguments)
    if options.pairs < 1 or options.scale <= 0:
        parser.error("--pairs and --scale must be above 0")
    if options.baseline and not (options.baseline / "epdfs_duckdb/__init__.py").exists():
        parser.error(f"--baseline must be a checkout, but {options.baseline} has no epdfs_duckdb")
    if options.baseline and not any(SECTIONS[name].compared for name in options.sections):
        parser.error(f"--baseline needs one of these --sections: {comparing}")
    return options


def measure_all(options: argparse.Namespace, results: Results) -> None:
    graphs = Graphs(options.data, options.real, options.scale)
    baseline = options.baseline or ROOT
    plan = jobs_by_graph(options.sections, options.graphs, options.pairs, bool(options.baseline))
    if not plan:
        raise SystemExit("None of these --graphs belongs to these --sections.")
    for job in (job for jobs in plan.values() for job in jobs):
        failed = any("failure" in record for record in results.records(job.graph, job.program))
        if failed or not options.resume:
            results.forget(job.graph, job.program)
    for graph, jobs in plan.items():
        if all(len(results.records(graph, job.program)) >= job.rounds for job in jobs):
            continue
        if original := graphs.lacking(graph):
            print(f"{graph} is left out: no {original}. Pass --real.", file=sys.stderr)
            continue
        edges = graphs.path(graph)
        with TemporaryDirectory(prefix="work-", dir=options.data) as folder:
            Runner(edges, Path(folder), options.page_bytes, baseline).run(jobs, results)


def main(arguments: Sequence[str] | None = None) -> int:
    options = parse(arguments)
    path = options.results or options.data / f"results-x{options.scale:g}.json"
    results = Results(path, options.scale)
    if not options.report:
        measure_all(options, results)
    print(Report(results).markdown())
    return 1 if results.failures() else 0


if __name__ == "__main__":
    sys.exit(main())

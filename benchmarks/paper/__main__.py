"""Run the experiments of the EP-DFS paper, verify each forest, print the tables and draw the plots.

Results are saved after each search. A later call replaces those of the experiments that it runs
and keeps the rest. The exit code is 1 if a forest was wrong, and 3 if --minutes ran out.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from benchmarks.paper import plots, runner, tables
from benchmarks.paper.experiments import experiments
from benchmarks.paper.results import Results, Status
from benchmarks.timing import ROOT

DEFAULT_NODES = 1_000_000
FEWEST_NODES = 40  # an ER graph must have room for 30 edges a node
REAL = [
    ROOT.parent / f"shared/data/parquet/{name}.parquet"
    for name in ("cnr-2000", "slashdot", "wiki-vote")
]


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    names = list(experiments(DEFAULT_NODES, []))
    parser = argparse.ArgumentParser("python -m benchmarks.paper", description=__doc__)
    add = parser.add_argument
    add("--nodes", type=int, default=DEFAULT_NODES, help="default %(default)s; the paper has 10^7")
    add(
        "--experiments", nargs="+", choices=names, metavar="NAME", help="only these, of %(choices)s"
    )
    add(
        "--real",
        nargs="*",
        type=Path,
        metavar="FILE",
        help="real graphs, the smallest last (default: three in ../shared/data/parquet)",
    )
    add("--time-limit", type=float, default=60, help="seconds a search (default %(default)s)")
    add("--minutes", type=float, default=26.5, help="start no search later (default %(default)s)")
    add("--results", type=Path, help="default: benchmarks/data/paper-NODES/results.parquet")
    add("--plots", type=Path, metavar="FOLDER", help="default: beside the results")
    add("--resume", action="store_true", help="measure only what is missing")
    add("--report", action="store_true", help="measure nothing; show the saved results")
    options = parser.parse_args(arguments)
    if options.nodes < FEWEST_NODES or not (options.time_limit > 0 and options.minutes > 0):
        parser.error(f"give --nodes from {FEWEST_NODES} up, and --time-limit and --minutes above 0")
    if options.real is None:
        options.real = [file for file in REAL if file.exists()]
        for file in sorted(set(REAL) - set(options.real)):
            print(f"{file.stem} is left out: no {file}. Pass --real.", file=sys.stderr)
    for file in options.real:
        if not file.exists():
            parser.error(f"--real: there is no file {file}")
    if len({file.stem for file in options.real}) < len(options.real):
        parser.error("--real: results go by a file's name, so give each graph another")
    options.results = (
        options.results or ROOT / f"benchmarks/data/paper-{options.nodes}/results.parquet"
    )
    if options.report and not options.results.exists():
        parser.error(f"there are no results in {options.results}; run without --report first")
    return options


def main(arguments: Sequence[str] | None = None) -> int:
    options = parse(arguments)
    everything = experiments(options.nodes, options.real)
    chosen = {name: everything[name] for name in options.experiments or everything}
    results, complete = Results(options.results), True
    if not options.report:
        plan = list(runner.jobs(section for sections in chosen.values() for section in sections))
        runner.forget(plan, results, options.resume, options.time_limit)
        complete = runner.run(plan, results, options.time_limit, 60 * options.minutes)
    pictures = plots.draw(chosen, results, options.plots or options.results.parent)
    print(tables.markdown(chosen, results, pictures))
    if not complete:
        print("The time is up. Run again with --resume to measure the rest.", file=sys.stderr)
    if any(result.status == Status.WRONG for result in results.rows.values()):
        return 1
    return 0 if complete else 3


if __name__ == "__main__":
    sys.exit(main())

"""The results as Markdown. A table has the graphs that were run, and `-` for what was not."""

import statistics
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from benchmarks.graphs import GENERAL, HEADLINE, LARGE, PAST_MEMORY, SORTED_TWIN
from benchmarks.markdown import megabytes, table
from benchmarks.suite.plan import COMMANDS, LIMITS_MB, SECTIONS
from benchmarks.suite.results import FailedError, NotRunError, Results

Cell: TypeAlias = Callable[[str], str]
Columns: TypeAlias = dict[str, Cell]
Tables: TypeAlias = Iterator[tuple[str, str]]

# What the interpreter, the libraries and the fixed buffers may take, whatever the graph.
BASE_BYTES = 300e6


@dataclass(frozen=True)
class Ratio:
    """A column of one program's median time over another's. A table gives its geometric mean."""

    results: Results
    program: str
    other: str

    def __call__(self, *graphs: str) -> str:
        median = self.results.median
        ratios = [median(graph, self.program) / median(graph, self.other) for graph in graphs]
        return f"{statistics.geometric_mean(ratios):.2f}"


class Report:
    def __init__(self, results: Results) -> None:
        self.results = results

    def markdown(self) -> str:
        failures = (
            f"{job}, {name}:\n```\n{why}\n```" for job, name, why in self.results.failures()
        )
        parts = [
            *self._against_scipy(),
            *self._hard_cases(),
            *self._against_others(),
            *self._details(),
            ("Failures", "\n\n".join(failures)),
        ]
        sections = (f"## {title}\n\n{body}" for title, body in parts if body)
        return "\n\n".join([self._method(), *sections])

    def _method(self) -> str:
        jobs = [job for programs in self.results.runs.values() for job in programs.items()]
        commits = {
            f"{record['commit']}{' (the baseline)' if program.endswith('-baseline') else ''}"
            for program, records in jobs
            for record in records
        }
        rounds = max((len(records) for _, records in jobs), default=0)
        return (
            f"{self.results.heading['machine']}. Commit {', '.join(sorted(commits)) or 'none'}, "
            f"scale {self.results.heading['scale']:g}. Whole processes take turns; the most rounds "
            f"of any is {rounds}. A cell such as `4.10 / 620` is the median seconds and the "
            "highest peak RSS in MB. A ratio is of median times, and SciPy is the tuned program "
            "unless a column says plain."
        )

    def _against_scipy(self) -> Tables:
        for title, graphs, commands in (
            ("Against SciPy", HEADLINE, COMMANDS),
            ("Against SciPy, at ten times the size", LARGE, COMMANDS[:2]),
            ("Against SciPy, on other kinds of graph", GENERAL, COMMANDS[:1]),
        ):
            programs = {f"`{name}`": name for name in commands}
            if graphs is HEADLINE:
                programs["`ep-paper`"] = "run-paper"
            columns = {**self._graph_size(), "SciPy": self._cost("scipy")}
            columns |= {head: self._cost(name) for head, name in programs.items()}
            for head, name in programs.items():
                columns[f"{head} / SciPy"] = self._ratio(name, "scipy")
            # Two graphs are in both lists, and alone they do not stand for the other section.
            own = set(graphs) - (set(HEADLINE) & set(GENERAL))
            if graphs is HEADLINE or own & self.results.runs.keys():
                yield title, self._table(graphs, columns, needs="scipy")
        per_node = {f"`{name}`": self._bytes_a_node(name) for name in COMMANDS}
        per_node["`ep-paper`"] = self._bytes_a_node("run-paper")
        yield (
            f"Peak memory in bytes a node, beyond the first {megabytes(BASE_BYTES)} MB",
            self._table(
                [*HEADLINE, *LARGE, PAST_MEMORY], {"nodes": self._count("run", "nodes"), **per_node}
            ),
        )

    def _hard_cases(self) -> Tables:
        cold = {
            "`run`, warm": self._cost("run"),
            "`run`, cold": self._cost("run-cold"),
            "its MB from disk": self._traffic("run-cold", "disk_bytes_read"),
            "cold / warm": self._ratio("run-cold", "run"),
        }
        yield "With a cold page cache", self._table(HEADLINE, cold, needs="run-cold")
        cores = {
            "`run`": self._cost("run"),
            "`--threads 1`": self._cost("run-serial"),
            "serial share": self._serial_share,
            **{f"`{name}`: CPU / wall": self._busy_cores(name) for name in COMMANDS[:2]},
        }
        yield "Cores", self._table([*LARGE, PAST_MEMORY], cores)
        duplicates = {**self._graph_size(), "`run`": self._cost("run")}
        yield "Few nodes and many rows", self._table(SECTIONS["duplicates"].graphs, duplicates)

    def _against_others(self) -> Tables:
        cost, count, graphs = self._cost, self._count, self.results.runs
        for name in COMMANDS:
            twin = f"{name}-baseline"
            pair = {"now": cost(name), "baseline": cost(twin), "ratio": self._ratio(name, twin)}
            yield f"`{name}` against the baseline", self._table(graphs, pair, needs=twin)
        kuzu = {
            "`scc`": cost("scc"),
            "Kuzu": cost("kuzu"),
            **self._phases("kuzu"),
            "`scc` / Kuzu": self._ratio("scc", "kuzu"),
        }
        yield "Against Kuzu", self._table(graphs, kuzu, needs="kuzu")
        memory = {
            "`run --memory`": cost("run-memory"),
            "its iterations": count("run-memory", "iterations"),
            "SciPy": cost("scipy"),
            "SciPy, plain": cost("scipy-plain"),
            "`run --memory` / SciPy": self._ratio("run-memory", "scipy"),
        }
        yield "With memory to spare", self._table(graphs, memory, needs="run-memory")
        others = {"`run`": cost("run"), "DuckDB scan": cost("scan"), "igraph": cost("igraph")}
        yield "Against a scan and igraph", self._table(graphs, others, needs="scan igraph")
        paged = {
            "`run`": cost("run"),
            "page misses": count("run", "page_misses"),
            "page bytes": count("run", "page_bytes"),
            "plain DFS": cost("paged"),
            "its misses": count("paged", "page_misses"),
            "its page bytes": count("paged", "page_bytes"),
        }
        yield "Against a plain DFS behind a page cache", self._table(graphs, paged, needs="paged")

    def _details(self) -> Tables:
        results, cost, size, graphs = self.results, self._cost, self._size, self.results.runs
        work = {
            "`run`": cost("run"),
            "iterations": self._count("run", "iterations"),
            "passes": self._for_each_edge("edges_read"),
            "MB read": self._traffic("run", "bytes_read"),
            "MB written": self._traffic("run", "bytes_written"),
            "index MB": size("run", "index_bytes"),
            "scratch MB": size("run", "peak_scratch_bytes"),
            "its bytes an edge": self._for_each_edge("peak_scratch_bytes"),
        }
        yield "Work and traffic, as the OS counts reads and writes", self._table(graphs, work)
        for name in COMMANDS:
            yield f"Seconds by phase of `{name}`", self._table(graphs, self._phases(name), name)
        order = {"shuffled": cost("run"), "sorted": lambda graph: cost("run")(SORTED_TWIN[graph])}
        twins = [graph for graph, twin in SORTED_TWIN.items() if twin in graphs]
        yield "Row order", self._table(twins, order)
        answers = {f"`{name}`": cost(name) for name in COMMANDS}
        answers |= {"`scc --memory`": cost("scc-memory"), "`reach`": cost("reach")}
        yield "Answers", self._table(graphs, answers, needs="scc-memory reach")
        startup = {"`run`": cost("run"), "the first `run`, which compiles": cost("run-first")}
        yield "Starting up", self._table(graphs, startup, needs="run-first")
        limits = {f"`--memory {limit}MB`": self._limit(f"run-{limit}MB") for limit in LIMITS_MB}
        yield "Memory limits", self._table(graphs, limits, needs=f"run-{LIMITS_MB[0]}MB")
        predictions = {
            "memory MB, predicted": size("info", "memory_bytes"),
            "measured": lambda graph: megabytes(results.peak(graph, "run")),
            "scratch MB, predicted": size("info", "scratch_bytes"),
            "used": size("run", "peak_scratch_bytes"),
        }
        yield "What `info` predicts", self._table(graphs, predictions, needs="info")

    def _table(self, graphs: Iterable[str], columns: Mapping[str, Cell], needs: str = "run") -> str:
        """A row for each graph on which one of the programs in `needs` was run."""
        records, cells = self.results.records, columns.values()
        shown = [graph for graph in graphs if any(records(graph, name) for name in needs.split())]
        rows = [[graph, *(_render(cell, graph) for cell in cells)] for graph in shown]
        if len(shown) > 1 and any(isinstance(cell, Ratio) for cell in cells):
            means = (_render(cell, *shown) if isinstance(cell, Ratio) else "" for cell in cells)
            rows.append(["geometric mean", *means])
        return table(["graph", *columns], rows) if rows else ""

    def _graph_size(self) -> Columns:
        return {key: self._count("run", key) for key in ("nodes", "edges")}

    def _cost(self, program: str) -> Cell:
        return lambda graph: (
            f"{self.results.median(graph, program):.2f} / "
            f"{megabytes(self.results.peak(graph, program))}"
        )

    def _ratio(self, program: str, other: str) -> Cell:
        return Ratio(self.results, program, other)

    def _count(self, program: str, key: str) -> Cell:
        return lambda graph: f"{self.results.reported(graph, program, key):,}"

    def _size(self, program: str, key: str) -> Cell:
        return lambda graph: megabytes(self.results.reported(graph, program, key))

    def _traffic(self, program: str, key: str) -> Cell:
        return lambda graph: megabytes(self.results.median(graph, program, key))

    def _bytes_a_node(self, program: str) -> Cell:
        def cell(graph: str) -> str:
            beyond = max(self.results.peak(graph, program) - BASE_BYTES, 0)
            return f"{beyond / self.results.reported(graph, program, 'nodes'):.1f}"

        return cell

    def _for_each_edge(self, key: str) -> Cell:
        def cell(graph: str) -> str:
            count, edges = (self.results.reported(graph, "run", each) for each in (key, "edges"))
            return f"{count / edges:.1f}"

        return cell

    def _busy_cores(self, program: str) -> Cell:
        median = self.results.median
        return lambda graph: f"{median(graph, program, 'cpu_seconds') / median(graph, program):.2f}"

    def _serial_share(self, graph: str) -> str:
        """The part of a run on one thread that more threads do not shorten, by Amdahl's law."""
        ratio = self.results.median(graph, "run") / self.results.median(graph, "run-serial")
        cores = self.results.heading["cores"]
        return f"{(cores * ratio - 1) / (cores - 1):.0%}" if cores > 1 else "-"

    def _limit(self, program: str) -> Cell:
        def cell(graph: str) -> str:
            refused = self.results.sound(graph, program)[-1]["exit_code"]
            return f"{'refused at ' if refused else ''}{self._cost(program)(graph)}"

        return cell

    def _phases(self, program: str) -> Columns:
        def phases(run: dict[str, Any]) -> dict[str, float]:
            return run.get("summary", {}).get("phases", {})

        def column(seconds: Callable[[dict[str, Any]], float]) -> Cell:
            sound = self.results.sound
            return lambda graph: f"{statistics.median(map(seconds, sound(graph, program))):.2f}"

        def phase(name: str) -> Cell:
            return column(lambda run: phases(run).get(name, 0))

        runs = (run for graph in self.results.runs for run in self.results.records(graph, program))
        rest = column(lambda run: run["seconds"] - sum(phases(run).values()))
        return {**{name: phase(name) for run in runs for name in phases(run)}, "the rest": rest}


def _render(cell: Callable[..., str], *graphs: str) -> str:
    try:
        return cell(*graphs)
    except NotRunError:
        return "-"
    except FailedError:
        return "**failed**"

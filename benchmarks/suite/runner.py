"""Run the jobs of one graph in alternating rounds, and check each result outside the timing."""

import hashlib
import os
import subprocess
import sys
from contextlib import nullcontext
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.graphs import PAST_MEMORY
from benchmarks.suite import checks, cold
from benchmarks.suite.plan import Job
from benchmarks.suite.results import Results, machine_bytes
from benchmarks.timing import (
    ROOT,
    Command,
    CommandError,
    Measurement,
    measure,
    module,
    product,
    turn_order,
)

PEERS = {
    "scipy": "scipy_tuned",
    "scipy-plain": "scipy_plain",
    "igraph": "igraph_components",
    "kuzu": "kuzu_components",
}
ORACLE = "scipy"
# These give a depth-first forest, but do not promise to start it at the graph's sources.
ANY_ROOTS = ("paged", "run-paper", "run-baseline")
REFUSALS = (2, 3)
FALLBACK_PAGE_BYTES = 4096


@dataclass
class Runner:
    """`folder` takes the outputs and the scratch files of the programs that run on `edges`."""

    edges: Path
    folder: Path
    page_bytes: int | None = None
    baseline: Path = ROOT
    checked: set[tuple[str, bool, bytes]] = field(default_factory=set)

    def run(self, jobs: list[Job], results: Results) -> None:
        """Measure the rounds that `results` lacks."""
        for round_number in range(max(job.rounds for job in jobs)):
            for graph, program, rounds in turn_order(jobs, round_number):
                if len(results.records(graph, program)) <= round_number < rounds:
                    if program == "paged" and not self.page_bytes:
                        self.page_bytes = _engine_page_bytes(results, graph)
                    record = self._record(program)
                    results.add(graph, program, record)
                    print(f"{graph:20}{program:18}{_brief(record)}", file=sys.stderr, flush=True)

    def _record(self, program: str) -> dict[str, Any]:
        record: dict[str, Any] = {"commit": _commit(self._checkout(program))}
        try:
            # Which kernels a run needs depends on its graph. One that compiled any is the warm-up.
            compiled = _compiled_kernels(self._checkout(program))
            run = self._measure(program)
            if _compiled_kernels(self._checkout(program)) != compiled:
                run = self._measure(program)
            record |= asdict(run)
            self._check(program, run)
        except (CommandError, checks.WrongResultError) as error:
            record["failure"] = str(error)
        return record

    def _measure(self, program: str) -> Measurement:
        command, is_cold = self._command(program), program.endswith("-cold")
        self._output(program).unlink(missing_ok=True)
        if not is_cold:
            cold.warm(self.edges)
        with TemporaryDirectory(dir=self.folder) as scratch:
            # Not --work-dir, which asks for checkpoints too. The product limits BLAS's threads.
            environment = {"TMPDIR": scratch, "OPENBLAS_NUM_THREADS": "1"}
            if program == "run-first":
                environment["NUMBA_CACHE_DIR"] = scratch
            accept = (0, *REFUSALS) if program.endswith("MB") else (0,)
            with cold.evicting(self.edges, Path(scratch)) if is_cold else nullcontext():
                run = measure(command, environment, accept)
            if program == "run-first" and not any(Path(scratch).rglob("*.kernel")):
                raise CommandError("nothing was compiled, so this was not a first run")
        if is_cold and not run.disk_bytes_read:
            raise CommandError("nothing came from a disk, so the run was not cold: move --data")
        return run

    def _command(self, program: str) -> Command:
        output = self._output(program)
        if program in PEERS:
            return module(f"benchmarks.peers.{PEERS[program]}", self.edges, output)
        if program == "paged":
            return module("benchmarks.peers.paged_dfs", self.edges, output, self.page_bytes)
        if program == "scan":
            return module("benchmarks.peers.duckdb_scan", self.edges)
        name, _, variant = program.partition("-")
        options: list[object] = ["--json"]
        if name != "info":
            options += ["--output", output]
        options += {"toposort": ["--allow-cycles"], "reach": ["--from", "0"]}.get(name, [])
        if variant == "memory":
            options += ["--memory", f"{machine_bytes() * 0.8 / 1e6:.0f}MB"]
        elif variant.endswith("MB"):
            options += ["--memory", variant]
        elif variant == "serial":
            options += ["--threads", 1]
        elif variant == "paper":
            options += ["--algorithm", "ep-paper"]
        return product(name, self.edges, *options, checkout=self._checkout(program))

    def _checkout(self, program: str) -> Path:
        return self.baseline if program.endswith("-baseline") else ROOT

    def _check(self, program: str, run: Measurement) -> None:
        """Check a result, unless the same bytes have passed the same check."""
        name, result = program.partition("-")[0], self._output(program)
        if name in ("scan", "info"):
            checks.edge_count(self.edges, run.summary["edges"])
        if name in ("scan", "info") or program == ORACLE or run.exit_code in REFUSALS:
            return
        from_sources = program not in ANY_ROOTS
        identity = name, from_sources, _digest(result)
        if identity not in self.checked:
            if self.edges.name.startswith(PAST_MEMORY):  # the certificate streams the edges
                measure(product("verify", self.edges, result))
            elif name in ("run", "paged"):
                checks.forest(self._graph, result, from_sources)
            elif name == "reach":
                checks.hops_on_path(self._graph, result)
            else:
                checks.components(self._graph, result, self._oracle(), gaps=program in PEERS)
            if name == "toposort":
                checks.order(self._graph, result)
            self.checked.add(identity)
        result.unlink()

    def _oracle(self) -> Path:
        if not self._output(ORACLE).exists():
            self._measure(ORACLE)
        return self._output(ORACLE)

    @cached_property
    def _graph(self) -> checks.Reference:
        return checks.Reference(self.edges)

    def _output(self, program: str) -> Path:
        return self.folder / f"{program}.parquet"


def _engine_page_bytes(results: Results, graph: str) -> int:
    try:
        return results.reported(graph, "run", "page_bytes") or FALLBACK_PAGE_BYTES
    except LookupError:
        return FALLBACK_PAGE_BYTES


def _compiled_kernels(checkout: Path) -> dict[Path, int]:
    cache = os.environ.get("NUMBA_CACHE_DIR")
    folders = [Path(cache)] if cache else [checkout / "epdfs_duckdb", ROOT / "benchmarks/peers"]
    return {
        path: path.stat().st_mtime_ns for folder in folders for path in folder.rglob("*.kernel")
    }


def _digest(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def _commit(checkout: Path) -> str:
    if not (checkout / ".git").exists():
        return "unknown"
    command = ["git", "describe", "--always", "--dirty"]
    return subprocess.run(command, cwd=checkout, capture_output=True, text=True).stdout.strip()


def _brief(record: dict[str, Any]) -> str:
    words = []
    if "seconds" in record:
        words.append(f"{record['seconds']:7.2f} s {record['peak_rss_bytes'] / 1e6:6.0f} MB")
    if record.get("exit_code"):
        words.append("refused")
    if "failure" in record:
        words.append(f"FAILED: {record['failure']}")
    return "  ".join(words)

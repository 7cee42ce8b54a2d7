"""What checkpoints cost, and how soon a signal ends a run: `python -m benchmarks.faults`."""

import argparse
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.markdown import table
from benchmarks.timing import ROOT, alternate, median_seconds, product

# Makes the product append the name of each phase to a file, as it begins and as it ends.
_REPORT_PHASES = """
import contextlib, time
from epdfs_duckdb.runtime.process.progress import Progress
@contextlib.contextmanager
def phase(self, name, phase=Progress.phase):
    print(name, time.time(), sep=",", file=open({log!r}, "a"), flush=True)
    with phase(self, name):
        yield
    print(name, time.time(), sep=",", file=open({log!r}, "a"), flush=True)
Progress.phase = phase
"""
_COMMAND = "from epdfs_duckdb.cli import main; main()"
_CELL = "import epdfs_duckdb as e; e.Graph({edges!r}).dfs(verify=True).save({output!r})"


def cost(graphs: list[Path], rounds: int, folder: Path) -> str:
    rows = []
    for graph in graphs:
        run = ("run", graph, "-o", folder / "forest.parquet", "--json", "--quiet")
        runs = alternate({"off": product(*run), "on": product(*run, "--work-dir", folder)}, rounds)
        pairs = zip(runs["on"], runs["off"], strict=True)
        more = statistics.median(on.seconds / off.seconds - 1 for on, off in pairs)
        saves = statistics.median_low(run.summary["checkpoints"] for run in runs["on"])
        seconds = [f"{median_seconds(runs[name]):.2f}" for name in ("off", "on")]
        rows.append([graph.name, *seconds, f"{more:+.1%}", saves])
    return table(["graph", "seconds", "with `--work-dir`", "median of pairs", "checkpoints"], rows)


class Trials:
    """Runs on one input. Each gets a signal when a phase is some share of the way through."""

    def __init__(self, edges: Path, folder: Path) -> None:
        self.edges, self.output, self.log = str(edges), str(folder / "f.parquet"), folder / "phases"
        self.environment = os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": str(folder)}
        self.setup = _REPORT_PHASES.format(log=str(self.log))
        if self._start_command().wait():
            raise RuntimeError(f"the run on {edges} failed")
        self.whole = self._phases()
        self.seconds = {name: times[-1] - times[0] for name, times in self.whole.items()}

    def command(self, phase: str, share: float, number: int) -> float | None:
        """Seconds from the signal to the exit."""
        process = self._start_command()
        seconds = self._timed(phase, share, lambda: (process.send_signal(number), process.wait()))
        if process.returncode != 130 or list(self.log.parent.glob("*epdfs-*")):
            raise RuntimeError(f"exit code {process.returncode}, or scratch files were left")
        return seconds

    def notebook(self, phase: str, share: float, number: int) -> float | None:
        """Seconds until the kernel takes the next cell, or after SIGTERM until it has ended."""
        from jupyter_client.manager import start_new_kernel

        self.log.write_text("")
        kernel, client = start_new_kernel(env=self.environment, stderr=subprocess.DEVNULL)

        def stop() -> None:
            kernel.signal_kernel(number)
            if number == signal.SIGTERM:
                kernel.provisioner.process.wait()
            elif client.get_shell_msg(timeout=60)["content"].get("ename") != "KeyboardInterrupt":
                raise RuntimeError("the cell was not interrupted")

        try:
            client.execute(self.setup + _CELL.format(edges=self.edges, output=self.output))
            return self._timed(phase, share, stop)
        finally:
            client.stop_channels()
            kernel.shutdown_kernel(now=True)

    def _start_command(self) -> subprocess.Popen[bytes]:
        self.log.write_text("")
        arguments = ["run", self.edges, "-o", self.output, "--verify"]
        return subprocess.Popen(
            [sys.executable, "-c", self.setup + _COMMAND, *arguments],
            env=self.environment,
            stderr=subprocess.DEVNULL,
        )

    def _timed(self, phase: str, share: float, stop: Callable[[], object]) -> float | None:
        """None if the phase had ended before the signal."""
        # `Forest.save` reports no phase; it follows the check.
        awaited, lines = (
            ("Verifying", len(self.whole["Verifying"])) if phase == "Writing" else (phase, 1)
        )
        deadline = time.monotonic() + 60 + 10 * sum(self.seconds.values())
        while len(self._phases().get(awaited, ())) < lines and time.monotonic() < deadline:
            time.sleep(0.005)
        time.sleep(share * self.seconds[phase])
        marks = len(self._phases().get(phase, ()))
        began = time.perf_counter()
        stop()
        in_time = marks < len(self.whole[phase]) or phase == "Writing"
        return time.perf_counter() - began if in_time else None

    def _phases(self) -> dict[str, list[float]]:
        times: dict[str, list[float]] = {}
        for line in self.log.read_text().split("\n")[:-1]:
            name, moment = line.split(",")
            times.setdefault(name, []).append(float(moment))
        return times


def signals(edges: Path, places: list[str], notebook: bool, folder: Path) -> str:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # children inherit an ignored one
    trials, rows = Trials(edges, folder), []
    host = trials.notebook if notebook else trials.command
    for place in places or [f"{phase}:0.5" for phase in trials.seconds]:
        phase, share = place.split(":")
        times = [host(phase, float(share), number) for number in (signal.SIGINT, signal.SIGTERM)]
        rows.append([place, *("missed" if t is None else f"{t:.2f}" for t in times)])
    return table(["phase and share", "Ctrl-C, seconds", "SIGTERM, seconds"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["cost", "signals"])
    parser.add_argument("graphs", nargs="+", type=Path)
    parser.add_argument("--rounds", type=int, default=7, help="cost: pairs of runs")
    parser.add_argument("--at", nargs="*", metavar="PHASE:SHARE", help="signals: as Indexing:0.7")
    parser.add_argument("--notebook", action="store_true", help="signals: in a Jupyter kernel")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if given.what == "cost":
            print(cost(given.graphs, given.rounds, Path(folder)))
        else:
            for graph in given.graphs:
                print(graph.name, signals(graph, given.at, given.notebook, Path(folder)), sep="\n")


if __name__ == "__main__":
    main()

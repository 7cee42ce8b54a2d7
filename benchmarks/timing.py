"""Time whole processes, and keep what the OS counted for each."""

import ast
import compileall
import json
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

ROOT = Path(__file__).parents[1]
Command: TypeAlias = Sequence[object]


@dataclass(frozen=True)
class Measurement:
    """One process. `summary` is the JSON object that it printed last, if any."""

    exit_code: int
    seconds: float
    cpu_seconds: float
    peak_rss_bytes: int
    bytes_read: int
    bytes_written: int
    disk_bytes_read: int
    summary: dict[str, Any]
    stderr: str


class CommandError(RuntimeError):
    """A measured process ended with an exit code that was not expected."""


def product(*arguments: object, checkout: Path = ROOT) -> Command:
    """The `epdfs-duckdb` command of a checkout, whatever is installed or in the current folder."""
    _write_bytecode(checkout)
    choose = f"import sys; sys.path.insert(0, {str(checkout.absolute())!r})"
    return [
        sys.executable,
        "-c",
        f"{choose}; from epdfs_duckdb.cli import main; main()",
        *arguments,
    ]


@cache
def _write_bytecode(checkout: Path) -> None:
    """As pip has for every peer. With PYTHONDONTWRITEBYTECODE, a checkout would never get any."""
    compileall.compile_dir(checkout / "epdfs_duckdb", quiet=2)


def module(name: str, *arguments: object) -> Command:
    return [sys.executable, "-m", name, *arguments]


def measure(
    command: Command, environment: Mapping[str, str] | None = None, accept: Collection[int] = (0,)
) -> Measurement:
    """Run a command to its end, with `environment` added to this process's."""
    words = [str(word) for word in command]
    search_path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    launcher = Path(__file__).with_name("launcher.py")
    with tempfile.NamedTemporaryFile("r") as report:
        process = subprocess.run(
            [sys.executable, "-I", "-S", launcher, report.name, *words],
            env={**os.environ, "PYTHONPATH": search_path, **(environment or {})},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        counts = ast.literal_eval(report.read() or "{}")
    if counts.get("exit_code") not in accept:
        raise CommandError(
            f"{shlex.join(words)} ended with {counts.get('exit_code')}:\n{process.stderr[-2000:]}"
        )
    return Measurement(**counts, summary=_summary(process.stdout), stderr=process.stderr[-2000:])


def alternate(commands: Mapping[str, Command], rounds: int) -> dict[str, list[Measurement]]:
    """Run each command once a round, so that a drift in the machine's speed falls on all."""
    runs: dict[str, list[Measurement]] = {name: [] for name in commands}
    for round_number in range(rounds):
        for name in turn_order(list(commands), round_number):
            runs[name].append(measure(commands[name]))
    return runs


def turn_order(entries: list[Any], round_number: int) -> list[Any]:
    """Every other round runs backwards, so that nobody always goes first."""
    return entries[::-1] if round_number % 2 else entries


def median_seconds(runs: Iterable[Measurement]) -> float:
    return statistics.median(run.seconds for run in runs)


def _summary(output: str) -> dict[str, Any]:
    start = ("\n" + output).rfind("\n{")
    return json.loads(output[start:]) if start >= 0 else {}

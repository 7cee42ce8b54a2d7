"""The measurements so far, in one JSON file that is saved after each."""

import json
import os
import platform
import statistics
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

from epdfs_duckdb.runtime.files.atomic import atomic_path

FORMAT_VERSION = 2


class NotRunError(LookupError):
    """A figure was asked of a job that has not been run, or that does not give it."""


class FailedError(LookupError):
    """A figure was asked of a job that crashed, or whose result is wrong."""


class Results:
    """`runs[graph][program]` has a record a round: a measurement, a `failure`, or both."""

    def __init__(self, path: Path, scale: float) -> None:
        self.path = path
        self.heading = {"version": FORMAT_VERSION, "scale": scale, "machine": _machine()}
        self.runs: dict[str, dict[str, list[dict[str, Any]]]] = {}
        if path.exists():
            stored = json.loads(path.read_text())
            if (stored["version"], stored["scale"]) != (FORMAT_VERSION, scale):
                raise SystemExit(f"{path} is of another scale or format. Name another --results.")
            self.runs = stored.pop("runs")
            self.heading = stored

    def records(self, graph: str, program: str) -> list[dict[str, Any]]:
        return self.runs.get(graph, {}).get(program, [])

    def add(self, graph: str, program: str, record: dict[str, Any]) -> None:
        self.runs.setdefault(graph, {}).setdefault(program, []).append(record)
        self.heading |= {"machine": _machine(), "cores": os.cpu_count()}
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(self.path) as partial:
            partial.write_text(json.dumps({**self.heading, "runs": self.runs}, indent=1))

    def forget(self, graph: str, program: str) -> None:
        self.runs.get(graph, {}).pop(program, None)

    def sound(self, graph: str, program: str) -> list[dict[str, Any]]:
        """The records of a job, provided that it ran and that every round passed its check."""
        records = self.records(graph, program)
        if not records:
            raise NotRunError(graph, program)
        if any("failure" in record for record in records):
            raise FailedError(graph, program)
        return records

    def median(self, graph: str, program: str, key: str = "seconds") -> float:
        """The median of something that the OS counted."""
        return statistics.median(record[key] for record in self.sound(graph, program))

    def peak(self, graph: str, program: str) -> int:
        return max(record["peak_rss_bytes"] for record in self.sound(graph, program))

    def reported(self, graph: str, program: str, key: str) -> Any:
        """Something that the program said of itself."""
        summary = self.sound(graph, program)[-1]["summary"]
        if summary.get(key) is None:
            raise NotRunError(graph, program, key)
        return summary[key]

    def failures(self) -> list[tuple[str, str, str]]:
        return [
            (graph, program, record["failure"])
            for graph, programs in self.runs.items()
            for program, records in programs.items()
            for record in records
            if "failure" in record
        ]


def machine_bytes() -> int:
    return psutil.virtual_memory().total


def _machine() -> str:
    packages = ("duckdb", "pyarrow", "numpy", "numba", "scipy")
    return (
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, "
        f"{machine_bytes() / 1e9:.0f} GB; Python {platform.python_version()}, "
        + ", ".join(f"{name} {metadata.version(name)}" for name in packages)
    )

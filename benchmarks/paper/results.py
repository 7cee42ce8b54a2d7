"""The measurements so far, in one Parquet file that is saved after each."""

from dataclasses import asdict, dataclass
from enum import StrEnum
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.paper.experiments import Variant
from benchmarks.paper.inputs import Input
from epdfs_duckdb.runtime.files.atomic import atomic_path

FORMAT_VERSION = b"1"


class Status(StrEnum):
    VERIFIED = "verified"
    WRONG = "wrong"
    TIMED_OUT = "timed out"
    SKIPPED = "skipped"  # it timed out on a smaller graph of a series
    ENDLESS = "cannot end"


@dataclass(frozen=True)
class Result:
    """One search. For one that did not end, the figures say what it had spent by then."""

    graph: str
    algorithm: str
    without: str
    status: str
    time_limit: float
    machine: str
    nodes: int | None = None
    edges: int | None = None
    seconds: float | None = None
    cpu_seconds: float | None = None
    bytes_read: int | None = None
    bytes_written: int | None = None
    iterations: int | None = None
    index_bytes: int | None = None

    @property
    def megabytes(self) -> float:
        return (self.bytes_read + self.bytes_written) / 1e6

    @property
    def late(self) -> bool:
        return self.status in (Status.TIMED_OUT, Status.SKIPPED)


class Results:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.rows: dict[tuple[str, Variant], Result] = {}
        if path.exists():
            table = pq.read_table(path)
            if (table.schema.metadata or {}).get(b"version") != FORMAT_VERSION:
                raise SystemExit(f"{path} is of another format. Name another --results.")
            for row in table.to_pylist():
                self._put(Result(**row))

    def get(self, graph: Input, variant: Variant) -> Result | None:
        return self.rows.get((graph.name, variant))

    def verified(self, graph: Input, variant: Variant) -> Result | None:
        result = self.get(graph, variant)
        return result if result and result.status == Status.VERIFIED else None

    def forget(self, graph: Input, variant: Variant) -> None:
        self.rows.pop((graph.name, variant), None)

    def add(self, result: Result) -> None:
        self._put(result)
        table = pa.Table.from_pylist([asdict(row) for row in self.rows.values()])
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(self.path) as partial:
            pq.write_table(table.replace_schema_metadata({b"version": FORMAT_VERSION}), partial)

    def _put(self, result: Result) -> None:
        self.rows[result.graph, Variant(result.algorithm, result.without)] = result

"""One graph and what has been computed on it, so that no question repeats another's work."""

import threading
import time
from collections.abc import Callable, Iterator, Sized
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.forests.checking import load_forest
from epdfs_duckdb.kernels import jit
from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.runtime.footprint import FIXED
from epdfs_duckdb.runtime.memory import peak_rss
from epdfs_duckdb.runtime.progress import Progress
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.search.dfs import Found, find_forest
from epdfs_duckdb.search.plan import Plan, make_plan
from epdfs_duckdb.sources import ReadOptions, open_columns, open_edges
from epdfs_duckdb.spark.session import session_for
from epdfs_duckdb.storage.duck import DuckStore
from epdfs_duckdb.storage.reading import stream_file
from epdfs_duckdb.storage.store import EdgeStore
from epdfs_duckdb.tree.forest import RankedForest

Result = TypeVar("Result")


class Prepared:
    """Opens the input at once. Encoding and the search wait until something needs them."""

    def __init__(
        self,
        edges: object,
        reading: ReadOptions,
        settings: Settings,
        progress: Progress,
        output: Path | None = None,
    ) -> None:
        """`output` is the file that the answer will go to, which no input may be."""
        self.settings, self.progress = settings, progress
        self._started = time.perf_counter()
        self._results: dict[Callable[..., Any], Any] = {}
        self.workspace = Workspace(settings.work_dir, settings.threads, settings.memory, progress)
        self.workspace.inputs.output = output
        self._turn = threading.RLock()
        jit.announce_compiling(progress.note)
        try:
            with self.running(unfinished=True), progress.phase("Reading"):
                self.spark = session_for(edges, settings.spark, self.workspace)
                self.table = open_edges(edges, reading, self.workspace)
        except BaseException:
            self.close()
            raise

    @contextmanager
    def running(self, unfinished: bool = False) -> Iterator[None]:
        """One run: it has the graph and the work folder to itself, and its failures are explained.

        Only a run makes checkpoints. They go when it succeeds, unless it is `unfinished`.
        """
        workspace = self.workspace
        with self._turn, workspace.explaining(), workspace.checkpoints.held(keep=unfinished):
            yield

    @cached_property
    def store(self) -> EdgeStore:
        given = (self.table, self.workspace, self.settings.reverse, self.settings.undirected)
        if self.spark is None:
            return DuckStore(*given, spare_bytes=(self.settings.memory or 0) - FIXED)
        from epdfs_duckdb.spark.store import SparkStore

        return SparkStore(self.spark, *given)

    @cached_property
    def found(self) -> Found:
        """The graph's depth-first forest, from a search or from `--forest`, with its record."""
        if self.settings.forest is not None:
            return Found(load_forest(self.store, self.settings, self.table.name), {}, [])
        return find_forest(self.store, self.settings)

    @property
    def forest(self) -> RankedForest:
        return self.found.forest

    def check_settings(self) -> Plan:
        """Refuse too little memory or a wrong `--forest`, also where no forest will be used."""
        plan = make_plan(self.store, self.settings)
        if self.settings.forest is not None:
            _ = self.found
        return plan

    def once(self, compute: Callable[["Prepared"], Result]) -> Result:
        """Return `compute(self)`, which runs on the first call only."""
        if compute not in self._results:
            self._results[compute] = compute(self)
        result: Result = self._results[compute]
        return result

    def code(self, node: object) -> int:
        """The code of an id. Text is read as an id of the graph's type."""
        kind = self.store.ids.type
        shown = "NULL" if node is None else repr(node)
        misfit = InputError(
            f"{self.table.name} has no node {shown}: its ids are of the type {kind}.\n"
            "Give one id, written as the edges write it."
        )
        is_many = isinstance(node, Sized) and not isinstance(node, str | bytes)
        if is_many or (isinstance(node, bool) and kind != "BOOLEAN"):
            raise misfit
        try:
            path = open_columns([node], 1, kind, self.workspace)
        except InputError as error:
            raise misfit from error
        [(codes,)] = self.codes(path)
        path.unlink()
        return int(codes[0])

    def codes(self, path: Path) -> Iterator[list[Int32s]]:
        """Stream a file from `open_columns` as codes. An unknown id is an error."""
        for batch in stream_file(path, self.workspace):
            yield [self._find(column) for column in batch.columns]

    def summary(self) -> dict[str, object]:
        """The graph's size, and what has been spent on it so far."""
        found = self.__dict__.get("found")
        return {
            "nodes": self.store.nodes,
            "edges": self.store.edges,
            "seconds": round(time.perf_counter() - self._started, 3),
            **(found.summary if found else {}),
            **vars(self.workspace.counters),
            "peak_rss_bytes": peak_rss(),
            "peak_scratch_bytes": self.workspace.scratch.peak_bytes,
            **self.workspace.checkpoints.summary(),
            "phases": {name: round(spent, 3) for name, spent in self.progress.seconds.items()},
            "reading": self.table.reading,
        }

    def close(self) -> None:
        self.workspace.close()

    def _find(self, values: pa.Array) -> Int32s:
        codes = self.store.ids.find(values)
        if codes.min() < 0:
            unknown = values[int(np.argmin(codes))].as_py()
            shown = repr(unknown) if isinstance(unknown, str) else unknown
            raise InputError(
                f"{self.table.name} has no node {shown}.\n"
                "Check the id; a node without edges needs --nodes."
            )
        return codes

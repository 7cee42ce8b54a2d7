"""Open one graph, from a table or from a stored graph, and run its questions one at a time."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

from epdfs_duckdb.algorithms.components import Components
from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.edges.store import EdgeStore
from epdfs_duckdb.edges.streams import held_ends
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.kernels import jit
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.prepared.cache import PieceCache
from epdfs_duckdb.prepared.components import StrongComponents
from epdfs_duckdb.prepared.encoding import Encoding, SparkEncoding
from epdfs_duckdb.prepared.forests import DepthFirstForest
from epdfs_duckdb.prepared.id_lookup import IdLookup
from epdfs_duckdb.prepared.indexes import Index
from epdfs_duckdb.read import open_edges
from epdfs_duckdb.read.describe import describe
from epdfs_duckdb.read.remote.place import Place
from epdfs_duckdb.read.staged import refuse_cut_intervals
from epdfs_duckdb.runtime.files.turns import turns
from epdfs_duckdb.runtime.held import HeldTable
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.runtime.process.forks import renew_after_fork
from epdfs_duckdb.runtime.process.progress import Progress
from epdfs_duckdb.runtime.system import host
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.search.budget import make_budget
from epdfs_duckdb.spark.session import cluster_for
from epdfs_duckdb.stored.filtered import FilteredStore
from epdfs_duckdb.stored.folder import stored_folder
from epdfs_duckdb.stored.snapshot import Snapshot, SnapshotStore
from epdfs_duckdb.tree.forest import RankedForest

_SCANS_IN_AN_INDEX = 6  # building an index takes about as long as this many scans


class Prepared(PieceCache, IdLookup):
    """Opens the input at once. Every piece waits until something asks for it."""

    only_previewed = False  # whether answers go no further than a table on a terminal

    def __init__(
        self,
        edges: object,
        reading: ReadOptions,
        settings: Settings,
        progress: Progress,
        lazy: bool = False,
    ) -> None:
        """With `lazy`, only `need_other_columns` fetches the other columns of a place."""
        forest = settings.forest
        if isinstance(forest, str | os.PathLike) and forest != "-" and "://" not in str(forest):
            path = os.path.expanduser(forest)  # noqa: PTH111 (pathlib may raise)
            settings = replace(settings, forest=Path(path).absolute())  # it is read later
        self.reading, self.settings, self.progress = reading, settings, progress
        self.snapshot: Snapshot | None = None  # the stored graph that the edges come from
        self.stored: Snapshot | None = None  # the same, unless a condition leaves rows out
        self._asked = settings  # a stored graph adds its own `reverse` and `undirected`
        self.workspace = Workspace(settings.work_dir, settings.threads, settings.memory, progress)
        self.workspace.scans_in_sql = settings.algorithm == "ep-paper"
        self.closed = False
        self._values = {}
        self._scans = 0
        self._place: Place | None = None
        self._seconds = 0.0  # of the runs that have ended
        self.renew()
        renew_after_fork(self)
        jit.announce_compiling(progress.note)
        try:
            with self.running(unfinished=True), progress.phase("Reading"):
                self.spark = cluster_for(edges, settings.spark, self.workspace)
                if self.spark:  # its tasks read files
                    self.workspace.held_bytes = 0
                if isinstance(edges, HeldTable) or (folder := stored_folder(edges)) is None:
                    if reading.undirected != settings.undirected:
                        reading = replace(reading, undirected=settings.undirected)
                    if lazy:
                        reading.check()
                        edges = describe(edges, reading.snapshot, self.workspace) or edges
                        self._place = (
                            edges if isinstance(edges, Place) and edges.is_fetched else None
                        )
                    if self._place:
                        reading = replace(reading, other_columns=False)
                    self.table = open_edges(edges, reading, self.workspace)
                    rows = held_ends(self.table)
                    if rows and not (rows.spool.spilled or settings.work_dir):
                        self.workspace.stay_in_memory()
                else:
                    self._open_stored(folder, str(edges))
        except BaseException:
            self.close()
            raise

    def renew(self) -> None:
        """Start with no run under way. A forked process leaves its parent's records alone."""
        self._turn = threading.RLock()
        self._began: float | None = None
        self._released = {}

    @contextmanager
    def running(self, unfinished: bool = False) -> Iterator[None]:
        """One run: it has the graph and the work folder to itself, and its failures are explained.

        Only a run makes checkpoints. They go when it succeeds, unless it is `unfinished`.
        A stored graph is as it was when the run began, whatever is written to it meanwhile.
        """
        workspace = self.workspace
        in_time = stopping.time_limit(self.settings.time_limit)
        with in_time, self._turn, turns.of(workspace.checkpoints.folder) as has_turn:
            if self.closed:
                raise InputError("The graph has been closed.\nMake a new Graph of the same edges.")
            began, outer = time.perf_counter(), self._began
            self._began = outer or began
            try:
                held = workspace.checkpoints.held(keep=unfinished) if has_turn else nullcontext()
                with workspace.explaining(), held:
                    if self.snapshot and not outer and not self.snapshot.pin():
                        self._open_stored(self.snapshot.folder, self.snapshot.name)
                    yield
            finally:
                if self.snapshot and not outer:
                    self.snapshot.unpin()
                self._began = outer
                self._seconds += 0.0 if outer else time.perf_counter() - began

    def need_other_columns(self) -> None:
        """Call this before asking `table` for more than the ids."""
        if self._place:
            nodes = None if self.reading.nodes is None else self.table.node_files[-1]
            reading = replace(self.reading, nodes=nodes, undirected=self.settings.undirected)
            with self.progress.phase("Reading"):
                self.table, self._place = open_edges(self._place, reading, self.workspace), None
        refuse_cut_intervals(self.table.name, self.table.reading)

    @property
    def generation(self) -> str | None:
        """Changes when a stored graph has been changed or built again."""
        return self.snapshot.generation if self.snapshot else None

    @property
    def store(self) -> EdgeStore:
        if self.snapshot:
            return self._stored_store
        return self.get(Encoding() if self.spark is None else SparkEncoding())

    @property
    def forest(self) -> RankedForest:
        return self.get(DepthFirstForest()).forest

    @property
    def components(self) -> Components:
        return self.get(StrongComponents())

    @property
    def outgoing(self) -> EdgeIndex:
        return self.get(Index())

    @property
    def incoming(self) -> EdgeIndex:
        return self.get(Index(by_target=True))

    def prefers_scans(self, scans: int) -> bool:
        """Grant scans until they add up to the cost of an index, which is then the better buy."""
        if self.has(Index()) or self._scans + scans > _SCANS_IN_AN_INDEX:
            return False
        self._scans += scans
        return True

    def check_settings(self) -> None:
        """Refuse too little memory or a wrong `--forest`, also where no forest will be used."""
        make_budget(self.store, self.settings)
        if self.settings.forest is not None and not self.has(DepthFirstForest()):
            self.get(DepthFirstForest())

    def summary(self) -> dict[str, object]:
        """The graph's size, and what its runs have spent so far."""
        seconds = self._seconds + (time.perf_counter() - self._began if self._began else 0.0)
        forest = DepthFirstForest()
        if forest in self._released:
            searched = self._released[forest].facts["summary"]
        else:
            searched = self.get(forest).summary if forest in self._values else {}
        return {
            "nodes": self.store.nodes,
            "edges": self.store.edges,
            "seconds": round(seconds, 3),
            **searched,
            **vars(self.workspace.counters),
            "peak_rss_bytes": host.peak_rss(),
            "peak_scratch_bytes": self.workspace.peak_scratch_bytes,
            **self.workspace.checkpoints.summary(),
            "phases": {name: round(spent, 3) for name, spent in self.progress.seconds.items()},
            "reading": self.table.reading,
        }

    def close(self) -> None:
        """Pieces map their files, which Windows lets nobody remove until the pieces are gone."""
        self.closed, self._values = True, {}
        if self.snapshot:
            self.snapshot.close()
            vars(self).pop("_stored_store", None)
        self.workspace.close()

    def _open_stored(self, folder: Path, name: str) -> None:
        """Take the folder's current generation, pinned, and drop what was derived from another."""
        while not (stored := Snapshot(folder, name, self.workspace)).pin():
            stopping.check()
        try:
            stored.check_options(self.reading)
            reverse = self._asked.reverse != stored.manifest["reverse"]
            undirected = self._asked.undirected or stored.manifest["undirected"]
            store: EdgeStore
            if (where := self.reading.where) in (None, stored.manifest["options"].get("where")):
                store, table = SnapshotStore(stored, reverse, undirected), stored.table()
            else:
                store = FilteredStore(stored, str(where), reverse, undirected)
                table = store.table
        except BaseException:
            stored.unpin()
            raise
        if self.snapshot:
            self.snapshot.close()
        self._values, self._released, self._scans = {}, {}, 0
        self.settings = replace(self._asked, reverse=reverse, undirected=undirected)
        self.snapshot, self._stored_store, self.table = stored, store, table
        self.stored = stored if isinstance(store, SnapshotStore) else None

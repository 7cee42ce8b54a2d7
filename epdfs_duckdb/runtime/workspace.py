"""The resources of one graph: scratch space, private DuckDB connections and I/O counters."""

import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import duckdb

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.runtime.files.checkpoints import Checkpoints
from epdfs_duckdb.runtime.files.inputs import Inputs
from epdfs_duckdb.runtime.files.scratch import Scratch
from epdfs_duckdb.runtime.process import failures, footprint, stopping
from epdfs_duckdb.runtime.process.forks import renew_after_fork
from epdfs_duckdb.runtime.process.memory import format_size, memory_limit
from epdfs_duckdb.runtime.process.progress import Progress
from epdfs_duckdb.runtime.process.widening import fetch, guards
from epdfs_duckdb.runtime.system import host

DUCKDB_BYTES = 96 << 20
_DUCKDB_THREADS = 4  # so many can each decode pages within that limit
HELD_BYTES = 64 << 20  # of an input that is in Arrow form already, before it spills
_SPARE_BYTES = 1 << 20
_NEGLIGIBLE_BYTES = 64 << 20  # of scratch files, beside the memory that any run takes
# A forked child keeps its parent's connections here, unused. Closing one would hang, because it
# waits for threads that the fork did not copy.
_inherited: list[object] = []


@dataclass
class Counters:
    """Traffic to and from the input, the store, sorts and indexes. The output does not count."""

    edges_read: int = 0
    bytes_read: int = 0
    bytes_written: int = 0


class Workspace:
    """Owns what a graph's computations share. Nothing here touches a user's connection."""

    def __init__(
        self,
        work_dir: Path | None = None,
        threads: int | None = None,
        memory: int | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.work_dir = work_dir
        self.memory, self._threads = memory, threads
        self.held_bytes = _SPARE_BYTES if memory else HELD_BYTES  # `memory` has no room for more
        self.in_memory = False  # whether the edges are held, and so is all that comes of them
        self.scans_in_sql = False  # whether DuckDB reads even the columns that Arrow could
        self._scratch: Scratch | None = None
        self._opening = threading.Lock()
        self._closed = False
        self.progress = progress or Progress()
        self.counters = Counters()
        self.inputs = Inputs()
        self.checkpoints = Checkpoints(work_dir, self.scratch if work_dir else None, self.progress)
        self.needs: dict[str, int] = {}  # bytes of "memory" and "disk", as they become known
        self._connection: duckdb.DuckDBPyConnection | None = None
        self._warned = False
        renew_after_fork(self)

    def renew(self) -> None:
        """A forked process shares the scratch folder, but no connection and no checkpoints."""
        _inherited.append(self._connection)
        self._connection, self._opening = None, threading.Lock()
        self.checkpoints = Checkpoints(None, None, self.progress)

    @property
    def scratch(self) -> Scratch:
        """The folder is made on first use, so a run that stays in memory has none."""
        with self._opening:
            if self._scratch is None:
                self._scratch = _open_scratch(self.work_dir)
                if self._closed:  # by another thread, so this one's files must fail
                    self._scratch.close()
            return self._scratch

    @property
    def peak_scratch_bytes(self) -> int:
        return self._scratch.peak_bytes if self._scratch else 0

    @cached_property
    def threads(self) -> int:
        cores = host.cores()  # far more threads than these would only stall the machine
        return min(self._threads or cores, 16 * cores)

    @property
    def spare_bytes(self) -> int:
        """How much of an answer, or of a step towards one, may wait in memory."""
        return self.held_bytes if self.in_memory else _SPARE_BYTES

    def stay_in_memory(self) -> None:
        """For a graph whose edges are held. It is too small to gain from a thread or a file."""
        self.in_memory, self.threads = True, 1

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Inside this block, a lack of disk or memory raises `LimitError`."""
        try:
            yield
        except Exception:
            folder = self._scratch.folder.parents[1] if self._scratch else None
            with self.inputs.naming(), failures.explaining(folder, lambda: self.needs):
                raise

    def expect(self, memory: int, least_memory: int, disk: int) -> None:
        """Note what a step will take, for later errors. Fail now if `least_memory` is too much."""
        self.needs.update(memory=memory, least=least_memory, disk=disk)
        if self.in_memory:
            return
        self._warn_if_in_memory(disk)
        if (limit := memory_limit()) is not None and least_memory > limit:
            raise failures.memory_error(memory)

    def expect_disk(self, least: int) -> None:
        """Refuse a step whose scratch files will take more than is free."""
        self._warn_if_in_memory(least)
        if least > (free := shutil.disk_usage(self.scratch.folder).free):
            reason = f"they take at least {format_size(least)}, and {format_size(free)} are free"
            raise failures.disk_error(self.scratch.folder.parents[1], reason, None)

    def _warn_if_in_memory(self, size: int) -> None:
        if size > _NEGLIGIBLE_BYTES and not self._warned and host.is_in_memory(self.scratch.folder):
            self._warned = True
            self.progress.warn(
                f"{self.scratch.folder.parents[1]} is a tmpfs, so the scratch files there count as "
                f"memory. Pass {option('--work-dir')} with a folder on a disk."
            )

    def connect(self, memory: int = DUCKDB_BYTES) -> duckdb.DuckDBPyConnection:
        """Open a database of its own, which spills past `memory` bytes and stays offline."""
        stopping.expect_long_step()
        connection = duckdb.connect(
            config={
                "memory_limit": f"{memory}B",
                "threads": self.threads if self._threads else min(self.threads, _DUCKDB_THREADS),
                "temp_directory": str(self.scratch.path("spill")),
                "enable_external_file_cache": False,
                "autoinstall_known_extensions": False,
                "autoload_known_extensions": False,
            }
        )
        connection.execute("SET enable_progress_bar = false")
        if not duckdb.__version__.startswith("1."):  # old writers indexed full pages as all NULL
            connection.execute("SET GLOBAL parquet_use_page_index = false")
        if self.memory is not None:
            guards[connection] = partial(_check_limit, self.memory, self.needs)
        return stopping.watch(connection)

    @property
    def connection(self) -> duckdb.DuckDBPyConnection:
        """A connection for short queries. A stream takes a `.cursor()` of it."""
        if self._connection is None:
            self._connection = self.connect()
            trust_statistics(self._connection, False)
        return stopping.watch(self._connection)

    def fetch(self, sql: str) -> list[Any]:
        """All rows of a query that scans users' values."""
        return fetch(self.connection, sql)

    def close(self) -> None:
        """Close the connection and remove the scratch files."""
        try:
            if self._connection is not None:
                self._connection.close()
        finally:
            with self._opening:
                self._closed = True
            if self._scratch is not None:
                self._scratch.close()


def trust_statistics(connection: duckdb.DuckDBPyConnection, trust: bool) -> None:
    """DuckDB narrows values to the range that a Parquet footer claims. A wrong claim merges ids."""
    connection.execute(f"SET disabled_optimizers = '{'' if trust else 'statistics_propagation'}'")


def _check_limit(granted: int, needs: dict[str, int], limit: int) -> None:
    """Refuse a limit for DuckDB that would take the process past `--memory`."""
    if footprint.with_duckdb(needs.get("least", 0), limit) > granted:
        needed = footprint.with_duckdb(
            needs.get("least", 0), 4 * limit
        )  # one step is seldom enough
        raise footprint.too_little(granted, needed, "rows as wide as these may")


def _open_scratch(work_dir: Path | None) -> Scratch:
    with failures.explaining(work_dir):
        try:
            return Scratch(work_dir)
        except OSError as error:
            raise InputError(
                f"{work_dir or 'The temporary folder'} cannot hold scratch files: "
                f"{error.strerror}.\n"
                f"Pass {option('--work-dir')} with a folder that you may write to."
            ) from error

"""Run a sweep's own kernel on the executors, over tables that they map from files."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.edges.store import Sweep
from epdfs_duckdb.kernels.jit import Int64s
from epdfs_duckdb.spark.encoding import Coded
from epdfs_duckdb.spark.jobs import Folder, Job

Kept = TypeVar("Kept")


class _Stored(NamedTuple):
    """An array in a file."""

    path: Path
    writeable: bool  # numba keeps other machine code for a read-only array

    @classmethod
    def save(cls, array: NDArray[Any], folder: Folder) -> "_Stored":
        path = folder.new_file("table.npy")
        np.save(path, array)
        return cls(path, array.flags.writeable)

    def load(self) -> NDArray[Any]:
        """Writes stay in this process."""
        return np.asarray(np.load(self.path, mmap_mode="c" if self.writeable else "r"))


class _Shipped(NamedTuple):
    """A sweep for an executor. It names its kernel, as a pickled kernel would miss the cache."""

    module: str
    kernel: str
    tables: list[Any]
    maxima: list[_Stored]

    def open(self) -> Sweep:
        kernel = getattr(import_module(self.module), self.kernel)
        tables = (table.load() if isinstance(table, _Stored) else table for table in self.tables)
        return Sweep(kernel, tuple(tables), tuple(stored.load() for stored in self.maxima))


def run_sweep(
    open_job: AbstractContextManager[Job],
    sweep: Sweep,
    pieces: list[Coded],
    undirected: bool,
    keep: Callable[[Folder, Iterator[Int64s]], Kept],
) -> tuple[list[Kept], Folder]:
    """Complete the sweep's maxima. Returns what `keep` made of each task's keys, in row order."""
    with open_job as job:
        save = partial(_Stored.save, folder=job.folder)
        shipped = _Shipped(
            sweep.kernel.__module__,
            sweep.kernel.__name__,
            [save(table) if isinstance(table, np.ndarray) else table for table in sweep.tables],
            [save(array) for array in sweep.maxima],
        )
        task = partial(_sweep, job.folder, shipped, undirected, keep)
        results = job.run(task, job.share(pieces))
    for _, maxima in results:
        for array, stored in zip(sweep.maxima, maxima, strict=True):
            np.maximum(array, stored.load(), out=array)
            stored.path.unlink()
    return [kept for kept, _ in results], job.folder


def _sweep(
    folder: Folder,
    shipped: _Shipped,
    undirected: bool,
    keep: Callable[[Folder, Iterator[Int64s]], Kept],
    pieces: list[Coded],
) -> tuple[Kept, list[_Stored]]:
    """A task."""
    sweep = shipped.open()
    chunks = (edges for piece in pieces for edges in piece.read(undirected))
    kept = keep(folder, map(sweep.apply, chunks))
    return kept, [_Stored.save(array, folder) for array in sweep.maxima]

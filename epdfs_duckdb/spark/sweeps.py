"""Run a sweep's own kernel on the executors, over tables that they map from files."""

from collections.abc import Iterator
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epdfs_duckdb.runtime.arrow import to_arrow
from epdfs_duckdb.spark.encoding import Coded
from epdfs_duckdb.spark.jobs import Folder, Job, Part
from epdfs_duckdb.spark.parts import PLAIN
from epdfs_duckdb.storage.store import Sweep

# Each task hands back maxima for all nodes. With few tasks, merging them does not grow with edges.
_MOST_MAXIMA = 32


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
    job: Job, sweep: Sweep, pieces: list[Coded], nodes: int, undirected: bool
) -> list[Part]:
    """Complete the sweep's maxima, and return the files of its keys in row order."""
    save = partial(_Stored.save, folder=job.folder)
    shipped = _Shipped(
        sweep.kernel.__module__,
        sweep.kernel.__name__,
        [save(table) if isinstance(table, np.ndarray) else table for table in sweep.tables],
        [save(array) for array in sweep.maxima],
    )
    share = max(-(-len(pieces) // _MOST_MAXIMA), 1) if sweep.maxima else 1
    shares = [pieces[low : low + share] for low in range(0, len(pieces), share)]
    parts = []
    for keys, maxima in job.run(partial(_sweep, job.folder, shipped, nodes, undirected), shares):
        parts += keys
        for array, stored in zip(sweep.maxima, maxima, strict=True):
            np.maximum(array, stored.load(), out=array)
            stored.path.unlink()
    return parts


def _sweep(
    folder: Folder, shipped: _Shipped, nodes: int, undirected: bool, pieces: list[Coded]
) -> tuple[list[Part], list[_Stored]]:
    """A task."""
    sweep = shipped.open()

    def keys(piece: Coded) -> Iterator[pa.RecordBatch]:
        for edges in piece.read(nodes, undirected):
            # Copy the keys, because a slice would keep the whole buffer alive.
            yield pa.record_batch({"key": to_arrow(sweep.apply(edges).copy())})

    parts = [part for piece in pieces for part in folder.write(keys(piece), **PLAIN)]
    return parts, [_Stored.save(array, folder) for array in sweep.maxima]

"""Run Python on Spark's executors, which hand their results back as files in a shared folder.

Every attempt at a task writes under names of its own, and reports them as its result. Spark keeps
one result for each task, and the driver opens only the files named there. So an attempt that
died, or that ran twice, adds nothing and takes nothing away.

Spark sees only those names. Rows pass from job to job in blocks, through the folder.
"""

import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb import __version__
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.spark.session import Cluster

if TYPE_CHECKING:
    from pyspark import RDD
    from pyspark.sql import DataFrame

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each share of a sweep hands back maxima for all nodes, and a file for each range of a sort.
_MOST_SHARES = 32


class Part(NamedTuple):
    """A Parquet file that a task has finished."""

    path: Path
    rows: int


class Folder(NamedTuple):
    """Where one job's files go."""

    path: Path
    version: str = __version__  # the driver's

    def check(self) -> None:
        """Refuse an executor whose work would be lost, or wrong."""
        if self.version != __version__:
            raise InputError(
                f"An executor has epdfs-duckdb {__version__}, and the driver {self.version}.\n"
                "Install one release on all of them."
            )
        try:
            next(self.path.iterdir(), None)
        except (FileNotFoundError, PermissionError) as error:
            raise InputError(
                f"An executor cannot open {self.path}: {error.strerror}.\nPass a --work-dir "
                "that the driver and all executors reach by one path, as the same user."
            ) from error

    def new_file(self, name: str) -> Path:
        return self.path / f"{secrets.token_hex(8)}-{name}"

    def write(self, groups: Iterable[pa.RecordBatch | pa.Table], **options: Any) -> list[Part]:
        """Write a file with these row groups, if there are any. `options` go to the writer."""
        path, rows, writer = self.new_file("part.parquet"), 0, None
        with ExitStack() as files:
            for group in groups:
                writer = writer or files.enter_context(
                    pq.ParquetWriter(path, group.schema, use_dictionary=False, **options)
                )
                writer.write(group, max(len(group), 1))
                rows += len(group)
        return [Part(path, rows)] if writer else []

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)


class Job:
    """One step of the edge work. Its functions must be ones that an executor can import."""

    def __init__(self, cluster: Cluster, folder: Folder) -> None:
        self.folder, self._cluster = folder, cluster
        self._tag = f"epdfs-{secrets.token_hex(8)}"

    def run(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """The small results of one task for each item, in the order of the items."""
        if not items:
            return []
        tasks = self._cluster.context.parallelize(items, len(items))
        return self.collect(tasks.map(partial(_task, self.folder, work)))

    def share(
        self, items: Sequence[Item], weights: Sequence[int] | None = None
    ) -> list[list[Item]]:
        """Cut items into runs of nearly equal weight, about one for each core."""
        weights = weights or [1] * len(items)
        count, total = min(self._cluster.count_cores(), _MOST_SHARES), sum(weights)
        shares: dict[int, list[Item]] = {}
        for item, weight, end in zip(items, weights, accumulate(weights), strict=True):
            shares.setdefault((2 * end - weight) * count // (2 * total), []).append(item)
        return list(shares.values())

    def collect(self, results: "RDD[Any] | DataFrame") -> list[Any]:
        context = self._cluster.context
        context.addJobTag(self._tag)
        try:
            return results.collect()
        finally:
            context.removeJobTag(self._tag)

    def interrupt(self) -> None:
        """Cancel this job, and no other of the session's."""
        self._cluster.context.cancelJobsWithTag(self._tag)


@contextmanager
def job(cluster: Cluster, workspace: Workspace, doing: str) -> Iterator[Job]:
    """A job's folder stays until its user removes it, unless the job fails."""
    from epdfs_duckdb.spark.failures import explained_job

    folder = Folder(workspace.scratch.path("spark"))
    folder.path.mkdir()
    try:
        with workspace.progress.phase(f"Spark: {doing}"), explained_job(doing):
            cluster.check_alive()
            yield stopping.watch(Job(cluster, folder))
    except BaseException:
        folder.remove()
        raise
    workspace.scratch.measure()
    for file in folder.path.iterdir():
        with suppress(FileNotFoundError):  # an attempt that lost may still be at work
            workspace.counters.bytes_written += file.stat().st_size


def _task(folder: Folder, work: Callable[[Item], Result], item: Item) -> Result:
    folder.check()
    return work(item)

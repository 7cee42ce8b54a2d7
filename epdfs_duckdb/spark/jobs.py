"""Run Python on Spark's executors, which hand their results back as files in a shared folder.

Every attempt at a task writes under names of its own, and reports them as its result. Spark keeps
one result for each task, and the driver opens only the files named there. So an attempt that
died, or that ran twice, adds nothing and takes nothing away.
"""

import pickle
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb import __version__
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.runtime import stopping
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.spark.session import check_alive

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

Item = TypeVar("Item")
Result = TypeVar("Result")
Batches = Iterable[pa.RecordBatch]

_GROUP_ROWS = 1 << 17
_GROUP_BYTES = 4 << 20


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

    def write(self, batches: Batches, **options: Any) -> list[Part]:
        """Write one file, or none if there are no rows. `options` go to the Parquet writer."""
        path, rows, groups = self.new_file("part.parquet"), 0, _groups(batches)
        group = next(groups, None)
        if group is None:
            return []
        with pq.ParquetWriter(path, group.schema, use_dictionary=False, **options) as writer:
            while group is not None:
                writer.write_table(group, _GROUP_ROWS)
                rows, group = rows + len(group), next(groups, None)
        return [Part(path, rows)]

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)


class Job:
    """One step of the edge work. Its functions must be ones that an executor can import."""

    def __init__(self, session: "SparkSession", folder: Folder) -> None:
        self.folder, self._session = folder, session
        self._tag = f"epdfs-{secrets.token_hex(8)}"

    def frame(
        self, rows_of: Callable[[Item], Batches], items: Sequence[Item], schema: str
    ) -> "DataFrame":
        """A lazy frame with one partition for each item."""
        tasks = self._session.range(len(items), numPartitions=len(items))
        return tasks.mapInArrow(partial(_rows, self.folder, rows_of, items), schema)

    def run(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """The small results of one task for each item, in the order of the items."""
        if not items:
            return []
        return self._collect(self.frame(partial(_result_of, work), items, "result binary"))

    def write(
        self, frame: "DataFrame", finish: Callable[[Batches], Batches] = iter, **options: Any
    ) -> list[Part]:
        """Write a frame as Parquet, a file for each partition that has rows, in their order.

        A partition's rows pass through `finish` on their way.
        """
        write = partial(_write_partition, self.folder, finish, options)
        results = self._collect(frame.mapInArrow(write, "result binary"))
        return [part for parts in results for part in parts]

    def interrupt(self) -> None:
        """Cancel this job, and no other of the session's."""
        self._session.sparkContext.cancelJobsWithTag(self._tag)

    def _collect(self, results: "DataFrame") -> list[Any]:
        context = self._session.sparkContext
        context.addJobTag(self._tag)
        try:
            return [pickle.loads(row.result) for row in results.collect()]
        finally:
            context.removeJobTag(self._tag)


@contextmanager
def job(session: "SparkSession", workspace: Workspace, doing: str) -> Iterator[Job]:
    """A job's folder stays until its user removes it, unless the job fails."""
    from epdfs_duckdb.spark.failures import explained_job

    folder = Folder(workspace.scratch.path("spark"))
    folder.path.mkdir()
    try:
        with workspace.progress.phase(f"Spark: {doing}"), explained_job(doing):
            check_alive(session)
            yield stopping.watch(Job(session, folder))
    except BaseException:
        folder.remove()
        raise
    workspace.scratch.measure()
    workspace.counters.bytes_written += sum(file.stat().st_size for file in folder.path.iterdir())


def _rows(
    folder: Folder, rows_of: Callable[[Item], Batches], items: Sequence[Item], numbers: Batches
) -> Iterator[pa.RecordBatch]:
    folder.check()
    for batch in numbers:
        for number in batch.column(0).to_pylist():
            yield from rows_of(items[number])


def _result_of(work: Callable[[Item], object], item: Item) -> Iterator[pa.RecordBatch]:
    yield pa.record_batch({"result": pa.array([pickle.dumps(work(item))], pa.binary())})


def _write_partition(
    folder: Folder, finish: Callable[[Batches], Batches], options: dict[str, Any], batches: Batches
) -> Iterator[pa.RecordBatch]:
    folder.check()
    return _result_of(partial(folder.write, **options), finish(batches))


def _groups(batches: Batches) -> Iterator[pa.Table]:
    """Join Spark's small batches into row groups."""
    held, rows, size = [], 0, 0
    for batch in batches:
        held.append(batch)
        rows, size = rows + len(batch), size + batch.nbytes
        if rows >= _GROUP_ROWS or size >= _GROUP_BYTES:
            yield pa.Table.from_batches(held)
            held, rows, size = [], 0, 0
    if rows:
        yield pa.Table.from_batches(held)

"""A Spark DataFrame. Its executors write it once, as Parquet; no row passes through the driver.

That also freezes a frame which would give other rows, or another order, each time it is computed.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.edges.store import rows_in_a_chunk
from epdfs_duckdb.read.columns import ColumnRequest, distinct_names
from epdfs_duckdb.read.doubts import SAMPLE_ROWS, as_sample
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.tables.parquet import stage_parquet
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.spark.jobs import Folder, job
from epdfs_duckdb.spark.session import open_cluster

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_NAME = "the Spark DataFrame"


def stage_frame(frame: "DataFrame", wanted: ColumnRequest, workspace: Workspace) -> InputRows:
    from pyspark.sql.pandas.types import to_arrow_schema

    cluster = open_cluster(frame.sparkSession, workspace.work_dir)
    with job(cluster, workspace, "reading the DataFrame") as reading:
        top = frame.take(SAMPLE_ROWS) if wanted.is_guess(frame.columns) else ()
        ids = wanted.find(frame.columns, _NAME, as_sample(top))
        names = distinct_names(frame.columns)
        kept = wanted.kept(ids, len(names))
        # Spark reads dots and backticks in a name as syntax, so the frame goes by positions.
        columns = frame.toDF(*(f"c{at}" for at in range(len(names))))
        rows = columns.select(*(f"c{at}" for at in kept))
        kept_names = [names[at] for at in kept]
        written = rows.mapInArrow(partial(_write, reading.folder, kept_names), "name string")
        files = [reading.folder.path / row.name for row in reading.collect(written)]
        if not files:
            files = [reading.folder.new_file("empty.parquet")]
            empty = to_arrow_schema(rows.schema).empty_table()
            pq.write_table(empty.rename_columns(kept_names), files[0])
    staged = stage_parquet(files, _NAME, wanted.at([kept.index(at) for at in ids]), workspace)
    return replace(staged, reading={"format": "Spark DataFrame"})


def _write(
    folder: Folder, names: list[str], batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """A task: write a partition's rows, if it has any, and name the file."""
    folder.check()
    for part in folder.write(group.rename_columns(names) for group in _groups(batches)):
        yield pa.record_batch({"name": [part.path.name]})


def _groups(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    """Join Spark's small batches into row groups."""
    held, rows, size = [], 0, 0
    for batch in filter(len, batches):
        held.append(batch)
        rows, size = rows + len(batch), size + batch.nbytes
        if rows >= rows_in_a_chunk(size / rows):
            yield pa.Table.from_batches(held)
            held, rows, size = [], 0, 0
    if rows:
        yield pa.Table.from_batches(held)

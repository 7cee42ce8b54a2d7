"""Spark sorts a sweep's keys into ranges, one Parquet file each, which the driver reads in turn."""

import numpy as np
import pyarrow as pa

from epdfs_duckdb.runtime.arrow import to_arrow, to_numpy
from epdfs_duckdb.spark.jobs import Batches, Job, Part
from epdfs_duckdb.spark.parts import PLAIN, read_part
from epdfs_duckdb.spark.pieces import MOST_ROWS

_DELTAS = {**PLAIN, "column_encoding": "DELTA_BINARY_PACKED"}


def sort_parts(job: Job, parts: list[Part], repeats: bool) -> list[Part]:
    """The keys come from files, as Spark reads them twice: first to sample the ranges' bounds."""
    ranges = max(-(-sum(part.rows for part in parts) // MOST_ROWS), len(parts))
    keys = job.frame(read_part, parts, "key long")
    ordered = keys.repartitionByRange(ranges, "key").sortWithinPartitions("key")
    return job.write(ordered, iter if repeats else _without_repeats, **_DELTAS)


def _without_repeats(batches: Batches) -> Batches:
    """Equal keys share a range and lie side by side, so DISTINCT's hash table is not needed."""
    last = None
    for batch in filter(len, batches):
        keys = to_numpy(batch.column(0), np.int64)
        is_new = np.append(keys[0] != last, keys[1:] != keys[:-1])
        last = keys[-1]
        yield pa.record_batch({"key": to_arrow(keys[is_new])})

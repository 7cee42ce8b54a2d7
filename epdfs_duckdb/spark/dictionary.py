"""Find the distinct ids and their codes, with no task that holds more than a share of them.

Ids are put into buckets by their hash. Each piece writes its distinct ids as one file, with a row
group for each bucket. A bucket's task numbers the ids in its group of every file, and writes those
numbers as a group for each file. The driver sorts the distinct ids, which gives each number a code.
"""

from collections.abc import Iterator
from functools import partial
from itertools import accumulate, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.runtime.arrow import to_arrow, to_numpy
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.sources import EdgeTable
from epdfs_duckdb.spark.jobs import Folder, Part, job
from epdfs_duckdb.spark.parts import PLAIN, read_part
from epdfs_duckdb.storage.dictionary import sort_ids
from epdfs_duckdb.storage.ids import INTEGER_TYPES, Ids
from epdfs_duckdb.storage.interning import Interner, hash_values
from epdfs_duckdb.storage.limits import check_node_count
from epdfs_duckdb.storage.reading import explained, plain_writer
from epdfs_duckdb.storage.store import rows_in_a_chunk

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

MOST_BUCKETS = 64


class Codes(NamedTuple):
    """Gives a task the codes of the ids in one of the files that the dictionary was made from."""

    numbers: list[Part]  # of each bucket
    starts: list[int]  # of each bucket in `table`; the last is the number of nodes
    table: Path

    def of_file(self, file: int) -> Int32s:
        table = np.load(self.table, mmap_mode="r")
        return np.concatenate(
            [
                table[start:].take(to_numpy(batch.column(0), np.int32))
                for part, start in zip(self.numbers, self.starts, strict=False)
                for batch in read_part(part, file)
            ]
        )


def write_buckets(folder: Folder, keys: pa.Array, buckets: int) -> tuple[Part, Int32s]:
    """Write ids, in the form of `key_expressions`. Returns the file, and the row of each there."""
    bucket = ((hash_values(keys) & 0xFFFF) * buckets >> 16).astype(np.uint8)
    order = np.argsort(bucket, kind="stable")
    ends = np.searchsorted(bucket[order], np.arange(buckets + 1, dtype=np.uint8))
    groups = (keys.take(to_arrow(order[low:high])) for low, high in pairwise(ends))
    [part] = folder.write((pa.record_batch({"id": group}) for group in groups), **PLAIN)
    rows = np.empty(len(order), np.int32)
    rows[order] = np.arange(len(order), dtype=np.int32)
    return part, rows


def build_dictionary(
    session: "SparkSession", table: EdgeTable, files: list[Part], buckets: int, workspace: Workspace
) -> tuple[Ids, Codes, Folder]:
    """Takes files from `write_buckets`, and removes them. The codes need the returned folder."""
    integers = table.id_type in INTEGER_TYPES
    with job(session, workspace, "merging the ids") as merging:
        task = partial(_merge, merging.folder, integers, files)
        merged = merging.run(task, range(buckets) if files else [])
    for file in files:
        file.path.unlink()
    distinct = [part for part, _ in merged]
    starts = [0, *accumulate(part.rows for part in distinct)]
    check_node_count(count := starts[-1])
    rows = rows_in_a_chunk(sum(part.path.stat().st_size for part in distinct) / max(count, 1))
    joined, codes_path = map(merging.folder.new_file, ("distinct.parquet", "codes.npy"))
    schema = pa.schema({"id": pa.int64() if integers else pa.large_binary()})
    with explained(table.name):
        with plain_writer(joined, schema) as writer:
            for part in distinct:
                for batch in read_part(part):
                    writer.write_batch(batch, rows)
                part.path.unlink()
        ids, codes = sort_ids(table, joined, count, rows, workspace)
        joined.unlink()
        np.save(codes_path, codes)
    return ids, Codes([part for _, part in merged], starts, codes_path), merging.folder


def _merge(folder: Folder, integers: bool, files: list[Part], bucket: int) -> tuple[Part, Part]:
    """A task: a bucket's distinct ids, and which of those each file has in that bucket."""
    interner = Interner(integers)

    def numbers() -> Iterator[pa.RecordBatch]:
        for file in files:
            chunks = [interner.number(batch.column(0)) for batch in read_part(file, bucket)]
            joined = np.concatenate([np.empty(0, np.int32), *chunks])
            yield pa.record_batch({"number": to_arrow(joined)})

    [numbered] = folder.write(numbers(), **PLAIN)
    [distinct] = folder.write([pa.record_batch({"id": interner.finish()})], **PLAIN)
    return distinct, numbered

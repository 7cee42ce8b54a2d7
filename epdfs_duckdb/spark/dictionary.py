"""Find the distinct ids and their codes, with no task that holds more than a share of them.

Ids are put into buckets by their hash. Each piece writes its distinct ids as one file, with a row
group for each bucket. A bucket's task numbers the ids in its group of every file, and writes those
numbers as a group for each file. Other tasks sort one range of the distinct ids each. The driver
joins the ranges, which gives each number a code.
"""

from collections.abc import Iterator
from functools import partial
from itertools import accumulate, chain, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from epdfs_duckdb.edges.encoding.dictionary import key_expressions, list_ids, sort_order
from epdfs_duckdb.edges.ids.interning import Interner, hash_values
from epdfs_duckdb.edges.ids.limits import check_node_count
from epdfs_duckdb.edges.ids.mapping import INTEGER_TYPES, Ids
from epdfs_duckdb.edges.store import rows_in_a_chunk
from epdfs_duckdb.edges.streams import explained, stream
from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.queries import file_list, query
from epdfs_duckdb.read import EdgeTable
from epdfs_duckdb.runtime.arrow import to_arrow, to_numpy
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.spark.jobs import Folder, Part, job
from epdfs_duckdb.spark.parts import PLAIN, read_part
from epdfs_duckdb.spark.pieces import task_connection
from epdfs_duckdb.spark.session import Cluster

MOST_BUCKETS = 64
_SAMPLE = 1 << 12  # ids, from which the bounds of the ranges are taken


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
    cluster: Cluster, table: EdgeTable, files: list[Part], buckets: int, workspace: Workspace
) -> tuple[Ids, Codes, Folder]:
    """Takes files from `write_buckets`, and removes them. The codes need the returned folder."""
    with job(cluster, workspace, "sorting the ids") as sorting:
        folder, id_type = sorting.folder, table.id_type
        merged = sorting.run(partial(_merge, folder, id_type, files), range(buckets))
        distinct = [part for part, _ in merged]
        _remove(files)
        starts = [0, *accumulate(part.rows for part in distinct)]
        check_node_count(count := starts[-1])
        rows = rows_in_a_chunk(sum(part.path.stat().st_size for part in distinct) / max(count, 1))
        step = max(distinct[0].rows // _SAMPLE, 1)
        ranks = range(-(-distinct[0].rows // step) or 1)
        ranges = [(share[0], share[-1] + 1) for share in sorting.share(ranks)]
        with explained(table.name):
            order = sort_order(id_type, [part.path for part in distinct], workspace)
        task = partial(_sort, folder, id_type, order, distinct, step, rows)
        ordered = [*chain(*sorting.run(task, ranges))]
    # Without any id there is no sorted file, and a bucket's empty one stands in.
    sorted_files = file_list(part.path for part in ordered or distinct)
    restored = key_expressions(id_type)[1].format("id")
    sql = query("spark/restore_ids", id=restored, starts=f"{starts}::BIGINT[]", files=sorted_files)
    with explained(table.name):
        ids, codes = list_ids(table, sql, count, rows, workspace)
        _remove([*distinct, *ordered])
        np.save(codes_path := folder.new_file("codes.npy"), codes)
    return ids, Codes([part for _, parts in merged for part in parts], starts, codes_path), folder


def _merge(folder: Folder, id_type: str, files: list[Part], bucket: int) -> tuple[Part, list[Part]]:
    """A task: a bucket's distinct ids, and which of those each file has in that bucket."""
    interner = Interner(integers=id_type in INTEGER_TYPES)

    def numbers() -> Iterator[pa.RecordBatch]:
        for file in files:
            chunks = [interner.number(batch.column(0)) for batch in read_part(file, bucket)]
            joined = np.concatenate([np.empty(0, np.int32), *chunks])
            yield pa.record_batch({"number": to_arrow(joined)})

    numbered = folder.write(numbers(), **PLAIN)
    names = to_arrow(np.arange(interner.count, dtype=np.int64) + (bucket << 32))
    rows = pa.table({"number": names, "id": interner.finish()})
    groups = rows.to_batches(rows_in_a_chunk(rows.nbytes / max(len(rows), 1)))
    [distinct] = folder.write(groups or [rows], **PLAIN)
    return distinct, numbered


def _sort(
    folder: Folder,
    id_type: str,
    order: str,
    buckets: list[Part],
    step: int,
    rows: int,
    ranks: tuple[int, int],
) -> list[Part]:
    """A task: one range of the ids of all buckets, sorted as ids and not as keys."""
    sql = query(
        "spark/range_of_ids",
        id=key_expressions(id_type)[1].format("id"),
        files=file_list(part.path for part in buckets),
        bucket=file_list([buckets[0].path]),
        order=order,
        step=step,
        low=ranks[0],
        high=ranks[1],
    )
    with task_connection() as connection:
        return folder.write(stream(connection, sql, "The dictionary", rows), **PLAIN)


def _remove(parts: list[Part]) -> None:
    for part in parts:
        part.path.unlink()

"""The Parquet files that tasks write for each other and for the driver."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.edges.store import CHUNK_ROWS, Edges
from epdfs_duckdb.edges.streams import explained
from epdfs_duckdb.errors import damaged_scratch
from epdfs_duckdb.kernels.jit import Int64s
from epdfs_duckdb.runtime.arrow import to_arrow, to_numpy
from epdfs_duckdb.spark.jobs import Folder, Part

# Options for the writer. Files cross a network, so each page carries a checksum.
PLAIN: dict[str, Any] = {
    "compression": "none",
    "write_statistics": False,
    "write_page_checksum": True,
    "write_batch_size": 1 << 14,
}


def read_part(part: Part, group: int | None = None) -> Iterator[pa.RecordBatch]:
    """All rows, or those of one row group."""
    options = {"pre_buffer": False, "page_checksum_verification": True}
    with explained(f"The scratch file {part.path}"), pq.ParquetFile(part.path, **options) as file:
        if file.metadata.num_rows != part.rows:
            raise damaged_scratch(part.path)
        groups = None if group is None else [group]
        yield from filter(len, file.iter_batches(CHUNK_ROWS, groups, use_threads=False))


def write_keys(folder: Folder, chunks: Iterable[Int64s], **options: Any) -> list[Part]:
    batches = (pa.record_batch({"key": to_arrow(keys)}) for keys in chunks if len(keys))
    return folder.write(batches, **PLAIN, **options)


def read_keys(parts: Iterable[Part]) -> Iterator[Int64s]:
    return (to_numpy(batch.column(0), np.int64) for part in parts for batch in read_part(part))


def write_edges(folder: Folder, chunks: Iterable[Edges]) -> list[Part]:
    batches = (pa.record_batch([*map(to_arrow, edges)], names=Edges._fields) for edges in chunks)
    return folder.write(batches, **PLAIN)


def read_edges(part: Part, nodes: int) -> Iterator[Edges]:
    for batch in read_part(part):
        edges = Edges(*(to_numpy(column, np.int32) for column in batch.columns))
        if max(codes.view(np.uint32).max() for codes in edges) >= nodes:
            raise damaged_scratch(part.path)
        yield edges

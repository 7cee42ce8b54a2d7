"""Read back the Parquet files that tasks wrote."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.kernels.jit import Int64s
from epdfs_duckdb.runtime.arrow import to_numpy
from epdfs_duckdb.spark.jobs import Part
from epdfs_duckdb.storage.reading import explained
from epdfs_duckdb.storage.store import CHUNK_ROWS

# Options for the writer. Files cross a network, so each page carries a checksum.
PLAIN = {"compression": "none", "write_statistics": False, "write_page_checksum": True}


def read_part(part: Part) -> Iterator[pa.RecordBatch]:
    options = {"pre_buffer": False, "page_checksum_verification": True}
    with explained(f"The scratch file {part.path}"), pq.ParquetFile(part.path, **options) as file:
        if file.metadata.num_rows != part.rows:
            raise damaged(part)
        yield from (
            batch for batch in file.iter_batches(CHUNK_ROWS, use_threads=False) if len(batch)
        )


def read_keys(parts: Iterable[Part]) -> Iterator[Int64s]:
    return (to_numpy(batch.column(0), np.int64) for part in parts for batch in read_part(part))


def damaged(part: Part) -> InputError:
    return InputError(f"The scratch file {part.path} is damaged.\nCheck the disk, then run again.")

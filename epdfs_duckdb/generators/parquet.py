"""Write a stream of edges as a plain Parquet file."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.generators.blocks import Blocks, resize
from epdfs_duckdb.kernels.keys import unpack_keys
from epdfs_duckdb.runtime.files.atomic import atomic_path
from epdfs_duckdb.runtime.files.scratch import Scratch
from epdfs_duckdb.runtime.process.failures import writing

ROW_GROUP_EDGES = 1 << 20
SCHEMA = pa.schema([("source", pa.int32()), ("target", pa.int32())])


def write_edges(stream: Callable[[Path], Blocks], output: Path) -> None:
    """Write `stream(folder)` atomically, encoding one row group while the next is made.

    The scratch folder lies beside the output, because the system's may be held in memory.
    """
    with (
        writing(output),
        closing(Scratch(output.parent, hidden=True)) as scratch,
        atomic_path(output) as partial,
        pq.ParquetWriter(partial, SCHEMA) as writer,
        ThreadPoolExecutor(1) as encoder,
    ):
        written: Future[None] = encoder.submit(lambda: None)
        for keys in resize(stream(scratch.folder), ROW_GROUP_EDGES):
            batch = pa.record_batch(list(unpack_keys(keys)), schema=SCHEMA)
            written.result()
            written = encoder.submit(writer.write_batch, batch)
        written.result()

"""Reading edges and writing components, for the peers that hold the whole graph in memory."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray


class Edges(NamedTuple):
    """Chunks of (sources, targets) numbered below `nodes`. Without `ids`, a number is the id."""

    chunks: Iterator[tuple[NDArray[np.int32], NDArray[np.int32]]]
    edges: int
    nodes: int
    ids: pa.Array | None


def read_edges(path: str, tuned: bool) -> Edges:
    """Take int32 ids as they are. Encode others with pyarrow, or `tuned` with the best measured.

    On 30M edges DuckDB's joins take half of pyarrow's memory for 64-bit ids, and Polars is the
    fastest on text. pandas.factorize is slower than pyarrow.
    """
    file = pq.ParquetFile(path)
    kind = file.schema_arrow.types[0]
    if kind == pa.int32():
        groups = list(map(file.metadata.row_group, range(file.num_row_groups)))
        nodes = 1 + max(group.column(side).statistics.max for group in groups for side in (0, 1))
        tables = map(file.read_row_group, range(len(groups)))
        batches, ids = (batch for table in tables for batch in table.to_batches()), None
    else:
        best = _encode_with_polars if kind == pa.string() else _encode_with_duckdb
        batches, ids = (best if tuned else _encode_with_pyarrow)(path)
        nodes = len(ids)
    chunks = ((_numbers(batch[0]), _numbers(batch[1])) for batch in batches)
    return Edges(chunks, file.metadata.num_rows, nodes, ids)


def _encode_with_pyarrow(path: str) -> tuple[Any, pa.Array]:
    sources, targets = pq.ParquetFile(path).read().columns
    encoded = pa.chunked_array(sources.chunks + targets.chunks).dictionary_encode()
    numbers = pa.chunked_array([chunk.indices for chunk in encoded.chunks])
    table = pa.table({"source": numbers[: len(sources)], "target": numbers[len(sources) :]})
    return iter(table.to_batches()), encoded.chunk(0).dictionary


def _encode_with_duckdb(path: str) -> tuple[Any, pa.Array]:
    import duckdb

    database = duckdb.connect(config={"enable_external_file_cache": False})
    database.execute("SET enable_progress_bar = false")
    database.read_parquet(path).create_view("edges")
    database.execute(
        "CREATE TABLE ids AS SELECT source AS id FROM edges UNION SELECT target FROM edges"
    )
    ids = database.sql("FROM ids").to_arrow_table()[0].combine_chunks()
    database.execute("SET preserve_insertion_order = false")

    def batches() -> Iterator[pa.RecordBatch]:
        with database:
            yield from database.sql(
                "SELECT tail.rowid::INTEGER AS source, head.rowid::INTEGER AS target"
                " FROM edges JOIN ids tail ON tail.id = source JOIN ids head ON head.id = target"
            ).to_arrow_reader(1 << 20)

    return batches(), ids


def _encode_with_polars(path: str) -> tuple[Any, pa.Array]:
    import polars as pl

    categories = pl.Categories.random()
    encoded = pl.scan_parquet(path).cast(pl.Categorical(categories)).collect(engine="streaming")
    ids = categories.to_series().to_arrow()
    return iter(encoded.select(pl.all().to_physical()).to_arrow().to_batches()), ids


def write_components(path: str, labels: NDArray[np.int32], ids: pa.Array | None) -> None:
    """Write `node, component`. A gap in int32 ids comes out as a node, to spare a pass."""
    nodes = _array(np.arange(len(labels), dtype=np.int32)) if ids is None else ids
    table = pa.Table.from_arrays([nodes, _array(labels)], ["node", "component"])
    pq.write_table(table, path, use_dictionary=False)


def write_columns(path: str, columns: dict[str, NDArray[Any]]) -> None:
    table = pa.Table.from_arrays(list(map(_array, columns.values())), list(columns))
    pq.write_table(table, path, use_dictionary=False)


# pyarrow's own conversions import pandas, which would cost each peer a third of a second.
def _numbers(array: pa.Array) -> NDArray[Any]:
    return np.from_dlpack(array).view(np.int32)


def _array(numbers: NDArray[Any]) -> pa.Array:
    kind = pa.from_numpy_dtype(numbers.dtype)
    return pa.Array.from_buffers(kind, len(numbers), [None, pa.py_buffer(numbers)])

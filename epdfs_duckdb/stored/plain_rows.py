"""Copy some rows of a Parquet file with Arrow, which takes half as long as DuckDB would."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from epdfs_duckdb.read.tables.parquet import schema
from epdfs_duckdb.runtime.arrow import to_arrow
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.runtime.workspace import Workspace

_ENCODINGS = {"PLAIN", "RLE", "PLAIN_DICTIONARY", "RLE_DICTIONARY"}
_STEPS = "DELTA_BINARY_PACKED"  # Arrow cannot read DuckDB's steps between some 32-bit values
_CODECS = {"UNCOMPRESSED", "SNAPPY", "ZSTD"}
_TYPES = {
    *(
        f"{sign}{name}"
        for sign in ("", "U")
        for name in ("TINYINT", "SMALLINT", "INTEGER", "BIGINT")
    ),
    *("FLOAT", "DOUBLE", "BOOLEAN", "VARCHAR", "BLOB", "DATE"),
    *("TIMESTAMP", "TIMESTAMP WITH TIME ZONE"),
}


def is_plain(path: Path, columns: dict[str, str], workspace: Workspace) -> bool:
    """Whether Arrow can read the file, and would write its columns as they are."""
    if not all(kind in _TYPES or _is_decimal(kind) for kind in columns.values()):
        return False
    with suppress(OSError, pa.ArrowException), pq.ParquetFile(path) as file:
        if all(map(_is_readable, _chunks(file, range(file.num_row_groups)))):
            _writer(file, empty := workspace.scratch.path("schema"), 0).close()
            return list(schema([empty], workspace).items()) == list(columns.items())
    return False


def copy_rows(source: Path, first: int, wanted: NDArray[np.bool_], path: Path, group: int) -> int:
    """Write the `wanted` ones of the rows from `first` on, in groups of about `group` rows."""
    with pq.ParquetFile(source, pre_buffer=False, buffer_size=1 << 20) as file:
        sizes = (file.metadata.row_group(at).num_rows for at in range(file.num_row_groups))
        starts = np.cumsum([0, *sizes])
        low, high = (
            int(starts.searchsorted(first, "right")) - 1,
            starts.searchsorted(first + len(wanted)),
        )
        flags, done = np.zeros(starts[high] - starts[low], np.bool_), 0
        flags[first - starts[low] :][: len(wanted)] = wanted
        with _writer(file, path, low) as writer:
            for batch in file.iter_batches(group, range(low, high), use_threads=False):
                stopping.check()
                if (own := flags[done : done + len(batch)]).any():
                    writer.write_batch(batch.filter(to_arrow(own)))
                done += len(batch)
    return int(np.count_nonzero(flags[:done]))


def _is_decimal(kind: str) -> bool:
    return kind.startswith("DECIMAL(") and kind.endswith(")")


def _is_readable(chunk: pq.ColumnChunkMetaData) -> bool:
    known = _ENCODINGS | {_STEPS} if chunk.physical_type == "INT64" else _ENCODINGS
    return chunk.compression in _CODECS and known.issuperset(chunk.encodings)


def _chunks(file: pq.ParquetFile, groups: range) -> Iterator[pq.ColumnChunkMetaData]:
    for group in map(file.metadata.row_group, groups):
        yield from map(group.column, range(group.num_columns))


def _writer(file: pq.ParquetFile, path: Path, group: int) -> pq.ParquetWriter:
    """A column gets a dictionary if it has one in this row group. Times are kept as steps.

    Floats get no statistics: Arrow's leave out NaN, which DuckDB takes for the greatest.
    """
    fields, chunks = file.schema_arrow, _chunks(file, range(file.num_row_groups)[group : group + 1])
    listed = [chunk.path_in_schema for chunk in chunks if chunk.has_dictionary_page]
    times = {field.name for field in fields if pa.types.is_timestamp(field.type)}
    return pq.ParquetWriter(
        path,
        fields,
        use_dictionary=listed,
        column_encoding=dict.fromkeys(times.difference(listed), _STEPS),
        write_statistics=[field.name for field in fields if not pa.types.is_floating(field.type)],
        store_decimal_as_integer=True,
        store_schema=False,
        write_batch_size=1 << 14,
    )

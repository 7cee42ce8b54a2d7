"""What DuckDB's Parquet reader passes over: page checksums, nanoseconds of INT96, pandas' index."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.runtime.workspace import Workspace

# The header of the first page, in Thrift: its type and two sizes, then a fourth integer, the CRC.
_HAS_CHECKSUM = re.compile(rb"PAR1(\x15[\x80-\xff]*[\x00-\x7f]){3}\x15")


def verify_checksums(
    files: Sequence[Path], columns: Sequence[str] | None, workspace: Workspace
) -> None:
    """Read these columns, or all, of each file that has checksums. Other files cost one read."""
    for path in files:
        with path.open("rb") as file:
            if not _HAS_CHECKSUM.match(file.read(32)):
                continue
        with workspace.progress.phase("Reading"), _opened(path) as parquet:
            for _ in _batches(parquet, columns):
                pass


def refuse_lost_nanoseconds(files: Sequence[Path], columns: Sequence[str]) -> None:
    """DuckDB cuts an INT96 time to microseconds, which would make one node of several."""
    for path in files:
        with _opened(path, "ns") as fine, _opened(path, "us") as coarse:
            old = [c.path for c in fine.schema if c.physical_type == "INT96"]
            for name in {c.casefold() for c in columns} & {c.casefold() for c in old}:
                for pair in zip(_batches(fine, [name]), _batches(coarse, [name]), strict=True):
                    nanos, micros = (np.asarray(b[0].drop_null().view(pa.int64())) for b in pair)
                    if np.any(nanos != micros * 1000):  # both wrap alike, far from 1970
                        raise InputError(
                            f"{path}: column {name!r} holds INT96 times with nanoseconds, which "
                            "would be lost.\nWrite it as a 64-bit timestamp, or as text."
                        )


def refuse_case_twins(
    path: Path, name: str, seen: Sequence[str], choices: Sequence[object]
) -> None:
    """Of `id` and `ID`, DuckDB renames the second to `ID_1`, and takes `ID` to mean the first."""
    for choice in {str(choice).partition(".")[0].casefold() for choice in choices}:
        if any(re.fullmatch(rf"{re.escape(choice)}_\d+", each.casefold()) for each in seen):
            with _opened(path) as file:
                own = dict(enumerate(file.schema_arrow.names, 1))
            if len(twins := [at for at in own if own[at].casefold() == choice]) > 1:
                raise InputError(
                    f"{name} has the columns {' and '.join(repr(own[at]) for at in twins)}, which "
                    "SQL cannot tell apart.\nName the one that you mean by its position, "
                    f"{' or '.join(map(str, twins))}."
                )


def range_index(path: Path) -> tuple[str, int, int] | None:
    """The name, start and step of a pandas index that is kept in the footer, not as a column."""
    try:
        (index,) = json.loads(pq.read_metadata(path).metadata[b"pandas"])["index_columns"]
        return (
            (str(index["name"]), int(index["start"]), int(index["step"])) if index["name"] else None
        )
    except (OSError, pa.ArrowException, ValueError, KeyError, TypeError):
        return None


@contextmanager
def _opened(path: Path, unit: str = "us") -> Iterator[pq.ParquetFile]:
    options = {"pre_buffer": False, "buffer_size": 1 << 20, "coerce_int96_timestamp_unit": unit}
    try:
        with pq.ParquetFile(path, page_checksum_verification=True, **options) as file:
            yield file
    except (OSError, pa.ArrowException) as error:
        if getattr(error, "errno", None):  # the system failed, not the file
            raise
        raise InputError(
            f"{path} cannot be read as Parquet: {str(error).strip()}\n"
            "The file is damaged. Copy or write it again."
        ) from error


def _batches(file: pq.ParquetFile, columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
    asked = {column.casefold() for column in columns or ()}
    own = [name for name in file.schema_arrow.names if columns is None or name.casefold() in asked]
    yield from file.iter_batches(1 << 16, columns=own, use_threads=False)

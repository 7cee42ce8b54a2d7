"""One object of a store: a whole copy of it, or some of its Parquet columns."""

import io
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.errors import InputError, changed_input
from epdfs_duckdb.runtime.files import s3
from epdfs_duckdb.runtime.process import stopping

_BLOCK_BYTES = 16 << 20  # the answer to a request is held in memory
_BATCH_ROWS = 1 << 18


class Download:
    """The object as it was when this was made."""

    def __init__(self, client: Any, key: str) -> None:
        self.key, self.url, self._client = key, s3.SCHEME + key, client
        self._file = s3.ask(key, partial(client.open_input_file, key))
        self.size: int = self._file.size()
        self.stamp = _stamp(self._file)

    def read(self, start: int = 0, length: int | None = None) -> bytes:
        length = min(self.size if length is None else length, self.size - start)

        def request() -> bytes:
            stopping.check()
            block: bytes = self._file.read_at(length, start)
            if len(block) != length:
                raise OSError("the answer is too short")
            return block

        try:
            return s3.ask(self.key, request)
        except InputError:
            self.check_unchanged()  # that would be the cause
            raise

    def save(self, path: Path, width: int) -> Path:
        """Copy it, with up to `width` blocks in memory."""
        step = _BLOCK_BYTES * max(width // 2, 1)
        blocks = s3.at_once(
            partial(self.read, length=step), range(0, self.size, step), min(width, 2)
        )
        with path.open("wb") as file:
            file.writelines(blocks)
        return path

    def open(self) -> io.RawIOBase:
        return _Cursor(self)

    def footer(self) -> pq.FileMetaData | None:
        """None unless this is sound Parquet. Whoever reads the whole copy says what is wrong."""
        try:
            return pq.read_metadata(self.open())
        except (pa.ArrowException, OSError):
            return None

    def check_unchanged(self) -> None:
        try:
            stamp = Download(self._client, self.key).stamp
        except s3.MissingError:
            stamp = ()
        if stamp != self.stamp:
            raise changed_input(self.url)


class _Cursor(io.RawIOBase):
    """A file for pyarrow's reader, whose requests are retried and explained like all others."""

    def __init__(self, download: Download) -> None:
        self._download, self._at = download, 0

    def readable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = offset + (0, self._at, self._download.size)[whence]
        return self._at

    def read(self, size: int = -1) -> bytes:
        block = self._download.read(self._at, None if size < 0 else size)
        self._at += len(block)
        return block


def parquet_batches(
    opener: Callable[[], Any], footer: pq.FileMetaData, columns: Sequence[str], width: int
) -> Iterator[pa.RecordBatch]:
    """Some columns, in row order. Small row groups are fetched side by side, large ones stream."""

    def batches(group: int) -> Iterator[pa.RecordBatch]:
        with opener() as source:
            yield from pq.ParquetFile(
                source,
                metadata=footer,
                pre_buffer=False,
                buffer_size=_BLOCK_BYTES // 4,
                page_checksum_verification=True,
                coerce_int96_timestamp_unit="us",
            ).iter_batches(_BATCH_ROWS, [group], columns, use_threads=False)

    groups = range(footer.num_row_groups)
    are_small = all(footer.row_group(group).num_rows <= _BATCH_ROWS for group in groups)
    parts = map(batches, groups)
    for part in s3.at_once(list, parts, width) if are_small else parts:
        yield from part


def _stamp(file: Any) -> tuple[object, ...]:
    """The ETag is a digest, so it tells a change within the second that the time cannot."""
    facts = file.metadata()
    return file.size(), facts.get("ETag") or facts.get("Last-Modified")

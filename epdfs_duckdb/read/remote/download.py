"""One object of a store, of which no byte is fetched twice."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from epdfs_duckdb.errors import InputError, changed_input
from epdfs_duckdb.read.remote.footers import MAGIC, Column, Footer, Span
from epdfs_duckdb.runtime.files import s3
from epdfs_duckdb.runtime.process import stopping

_BLOCK_BYTES = 16 << 20  # the answer to a request is held in memory


class Download:
    """The file `path` holds the object's first bytes, as far as they have been fetched."""

    def __init__(self, client: Any, key: str, path: Path, width: int = 1) -> None:
        """It may have `width` blocks under way, in as many requests or in fewer."""
        self.key, self.url, self.path = key, s3.SCHEME + key, path
        self._client, self._width = client, width
        self._held: list[tuple[int, int, Path, int]] = []  # a span, its file, and its shift there
        with s3.asking(key):
            self._file = client.open_input_file(key)
        self.size: int = self._file.size()
        self.stamp = _stamp(self._file)
        self._head_end, self._tail_start = 0, self.size
        path.touch()

    def fetch(self, stop: int | None = None) -> Path:
        """Extend the local copy to `stop`, or to the object's end."""
        stop = self.size if stop is None else stop
        if stop > self._head_end:
            with self.path.open("r+b") as file:
                file.seek(self._head_end)
                file.writelines(self.read([(self._head_end, stop)]))
            self._keep([(self._head_end, stop)], self.path, self._head_end)
            self._head_end = stop
        return self.path

    @property
    def is_whole(self) -> bool:
        return self._head_end == self.size

    def footer(self) -> Footer | None:
        """The footer, if this is a Parquet file that can be taken apart."""
        try:
            return Footer(self._read_tail, self.size)
        except InputError:
            raise
        except ValueError:
            return None

    def fetch_columns(self, footer: Footer, columns: Sequence[Column], path: Path) -> None:
        """Write a Parquet file with these columns alone."""
        with path.open("wb") as sink:
            spans = footer.copy(columns, range(len(footer.rows)), self.read, sink)
        self._keep(spans, path, len(MAGIC))

    def read(self, spans: Iterable[Span]) -> Iterator[bytes]:
        """Yield the bytes of the spans, in pieces. These are not kept."""
        step = _BLOCK_BYTES * max(self._width // 2, 1)
        pieces = [(at, min(at + step, end)) for low, end in spans for at in range(low, end, step)]
        if len(pieces) < 2 or self._width < 2:
            return (part for piece in pieces for part in self._parts(piece))
        width = 2 if any(end - at > _BLOCK_BYTES for at, end in pieces) else self._width
        return (part for parts in s3.at_once(self._parts, pieces, width) for part in parts)

    def check_unchanged(self) -> None:
        with s3.asking(self.key):
            try:
                with self._client.open_input_file(self.key) as file:
                    stamp = _stamp(file)
            except FileNotFoundError:
                stamp = None
        if stamp != self.stamp:
            raise changed_input(self.url)

    def _read_tail(self, start: int, stop: int) -> bytes:
        if start < self._tail_start:
            guess = min(max(self.size >> 10, 16 << 10), 1 << 20)  # so most footers take one request
            first = max(min(start, self.size - guess), 0)
            tail = self.path.with_name(f"{self.path.name}.{first}")
            tail.write_bytes(b"".join(self._parts((first, self._tail_start))))
            self._keep([(first, self._tail_start)], tail, 0)
            self._tail_start = first
        return b"".join(self._parts((start, stop)))

    def _keep(self, spans: Iterable[Span], path: Path, place: int) -> None:
        """Note that a file holds these spans, one after the other from `place`."""
        for start, stop in spans:
            self._held.append((start, stop, path, place - start))
            place += stop - start
        self._held.sort()

    def _parts(self, span: Span) -> list[bytes]:
        """The bytes of a span: from scratch space where it has them, and else from the store."""
        at, stop = span
        parts = []
        for low, high, path, shift in self._held:
            if max(at, low) < min(stop, high):
                if at < low:
                    parts.append(self._request(at, low))
                parts.append(read_span(path, max(at, low) + shift, min(stop, high) + shift))
                at = min(stop, high)
        return [*parts, self._request(at, stop)] if at < stop else parts

    def _request(self, start: int, stop: int) -> bytes:
        stopping.check()
        try:
            with s3.asking(self.key):
                block: bytes = self._file.read_at(stop - start, start)
                if len(block) != stop - start:
                    raise OSError("the answer is too short")
        except InputError:
            self.check_unchanged()  # that would be the cause
            raise
        return block


def read_span(path: Path, start: int, stop: int) -> bytes:
    with path.open("rb") as file:
        file.seek(start)
        return file.read(stop - start)


def _stamp(file: Any) -> tuple[object, ...]:
    """The ETag is a digest, so it tells a change within the second that the time cannot."""
    facts = file.metadata()
    return file.size(), facts.get("ETag") or facts.get("Last-Modified")

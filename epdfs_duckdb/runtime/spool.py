"""Keep a stream of Arrow batches to read again: in memory while it is small, and else on disk."""

import weakref
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path

import pyarrow as pa

from epdfs_duckdb.runtime.workspace import Workspace

_LEAST_ROW_BYTES = 16  # narrower rows count as this, because their sort and index are no smaller


def weight(batch: pa.RecordBatch) -> int:
    """The bytes that a batch counts for against `Workspace.held_bytes`."""
    return int(max(batch.get_total_buffer_size(), _LEAST_ROW_BYTES * batch.num_rows))


class Spool:
    """One thread adds the batches. After that, any number of threads may read them."""

    def __init__(
        self, workspace: Workspace, batches: Iterable[pa.RecordBatch] = (), room: int | None = None
    ) -> None:
        """The batches past `room` bytes go to a scratch file.

        Without `room` they are an input. All of that moves, as the work on it needs the memory.
        """
        self.rows, self.spilled = 0, False
        self._workspace, self._moves_all = workspace, room is None
        self._room = workspace.held_bytes if room is None else room
        self._entries: list[pa.RecordBatch | tuple[int, int]] = []  # or an offset and a size
        for batch in batches:
            self.add(batch)

    def add(self, batch: pa.RecordBatch) -> None:
        self.rows += batch.num_rows
        self._room -= weight(batch)
        if self._room < 0 and not self.spilled:
            self._path = self._workspace.scratch.path("spool.arrow")
            self._schema, self._files = batch.schema, [pa.OSFile(str(self._path), "wb")]
            self._remove = weakref.finalize(self, _remove, self._files, self._path)
            self.spilled = True
            if self._moves_all:
                self._entries = list(map(self._write, self._entries))
        self._entries.append(self._write(batch) if self.spilled else batch)

    def close(self) -> None:
        self._entries = []
        if self.spilled:
            self._remove()

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, number: int) -> pa.RecordBatch:
        if not isinstance(entry := self._entries[number], tuple):
            return entry
        offset, size = entry
        return pa.ipc.read_record_batch(self._reader.read_at(size, offset), self._schema)

    @cached_property
    def _reader(self) -> pa.OSFile:
        self._files.append(reader := pa.OSFile(str(self._path)))
        return reader

    def _write(self, batch: pa.RecordBatch) -> tuple[int, int]:
        return self._files[0].tell(), self._files[0].write(batch.serialize())


def _remove(files: list[pa.OSFile], path: Path) -> None:
    for file in files:
        file.close()
    path.unlink()

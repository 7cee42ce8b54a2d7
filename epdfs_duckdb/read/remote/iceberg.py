"""An Iceberg table, found by its folder or by a metadata file, without a catalog.

`pyiceberg` plans the scan and maps each file's columns to the table's. Left to itself, it would
open any address and load any class that the metadata names, and hold whole files in memory. So it
gets a `FileIO` of ours, which serves only the table's own files, one row group at a time.
"""

import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyiceberg.catalog.noop import NoopCatalog
from pyiceberg.expressions import AlwaysTrue
from pyiceberg.io import FileIO, InputFile
from pyiceberg.io.pyarrow import ArrowScan, _read_deletes, schema_to_pyarrow
from pyiceberg.serializers import FromInputFile
from pyiceberg.table import FileScanTask, Table

from epdfs_duckdb.errors import EpdfsError, InputError
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read.columns import Wanted
from epdfs_duckdb.read.remote import listing
from epdfs_duckdb.read.remote.download import Download, read_span
from epdfs_duckdb.read.remote.footers import Footer, Span
from epdfs_duckdb.read.remote.place import Place
from epdfs_duckdb.read.remote.tables import is_local, outside, stage_table
from epdfs_duckdb.read.staged import Staged
from epdfs_duckdb.read.tables.lakes import UUID, without_file_scheme
from epdfs_duckdb.runtime.files import s3
from epdfs_duckdb.runtime.workspace import Workspace

_METADATA = re.compile(rf"v?(\d+)(-{UUID})?(\.gz)?\.metadata\.json")
_HINT = "version-hint.text"


class _Input(InputFile):
    def __init__(self, location: str, opener: Callable[[], Any]) -> None:
        super().__init__(location)
        self._opener = opener

    def open(self, seekable: bool = True) -> Any:
        return self._opener()

    def exists(self) -> bool:
        return True

    def __len__(self) -> int:
        with self.open() as file:
            return int(file.size())


class _Reader(FileIO):
    """`opener` gives an Arrow file for each location."""

    def __init__(self, opener: Callable[[str], Any]) -> None:
        super().__init__()
        self._opener = opener

    def new_input(self, location: str) -> InputFile:
        return _Input(location, partial(self._opener, location))

    def new_output(self, location: Any) -> Any:
        raise PermissionError("The table is only read.")

    delete = new_output


class IcebergTable(Place):
    """`where` is an absolute path or an S3 URL, of the table's folder or of a metadata file."""

    def __init__(self, where: str, name: str, snapshot: int | None, workspace: Workspace) -> None:
        self.name, self._workspace = name, workspace
        self._client = s3.connect() if s3.is_s3(where) else None
        self._downloads: dict[str, Download] = {}
        is_file = where.endswith(".metadata.json")
        self._root = self._home = where.rsplit("/", 2)[0] if is_file else where
        self._io = _Reader(self._open)
        with self._explained():
            self._file = where if is_file else f"{where}/metadata/{self._latest()}"
            metadata = self._metadata(self._file)
            self._home = _plain(metadata.location).rstrip("/")  # where it was when it was written
            self._table = Table(("edges",), metadata, self._file, self._io, NoopCatalog("none"))
            if snapshot is not None and metadata.snapshot_by_id(snapshot) is None:
                known = ", ".join(str(each.snapshot_id) for each in metadata.snapshots[-5:])
                raise InputError(
                    f"{name} has no snapshot {snapshot}. Its latest are: {known or 'none'}.\n"
                    "Pass --snapshot with the id of one, or leave it out."
                )
        self._asked, self._has_scanned = snapshot, False
        self._snapshot = metadata.current_snapshot_id if snapshot is None else snapshot
        self.version: object = metadata.table_uuid, self._file, self._snapshot

    def stage(self, wanted: Wanted, options: ReadOptions, workspace: Workspace) -> Staged:
        with self._explained():
            scan = self._table.scan(snapshot_id=self._asked)
            tasks, fields = list(scan.plan_files()), scan.projection()
            schema = schema_to_pyarrow(fields, include_field_ids=False)
        reading: dict[str, object] = {"format": "Iceberg", "snapshot": self._snapshot}
        reading["metadata"] = self._file.rpartition("/")[2]
        rows = partial(self._scan, tasks, fields)
        return stage_table(schema, rows, self.name, reading, wanted, options, workspace)

    def _scan(
        self, tasks: Sequence[FileScanTask], fields: Any, columns: Sequence[str]
    ) -> Iterator[pa.RecordBatch]:
        # The files of a partition may share their delete files.
        deletes = lru_cache(maxsize=8)(partial(_read_deletes, self._io))
        with self._explained():
            fields = type(fields)(*(field for field in fields.fields if field.name in columns))
            for task in tasks:
                lists = (deletes(each).get(task.file.file_path) for each in task.delete_files)
                gone = [np.asarray(each, np.int64) for each in lists if each is not None]
                deleted, start = np.unique(np.concatenate([np.empty(0, np.int64), *gone])), 0
                for batch in self._rows(task.file, fields):
                    low, high = np.searchsorted(deleted, [start, start + len(batch)])
                    keep = np.ones(len(batch), np.bool_)
                    keep[deleted[low:high] - start] = False
                    start += len(batch)
                    yield batch if low == high else batch.filter(pa.array(keep))
                if start != task.file.record_count:
                    raise ValueError(f"{task.file.file_path} does not hold the rows that it should")

    def _rows(self, file: Any, fields: Any) -> Iterator[pa.RecordBatch]:
        """All rows of a data file, in their order."""
        metadata = self._table.metadata

        def read(files: FileIO) -> Iterator[pa.RecordBatch]:
            scan = ArrowScan(metadata, files, fields, AlwaysTrue())
            return scan.to_record_batches([FileScanTask(file)])

        if file.file_format.name != "PARQUET":
            yield from read(self._io)
            return
        footer, spans = self._parts(file.file_path)
        ids = {field.field_id for field in fields.fields}
        mapped = (field for field in metadata.name_mapping() or () if field.field_id in ids)
        names = {name for field in mapped for name in field.names}
        kept = [
            column
            for column in footer.columns
            if column.field_id in ids or (column.field_id is None and column.name in names)
        ]
        if self._client and not self._has_scanned:  # a guess reads these rows a second time
            self._download(self._resolve(file.file_path)).fetch(
                footer.end_of(len(kept) == len(footer.columns))
            )
        self._has_scanned = True
        for group in range(len(footer.rows)):
            part = io.BytesIO()
            footer.copy(kept or footer.columns[:1], [group], spans, part)
            yield from read(_Reader(partial(_in_memory, part)))

    def _parts(self, location: str) -> tuple[Footer, Callable[[Iterable[Span]], Iterable[bytes]]]:
        where = self._resolve(location)
        if self._client is None:
            read = partial(read_span, Path(where))
            return Footer(read, Path(where).stat().st_size), lambda spans: (read(*s) for s in spans)
        download = self._download(where)
        if (footer := download.footer()) is None:
            raise ValueError(f"{where} is not a whole Parquet file")
        return footer, download.read

    def _latest(self) -> str:
        """The metadata file that the hint names, or else the one with the highest number."""
        folder = f"{self._root}/metadata"
        if self._client is None:
            names = sorted(file.name for file in Path(folder).iterdir())
        else:
            names = listing.names_in(self._client, s3.key_of(folder))
        if _HINT in names:  # a bare number there may lag behind the files
            with self._open(f"{folder}/{_HINT}") as file:
                hint = file.read().decode().strip().removesuffix(".metadata.json")
            if (hinted := f"{hint}.metadata.json") in names:
                table = self._metadata(f"{folder}/{hinted}").table_uuid
                later = (name for name in names if _number(name) > _number(hinted) >= 0)
                if any(self._metadata(f"{folder}/{name}").table_uuid == table for name in later):
                    raise self._in_doubt()  # the hint is stale, or a commit has failed
                return hinted
        numbered: dict[int, list[str]] = {}
        names = [name for name in names if re.fullmatch(r"[^.].*\.metadata\.json(\.gz)?", name)]
        matches = list(map(_METADATA.fullmatch, names))  # one that is named otherwise may be newer
        for match in filter(None, matches):
            numbered.setdefault(int(match[1]), []).append(match[0])
        latest = numbered[max(numbered)] if numbered else []
        # A table that was dropped and made again leaves its files among the new ones.
        twins = next((numbered[n] for n in sorted(numbered) if len(numbered[n]) > 1), [])
        tables = {self._metadata(f"{folder}/{name}").table_uuid for name in twins + latest}
        if len(latest) != 1 or len(tables) > 1 or None in matches:
            raise self._in_doubt()
        return latest[0]

    def _in_doubt(self) -> InputError:
        return InputError(
            f"{self.name}: only its catalog can tell which metadata file is current.\n"
            f"Name that file, as in {self.name.rstrip('/')}/metadata/NAME.metadata.json."
        )

    def _metadata(self, location: str) -> Any:
        return FromInputFile.table_metadata(self._io.new_input(location))

    def _resolve(self, location: str) -> str:
        """A table that has been moved or copied still lists its files at the old place."""
        where = _plain(location)
        for folder in (self._root, self._home):
            if where.startswith(folder + "/") and ".." not in re.split(
                r"[/\\]", where[len(folder) :]
            ):
                return self._root + where[len(folder) :]
        if self._client is None and is_local(location):
            return where
        raise outside(self.name, location)

    def _open(self, location: str) -> pa.NativeFile:
        where = self._resolve(location)
        return pa.OSFile(where if self._client is None else str(self._download(where).fetch()))

    def _download(self, url: str) -> Download:
        if url not in self._downloads:
            path = self._workspace.scratch.path("iceberg")
            self._downloads[url] = Download(self._client, url[len(s3.SCHEME) :], path, width=4)
        return self._downloads[url]

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (EpdfsError, MemoryError):
            raise
        except Exception as error:
            cause = re.sub(r": https://\S+", "", str(error).partition("\n")[0]).rstrip(".")
            is_new = isinstance(error, NotImplementedError) or "support" in cause
            way_out = "Compact the table with the engine that wrote it" if is_new else "Repair it"
            raise InputError(
                f"{self.name} cannot be read as Iceberg: {cause}.\n"
                f"{way_out}, or export its rows to Parquet."
            ) from error


def _plain(location: str) -> str:
    """One spelling for each place: `s3://bucket/key`, or a path."""
    return without_file_scheme(re.sub(r"^s3[an]://", s3.SCHEME, location))


def _in_memory(part: io.BytesIO, location: str) -> pa.NativeFile:
    return pa.BufferReader(part.getvalue())


def _number(name: str) -> int:
    """The version in the name of a metadata file, or -1."""
    return int(match[1]) if (match := _METADATA.fullmatch(name)) else -1

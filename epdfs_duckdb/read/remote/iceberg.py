"""An Iceberg table, found by its folder or by a metadata file, without a catalog.

`pyiceberg` plans the scan and maps each file's columns to the table's. Left to itself, it would
open any address and load any class that the metadata names, and hold whole files in memory. So it
gets a `FileIO` of ours, which serves only the table's own files, a batch of rows at a time.
"""

import gzip
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyiceberg.catalog.noop import NoopCatalog
from pyiceberg.expressions import AlwaysTrue
from pyiceberg.io import FileIO, InputFile
from pyiceberg.io.pyarrow import ArrowScan, _read_deletes, schema_to_pyarrow
from pyiceberg.table import FileScanTask, Table
from pyiceberg.table.metadata import TableMetadataUtil

from epdfs_duckdb.errors import EpdfsError, InputError, option
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.remote.download import Download, parquet_batches
from epdfs_duckdb.read.remote.listing import Prefixes
from epdfs_duckdb.read.remote.place import Place
from epdfs_duckdb.read.remote.tables import is_local, outside, stage_table, unreadable
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.tables.lakes import DISK, UUID
from epdfs_duckdb.runtime.files import s3
from epdfs_duckdb.runtime.workspace import Workspace

_METADATA = re.compile(rf"v?(\d+)(-{UUID})?(\.gz)?\.metadata\.json(\.gz)?")
_HINT = "version-hint.text"


class _Input(InputFile):
    def __init__(self, location: str, content: bytes | pa.Buffer) -> None:
        super().__init__(location)
        self._content = content

    def open(self, seekable: bool = True) -> Any:
        return pa.BufferReader(self._content)

    def exists(self) -> bool:
        return True

    def __len__(self) -> int:
        return len(self._content)


class _Reader(FileIO):
    def __init__(self, read: Callable[[str], bytes | pa.Buffer]) -> None:
        super().__init__()
        self._read = read

    def new_input(self, location: str) -> InputFile:
        return _Input(location, self._read(location))

    def new_output(self, location: Any) -> Any:
        raise PermissionError("The table is only read.")

    delete = new_output


class IcebergTable(Place):
    """`where` is an absolute path or a URL, of the table's folder or of a metadata file."""

    def __init__(self, where: str, name: str, snapshot: int | None) -> None:
        self.name, where = name, _plain(where)
        self._client = s3.connect() if s3.is_s3(where) else None
        self._store = Prefixes(self._client) if self._client else DISK
        is_file = where.removesuffix(".gz").endswith(".metadata.json")
        root = where.rsplit("/", 2)[0] if is_file else where
        self._folders = {root: root}  # as the metadata names them, and where they are now
        self._io = _Reader(self._read)
        with self._explained():
            self._file = where if is_file else f"{root}/metadata/{self._latest(root)}"
            metadata = self._metadata(self._file)
            home = _plain(metadata.location)
            own = _plain(metadata.properties.get("write.metadata.path", f"{home}/metadata"))
            if own == f"{home}/metadata":
                self._folders[home] = root
            elif not is_file:  # it holds the metadata of before the setting
                raise self._in_doubt()
            else:  # the data lies apart from the metadata, but not in another bucket
                bucket = "/".join(where.split("/")[:3])
                data = (home, _plain(metadata.properties.get("write.data.path", home)))
                self._folders = {own: where.rpartition("/")[0]}
                self._folders |= {at: at for at in data if f"{at}/".startswith(f"{bucket}/")}
            self._table = Table(("edges",), metadata, self._file, self._io, NoopCatalog("none"))
            if snapshot is not None and metadata.snapshot_by_id(snapshot) is None:
                known = ", ".join(str(each.snapshot_id) for each in metadata.snapshots[-5:])
                raise InputError(
                    f"{name} has no snapshot {snapshot}. Its latest are: {known or 'none'}.\n"
                    f"Pass {option('--snapshot')} with the id of one, or leave it out."
                )
        self._asked = snapshot
        self._snapshot = metadata.current_snapshot_id if snapshot is None else snapshot
        self.version: object = metadata.table_uuid, self._file, self._snapshot

    def stage(self, wanted: ColumnRequest, options: ReadOptions, workspace: Workspace) -> InputRows:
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
        where = self._resolve(file.file_path)
        opener: Callable[[], Any] = partial(pa.OSFile, where)
        if self._client:
            opener = Download(self._client, where.removeprefix(s3.SCHEME)).open
        with opener() as source:
            footer = pq.read_metadata(source)
        ids = {field.field_id for field in fields.fields}
        mapped = (field for field in metadata.name_mapping() or () if field.field_id in ids)
        names = {name for field in mapped for name in field.names}
        columns = footer.schema.to_arrow_schema()
        kept = [c.name for c in columns if (_id(c) in ids if _id(c) else c.name in names)]
        for batch in parquet_batches(opener, footer, kept or columns.names[:1], width=4):
            part = pa.BufferOutputStream()
            pq.write_table(pa.table(batch), part, compression="none", use_dictionary=False)
            yield from read(_Reader({file.file_path: part.getvalue()}.__getitem__))

    def _latest(self, root: str) -> str:
        """The metadata file that the hint names, or else the one with the highest number."""
        folder = f"{root}/metadata"
        names = sorted(self._store.names(PurePosixPath(folder.removeprefix(s3.SCHEME))) or ())
        if _HINT in names:  # a bare number there may lag behind the files
            hint = self._read(f"{folder}/{_HINT}").decode().strip().removesuffix(".metadata.json")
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
        content = self._read(location)
        is_packed = content.startswith(b"\x1f\x8b")
        return TableMetadataUtil.parse_raw(
            (gzip.decompress(content) if is_packed else content).decode()
        )

    def _resolve(self, location: str) -> str:
        """A table that has been moved or copied still lists its files at the old place."""
        where = _plain(location)
        for listed, folder in self._folders.items():
            rest = where[len(listed) :]
            if where.startswith(listed + "/") and ".." not in re.split(r"[/\\]", rest):
                return folder + rest
        if self._client is None and is_local(location):
            return where
        raise outside(self.name, location)

    def _read(self, location: str) -> bytes:
        return self._store.read(PurePosixPath(self._resolve(location).removeprefix(s3.SCHEME)))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (EpdfsError, MemoryError):
            raise
        except FileNotFoundError as error:
            raise InputError(
                f"{self.name} cannot be read as Iceberg: {error}\n"
                "Read a later snapshot, or restore the file."
            ) from error
        except Exception as error:
            raise unreadable(self.name, "Iceberg", "pyiceberg", error) from error


def _plain(location: str) -> str:
    """One spelling for each place. Iceberg puts `file:` before a path, and escapes nothing."""
    location = re.sub(r"^s3[an]://", s3.SCHEME, location).rstrip("/")
    return re.sub(r"^file:(//(?=/|[A-Za-z]:))?(/(?=[A-Za-z]:))?", "", location)


def _id(column: pa.Field) -> int:
    return max(int((column.metadata or {}).get(b"PARQUET:field_id", 0)), 0)


def _number(name: str) -> int:
    """The version in the name of a metadata file, or -1."""
    return int(match[1]) if (match := _METADATA.fullmatch(name)) else -1

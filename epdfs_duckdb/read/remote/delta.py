"""A Delta table. `deltalake` applies its log, its deletion vectors and its column mapping."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import quote, unquote

import pyarrow as pa

from epdfs_duckdb.errors import EpdfsError, InputError, option
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.queries import identifier
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.remote.listing import Prefixes
from epdfs_duckdb.read.remote.place import Place
from epdfs_duckdb.read.remote.tables import is_local, outside, stage_table, unreadable
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.tables import lakes
from epdfs_duckdb.read.tables.arrow import BATCH_ROWS
from epdfs_duckdb.runtime.extras import require
from epdfs_duckdb.runtime.files import s3
from epdfs_duckdb.runtime.workspace import Workspace

# With several partitions the rows come in another order each time, and so would the forest.
_SESSION = {
    "datafusion.execution.target_partitions": "1",
    "datafusion.execution.batch_size": str(BATCH_ROWS),
}
_ELSEWHERE = re.compile(r"[A-Za-z][\w+.-]+:|[/\\]|(.*/)?\.\./")
_CHECKPOINT = re.compile(r"(\d+)\.checkpoint\.([^.]+\.)?(json|parquet)")  # those of one file


class DeltaTable(Place):
    """`where` is an absolute path or an S3 URL."""

    def __init__(self, where: str, name: str, snapshot: int | None) -> None:
        self._library = require("deltalake", f"{name} is a Delta table. Reading it", "delta")
        self.name, self._where = name, where
        options = None
        if s3.is_s3(where):  # deltalake parses a URL, in which `#`, `?` and `%` have meanings
            if unquote(where) != where:  # it decodes the names of data files twice
                raise InputError(
                    f"{name} has an escape such as %20 in its name, which deltalake misreads.\n"
                    "Copy the table to a prefix without one, or to a disk."
                )
            where, options = s3.SCHEME + quote(s3.key_of(where)), _storage_options()
        with self._explained():
            self._check(_sidecars(self._where, snapshot))
            try:
                self._table = self._library.DeltaTable(where, snapshot, options)
            except Exception:
                if snapshot is None:
                    raise
                latest = self._library.DeltaTable(where, None, options).version()
                raise InputError(
                    f"{name} has no version {snapshot} that can be read. Its latest is {latest}.\n"
                    f"Pass {option('--snapshot')} with a version in its log, or leave it out."
                ) from None
            self.version: object = self._table.metadata().id, self._table.version()
            self._check(self._files())

    def stage(self, wanted: ColumnRequest, options: ReadOptions, workspace: Workspace) -> InputRows:
        with self._explained():
            schema = pa.schema(self._table.schema().to_arrow())
        reading = {"format": "Delta", "snapshot": self._table.version()}
        return stage_table(schema, self._scan, self.name, reading, wanted, options, workspace)

    def _scan(self, columns: Sequence[str]) -> Iterator[pa.RecordBatch]:
        with self._explained():
            builder = self._library.QueryBuilder(_SESSION).register("edges", self._table)
            rows = builder.execute(f"SELECT {', '.join(map(identifier, columns))} FROM edges")
            with pa.RecordBatchReader.from_stream(rows) as reader:
                yield from reader

    def _files(self) -> list[str]:
        files = pa.table(self._table.get_add_actions())
        paths: list[str] = files["path"].to_pylist() if len(files) else []
        if "deletion_vector" in files.column_names:
            vectors = filter(None, files["deletion_vector"].to_pylist())
            paths += [each["pathOrInlineDv"] for each in vectors if each["storageType"] == "p"]
        return paths

    def _check(self, paths: Iterable[str]) -> None:
        """A local table may list other local files, as a shallow clone does."""
        for listed in paths:
            path = re.sub(r"^[\0- ]+|[\t\n\r]", "", unquote(listed))  # as a parser of URLs does
            if s3.is_s3(self._where):
                rest = re.sub(f"^s3[an]?:{re.escape(self._where[3:])}/", "", path)
                if _ELSEWHERE.match(rest):
                    raise outside(self.name, path)
            elif not is_local(path):
                raise outside(self.name, path)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (EpdfsError, MemoryError):
            raise
        except Exception as error:
            if re.search(r"Object at location .* not found", text := str(error)):
                raise InputError(
                    f"{self.name} cannot be read as Delta: a file that its log lists is missing.\n"
                    "A vacuum may have removed it. Read a later version, or restore the file."
                ) from None
            if s3.is_s3(self._where) and re.search(r"S3 error|Error performing|redential", text):
                raise s3.failure(self.name, error) from None
            raise unreadable(self.name, "Delta", "deltalake", error) from None


def _sidecars(where: str, snapshot: int | None) -> list[str]:
    """The files that the checkpoints name. deltalake opens them before it can be asked."""
    store = Prefixes(s3.connect()) if s3.is_s3(where) else lakes.DISK
    log = PurePosixPath(where.removeprefix(s3.SCHEME), "_delta_log")
    names = store.names(log) or []
    versions = {name: int(found[1]) for name in names if (found := _CHECKPOINT.fullmatch(name))}
    earlier = (each for each in versions.values() if snapshot is None or each <= snapshot)
    used = max(versions.values(), default=None), max(earlier, default=None)
    names = [name for name in names if name == "_last_checkpoint" or versions.get(name, -1) in used]
    return [path for name in names for path in _paths_in(store.read(log / name), name)]


def _paths_in(content: bytes, name: str) -> list[str]:
    found: list[Any] = []
    if content and name.endswith(".parquet"):
        from pyarrow.parquet import ParquetFile

        if "sidecar" in (file := ParquetFile(pa.BufferReader(content))).schema_arrow.names:
            for batch in file.iter_batches(columns=["sidecar"]):
                found += batch["sidecar"].drop_null().to_pylist()
    elif name.endswith(".json"):
        actions = map(json.loads, filter(bytes.strip, content.splitlines()))
        found = [action["sidecar"] for action in actions if action.get("sidecar")]
    else:
        with suppress(ValueError):  # it is only a hint
            json.loads(content, object_hook=found.append)
    return [each["path"] for each in found if each.get("path")]


def _storage_options() -> dict[str, str]:
    """deltalake has a client of its own, which finds the credentials where Arrow's does."""
    options = {"max_retries": str(s3.attempts() - 1)}
    if endpoint := s3.endpoint():
        is_plain = endpoint.lower().startswith("http://")
        options |= {"AWS_ENDPOINT_URL": endpoint, "AWS_ALLOW_HTTP": str(is_plain).lower()}
        options["AWS_FORCE_CREDENTIAL_LOAD"] = "1"  # or it asks the metadata service, not a profile
    if region := s3.region() or ("us-east-1" if endpoint else None):
        options["AWS_REGION"] = region
    return options

"""A Delta table. `deltalake` applies its log, its deletion vectors and its column mapping."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from typing import Any
from urllib.parse import quote, unquote

import pyarrow as pa
from pyarrow.fs import FileSelector, LocalFileSystem

from epdfs_duckdb.errors import EpdfsError, InputError
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.queries import identifier
from epdfs_duckdb.read.columns import Wanted
from epdfs_duckdb.read.remote.place import Place
from epdfs_duckdb.read.remote.tables import is_local, outside, stage_table
from epdfs_duckdb.read.staged import Staged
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
                    "Pass --snapshot with a version that its log still holds, or leave it out."
                ) from None
            self.version: object = self._table.metadata().id, self._table.version()
            self._check(self._files())

    def stage(self, wanted: Wanted, options: ReadOptions, workspace: Workspace) -> Staged:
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
            text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
            if re.search(r"Object at location .* not found", text):
                cause = "a file that its log lists is missing"
                way_out = "A vacuum may have removed it. Read a later version, or restore the file."
            elif s3.is_s3(self._where) and re.search(r"S3 error|Error performing|redential", text):
                raise s3.failure(self.name, error) from None
            else:
                cause = re.sub(r"\w+://\S+", lambda url: s3.shown(url[0]), text.partition("\n")[0])
                cause = cause.rstrip(".")
                is_new = re.search("unsupported|not supported", cause, re.IGNORECASE)
                way_out = "Upgrade deltalake" if is_new else "Repair the table"
                way_out += ", or export its rows to Parquet."
            raise InputError(f"{self.name} cannot be read as Delta: {cause}.\n{way_out}") from None


def _sidecars(where: str, snapshot: int | None) -> list[str]:
    """The files that the checkpoints name. deltalake opens them before it can be asked."""
    is_remote = s3.is_s3(where)
    store = s3.connect() if is_remote else LocalFileSystem()
    folder = s3.key_of(where) if is_remote else where
    with s3.asking(folder) if is_remote else nullcontext():
        log = [f for f in store.get_file_info(FileSelector(f"{folder}/_delta_log")) if f.size]
        versions = {f.path: int(m[1]) for f in log if (m := _CHECKPOINT.fullmatch(f.base_name))}
        earlier = (each for each in versions.values() if snapshot is None or each <= snapshot)
        used = max(versions.values(), default=None), max(earlier, default=None)
        paths: list[str] = []
        for file in log:
            is_used = file.path in versions and versions[file.path] in used
            if is_used or file.base_name == "_last_checkpoint":
                with store.open_input_file(file.path) as source:
                    paths += _paths_in(source, file.base_name)
    return paths


def _paths_in(source: pa.NativeFile, name: str) -> list[str]:
    found: list[Any] = []
    if name.endswith(".parquet"):
        from pyarrow.parquet import ParquetFile

        if "sidecar" in (file := ParquetFile(source)).schema_arrow.names:
            for batch in file.iter_batches(columns=["sidecar"]):
                found += batch["sidecar"].drop_null().to_pylist()
    elif name.endswith(".json"):
        actions = map(json.loads, filter(bytes.strip, source.read().splitlines()))
        found = [action["sidecar"] for action in actions if action.get("sidecar")]
    else:
        with suppress(ValueError):  # it is only a hint
            json.loads(source.read(), object_hook=found.append)
    return [each["path"] for each in found if each.get("path")]


def _storage_options() -> dict[str, str]:
    """deltalake has a client of its own, which finds the credentials where Arrow's does."""
    options = {"max_retries": str(s3.attempts() - 1)}
    if endpoint := s3.endpoint():
        is_plain = endpoint.lower().startswith("http://")
        options |= {"AWS_ENDPOINT_URL": endpoint, "AWS_ALLOW_HTTP": str(is_plain).lower()}
    if region := s3.region() or ("us-east-1" if endpoint else None):
        options["AWS_REGION"] = region
    return options

"""A Delta table. `deltalake` applies its log, its deletion vectors and its column mapping."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from urllib.parse import unquote

import pyarrow as pa

from epdfs_duckdb.errors import EpdfsError, InputError
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.queries import identifier
from epdfs_duckdb.runtime import s3
from epdfs_duckdb.runtime.extras import require
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.sources.arrow import BATCH_ROWS
from epdfs_duckdb.sources.columns import Wanted
from epdfs_duckdb.sources.places.place import Place
from epdfs_duckdb.sources.places.tables import is_local, outside, stage_table
from epdfs_duckdb.sources.staged import Staged

# With several partitions the rows come in another order each time, and so would the forest.
_SESSION = {
    "datafusion.execution.target_partitions": "1",
    "datafusion.execution.batch_size": str(BATCH_ROWS),
}
_ELSEWHERE = re.compile(r"[A-Za-z][\w+.-]+:|[/\\]|(.*/)?\.\./")


class DeltaTable(Place):
    """`where` is an absolute path or an S3 URL."""

    def __init__(self, where: str, name: str, snapshot: int | None) -> None:
        self._library = require("deltalake", f"{name} is a Delta table. Reading it", "delta")
        self.name, self._where = name, where
        options = _storage_options() if s3.is_s3(where) else None
        with self._explained():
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
            self._check_files()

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

    def _check_files(self) -> None:
        """A local table may list other local files, as a shallow clone does."""
        files = pa.table(self._table.get_add_actions())
        paths = files["path"].to_pylist() if len(files) else []
        if "deletion_vector" in files.column_names:
            vectors = filter(None, files["deletion_vector"].to_pylist())
            paths += [each["pathOrInlineDv"] for each in vectors if each["storageType"] == "p"]
        for path in map(unquote, paths):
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
                is_new = re.search("unsupported|not supported", cause, re.IGNORECASE)
                way_out = "Upgrade deltalake" if is_new else "Repair the table"
                way_out += ", or export its rows to Parquet."
            raise InputError(f"{self.name} cannot be read as Delta: {cause}.\n{way_out}") from None


def _storage_options() -> dict[str, str]:
    """deltalake has a client of its own, which finds the credentials where Arrow's does."""
    options = {"max_retries": str(s3.attempts() - 1)}
    if endpoint := s3.endpoint():
        is_plain = endpoint.lower().startswith("http://")
        options |= {"AWS_ENDPOINT_URL": endpoint, "AWS_ALLOW_HTTP": str(is_plain).lower()}
    if region := s3.region() or ("us-east-1" if endpoint else None):
        options["AWS_REGION"] = region
    return options

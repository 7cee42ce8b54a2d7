"""Objects of a store, copied to scratch space and then read as local files are."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any
from uuid import NAMESPACE_URL, uuid5

import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.content import inspect, webgraph_file
from epdfs_duckdb.read.describe import stage_files
from epdfs_duckdb.read.remote.download import Download, parquet_batches
from epdfs_duckdb.read.remote.place import Place
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.tables.parquet import choose_columns
from epdfs_duckdb.read.tables.partitions import partitions_of
from epdfs_duckdb.runtime.files import s3
from epdfs_duckdb.runtime.workspace import Workspace

_WEBGRAPH = {".graph": ".properties", ".properties": ".graph"}
# Arrow writes these as it found them. Others, such as INT96 times, it may change.
_PLAIN_TYPES = re.compile(r"u?int\d+|double|(large_)?(string|binary)|string_view")


class Objects(Place):
    """The objects as they were when this was made. Their copies last as long as `workspace`."""

    def __init__(self, client: Any, keys: Sequence[str], name: str, workspace: Workspace) -> None:
        self.name, self._workspace = name, workspace
        self._folder = workspace.scratch.path("objects")
        self._folder.mkdir()
        self._named = list(s3.at_once(partial(Download, client), keys))
        self._all = list(self._named)
        for key in map(PurePosixPath, keys):
            if key.suffix in _WEBGRAPH and str(key.with_suffix(_WEBGRAPH[key.suffix])) not in keys:
                with suppress(s3.MissingError, s3.RefusedError):
                    self._all.append(Download(client, str(key.with_suffix(_WEBGRAPH[key.suffix]))))
        self._width = max(s3.REQUESTS // 2 // len(self._all), 1)
        self._copies: dict[tuple[str, ...], list[Path]] = {}  # by their columns; () is all
        self.version: object = [(each.key, each.stamp) for each in self._all]

    def stage(self, wanted: ColumnRequest, options: ReadOptions, workspace: Workspace) -> InputRows:
        workspace.inputs.add_objects([each.key for each in self._all], self.check_unchanged)
        columns, wanted = self._choose(wanted, workspace)
        named = list(zip(self.fetch(columns, workspace), self._named, strict=False))
        workspace.inputs.names.update((str(path), each.url) for path, each in named)
        if graphs := {graph: each for path, each in named if (graph := webgraph_file(path))}:
            stems = {each.key.rpartition(".")[0] for each in graphs.values()}
            others = [pair for pair in named if pair[1].key.rpartition(".")[0] not in stems]
            named = [*graphs.items(), *others]
        contents = [inspect(path, each.url) for path, each in named]
        staged = stage_files(contents, self.name, wanted, options, workspace)
        counted = {"files": len(named)} if len(named) > 1 else {}
        return replace(staged, reading=staged.reading | counted)

    def fetch(self, columns: tuple[str, ...], workspace: Workspace) -> list[Path]:
        """A copy of each object with these columns, or a whole one if there are none."""
        if copies := self._copies.get(columns, self._copies.get((), [])):
            return copies
        with workspace.progress.phase("Downloading"):
            for path in s3.at_once(partial(self._copy, columns), self._all):
                copies.append(path)
                workspace.progress.advance(len(copies), len(self._all), "objects")
        self.check_unchanged()
        return self._copies.setdefault(columns, copies)

    def check_unchanged(self) -> None:
        list(s3.at_once(Download.check_unchanged, self._all))

    def _choose(
        self, wanted: ColumnRequest, workspace: Workspace
    ) -> tuple[tuple[str, ...], ColumnRequest]:
        """The columns that are enough, if their names settle it, and `wanted` with that choice."""
        if wanted.other_columns or not (footer := self._named[0].footer()):
            return (), wanted
        names = (schema := footer.schema.to_arrow_schema()).names
        is_clear = len({name.casefold() for name in names} - {""}) == len(names)
        if len(names) <= len(wanted.roles) or wanted.is_guess(names) or not is_clear:
            return (), wanted
        pq.write_metadata(schema, empty := workspace.scratch.path("empty.parquet"))
        partitions = partitions_of([each.url for each in self._named])
        chosen = choose_columns(
            [empty] * len(self._named), self.name, wanted, workspace, partitions
        )
        wanted = replace(wanted, choices=tuple(chosen), may_share=len(set(chosen)) < len(chosen))
        return tuple(name for name in names if name in chosen), wanted

    def _copy(self, columns: tuple[str, ...], download: Download) -> Path:
        """An object that is damaged or lacks a column is copied whole, for a clear error."""
        if columns and (footer := download.footer()):
            own = footer.schema.to_arrow_schema()
            kept = [f for f in own if f.name in columns and _PLAIN_TYPES.fullmatch(str(f.type))]
            if len(kept) == len(columns):
                path = self._workspace.scratch.path("columns.parquet")
                schema = pa.schema(kept, own.metadata)
                plain = {"compression": "none", "use_dictionary": False}
                with (
                    suppress(pa.ArrowException, OSError),
                    pq.ParquetWriter(path, schema, **plain) as file,
                ):
                    for batch in parquet_batches(download.open, footer, schema.names, self._width):
                        file.write_batch(batch)
                    return path
        # A key may be no file name, but some readers need its ending, and WebGraph its pair.
        key = PurePosixPath(download.key)
        ending = key.suffix if re.fullmatch(r"\.\w{1,12}", key.suffix, re.ASCII) else ""
        stem = uuid5(NAMESPACE_URL, download.key.removesuffix(ending)).hex
        return download.save(self._folder / f"{len(self._copies)}-{stem}{ending}", self._width)

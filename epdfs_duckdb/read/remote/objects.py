"""Objects of a store, copied to scratch space and then read as local files are."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import accumulate
from pathlib import Path, PurePosixPath
from typing import Any

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read.columns import Wanted
from epdfs_duckdb.read.content import inspect, webgraph_file
from epdfs_duckdb.read.files import stage_files
from epdfs_duckdb.read.guesses import SAMPLE_ROWS
from epdfs_duckdb.read.remote.download import Download
from epdfs_duckdb.read.remote.listing import is_object
from epdfs_duckdb.read.remote.place import Place
from epdfs_duckdb.read.staged import Staged
from epdfs_duckdb.read.tables.parquet import choose_columns
from epdfs_duckdb.read.tables.partitions import partitions_of
from epdfs_duckdb.runtime.files import s3
from epdfs_duckdb.runtime.workspace import Workspace

_WEBGRAPH = (".graph", ".properties")


class Objects(Place):
    """The objects as they were when this was made. Their copies last as long as `workspace`."""

    def __init__(self, client: Any, keys: Sequence[str], name: str, workspace: Workspace) -> None:
        self.name, self._workspace = name, workspace
        folder = workspace.scratch.path("objects")
        folder.mkdir()
        pairs = [_sibling(key) for key in keys if key.endswith(_WEBGRAPH)]
        pairs = [key for key in pairs if key not in keys and is_object(client, key)]
        numbers: dict[str, int] = {}
        files = []
        for key in (*keys, *pairs):  # a key may be no file name, but some readers need its ending
            path = PurePosixPath(key)
            stem = str(path.with_suffix("")) + "/" if path.suffix in _WEBGRAPH else key
            ending = path.suffix if re.fullmatch(r"\.\w{1,12}", path.suffix, re.ASCII) else ""
            files.append((key, folder / f"{numbers.setdefault(stem, len(numbers))}-{ending}"))
        width = max(s3.REQUESTS // 2 // len(files), 1)
        self._all = list(s3.at_once(lambda file: Download(client, *file, width), files))
        self._named = self._all[: len(keys)]
        self._trimmed: dict[tuple[str, frozenset[str]], Path] = {}
        self.version: object = [(each.key, each.stamp) for each in self._all]

    def stage(self, wanted: Wanted, options: ReadOptions, workspace: Workspace) -> Staged:
        workspace.inputs.add_objects([each.key for each in self._all], self.check_unchanged)
        try:
            columns, wanted = self._choose(wanted, workspace)
            copies = self._each(lambda download: self._copy(download, columns), workspace)
        except InputError:
            self.check_unchanged()  # that would be the cause
            raise
        self.check_unchanged()
        named = list(zip(copies, self._named, strict=False))
        workspace.inputs.names.update((str(path), each.url) for path, each in named)
        if graphs := {graph: each for path, each in named if (graph := webgraph_file(path))}:
            stems = {each.key.rpartition(".")[0] for each in graphs.values()}
            others = [pair for pair in named if pair[1].key.rpartition(".")[0] not in stems]
            named = [*graphs.items(), *others]
        contents = [inspect(path, each.url) for path, each in named]
        staged = stage_files(contents, self.name, wanted, options, workspace)
        counted = {"files": len(named)} if len(named) > 1 else {}
        return replace(staged, reading=staged.reading | counted)

    def fetch(self) -> list[Path]:
        """Whole copies of the objects."""
        copies = self._each(Download.fetch, self._workspace)
        self.check_unchanged()
        return copies

    def check_unchanged(self) -> None:
        list(s3.at_once(Download.check_unchanged, self._all))

    def _choose(self, wanted: Wanted, workspace: Workspace) -> tuple[frozenset[str], Wanted]:
        """The columns that are enough, if some are, and `wanted` with its choices made."""
        first = self._named[0]
        footer = None if wanted.other_columns else first.footer()
        names = [column.name for column in footer.columns] if footer else []
        is_clear = len({name.casefold() for name in names} - {""}) == len(names)
        if footer is None or len(names) <= len(wanted.roles) or not is_clear:
            return frozenset(), wanted
        groups = 0
        if wanted.is_guess(names):  # it looks at all columns of the first rows
            groups = sum(rows < SAMPLE_ROWS for rows in accumulate(footer.rows[:-1], initial=0))
            groups = min(groups, len(footer.rows))
            first.fetch(footer.end_of(groups))
        top = workspace.scratch.path("top.parquet")
        workspace.inputs.names[str(top)] = first.url
        with top.open("wb") as sink:
            footer.copy(footer.columns, range(groups), first.read, sink)
        partitions = partitions_of([each.url for each in self._named])
        chosen = choose_columns([top] * len(self._named), self.name, wanted, workspace, partitions)
        top.unlink()
        columns = frozenset(map(str.casefold, chosen)) & set(map(str.casefold, names))
        may_share = len(set(chosen)) < len(chosen)
        return columns, replace(wanted, choices=tuple(chosen), may_share=may_share)

    def _copy(self, download: Download, columns: frozenset[str]) -> Path:
        """A file with these columns. One that lacks some is copied whole, for a clear error."""
        if path := self._trimmed.get((download.key, columns)):
            return path
        footer = download.footer() if columns and not download.is_whole else None
        kept = [c for c in footer.columns if c.name.casefold() in columns] if footer else []
        if footer is None or len(kept) != len(columns) or len(kept) == len(footer.columns):
            return download.fetch()
        path = self._workspace.scratch.path("columns.parquet")
        download.fetch_columns(footer, kept, path)
        self._trimmed[download.key, columns] = path
        return path

    def _each(self, copy: Callable[[Download], Path], workspace: Workspace) -> list[Path]:
        copies = []
        with workspace.progress.phase("Downloading"):
            for path in s3.at_once(copy, self._all):
                copies.append(path)
                workspace.progress.advance(len(copies), len(self._all), "objects")
        return copies


def _sibling(key: str) -> str:
    """The other file of a WebGraph."""
    stem, _, ending = key.rpartition(".")
    return stem + _WEBGRAPH[ending == "graph"]

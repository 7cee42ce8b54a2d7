"""One generation of a stored graph, open for reading. Opening reads the manifest alone."""

from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq

from epdfs_duckdb.edges.duck import DuckStore
from epdfs_duckdb.edges.ids.mapping import Ids, ListedIds, RangeIds
from epdfs_duckdb.edges.store import Edges
from epdfs_duckdb.errors import EpdfsError, InputError, option
from epdfs_duckdb.forests.recording import record_reading
from epdfs_duckdb.kernels.jit import Int64s
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.queries import file_list, query
from epdfs_duckdb.read import EdgeTable
from epdfs_duckdb.read.id_types import can_be_id
from epdfs_duckdb.read.staged import rows_of
from epdfs_duckdb.runtime.files.records import Parts, Record
from epdfs_duckdb.runtime.files.scratch import SystemPath
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.stored import folder as folders
from epdfs_duckdb.stored.files import CheckedFile, damaged, stamp
from epdfs_duckdb.stored.segments import BY_SOURCE, BY_TARGET, Segment

_MOST_BLOCKS = 1024  # of rows, in a search for those of some edges; past it a scan is no slower
_MOST_ROWS = 4096


class _Lent(SystemPath):
    """Pieces remove the files that they have loaded, as fits scratch space. These must stay."""

    def unlink(self, missing_ok: bool = False) -> None:
        pass


@dataclass(frozen=True)
class _StoredTable(EdgeTable):
    """DuckDB takes damaged Parquet for other values, so the files are checked before it reads."""

    sound_files: Callable[[], Sequence[Path]] = tuple

    def rows(self) -> str:
        return rows_of(self.sound_files())


class Snapshot:
    """It may be used only between `pin` and `unpin`, or by the folder's writer."""

    def __init__(self, folder: Path, name: str, workspace: Workspace) -> None:
        self.folder, self.name, self.workspace = folder, name, workspace
        path = folder / folders.MANIFEST
        self._seal = _seal(folder)
        try:
            self.manifest = manifest = folders.read_manifest(path)
        except FileNotFoundError:
            raise InputError(
                f"{name} holds no finished graph.\nWait for its build to end, or build it again."
            ) from None
        if not can_be_id(manifest["id_type"]):  # it goes into SQL
            raise damaged(path)
        self.generation: str = manifest["generation"]
        self._sizes: dict[str, int] = dict(manifest["files"])
        self._files: dict[str, CheckedFile] = {}
        self._groups: dict[str, Int64s] = {}
        self._pinned = ExitStack()
        self.id_columns: tuple[str, str] = manifest["source"], manifest["target"]
        self.is_undirected: bool = manifest["undirected"] or manifest["symmetric"]
        self.rows = sum(entry["rows"] for entry in manifest["segments"])
        self.loops = sum(entry["loops"] for entry in manifest["segments"])

    def pin(self) -> bool:
        """Keep the files from being removed. False means that they are no longer the graph."""
        folders.pin(self.folder, self.generation, self._pinned)
        if not (is_current := self.is_current()):
            self.unpin()
        return is_current

    def unpin(self) -> None:
        self._pinned.close()

    def close(self) -> None:
        """Unmap the files now, and not at some later garbage collection."""
        self._files = {}
        for name in ("ids", "segments"):
            vars(self).pop(name, None)

    def is_current(self) -> bool:
        """Whether the manifest is the same, and nothing has touched the files that are open."""
        if _seal(self.folder) != self._seal:
            return False
        return all(stamp(file.path) == file.stamp for file in self._files.values())

    def sizes(self) -> dict[str, int]:
        return {
            "segments": len(self.segments),
            "stored_bytes": sum(self.manifest["files"].values()),
        }

    def file(self, name: str) -> CheckedFile:
        if name not in self._files:
            self._files[name] = CheckedFile(self.folder / name, self._sizes[name])
        return self._files[name]

    def checked(self, name: str) -> Path:
        """The path of a file, all of which is sound."""
        self.file(name).check_all()
        return _Lent(self.folder / name)

    def record(self, entry: dict[str, Any]) -> Record:
        return Record(entry["facts"], {r: self.checked(n) for r, n in entry["parts"].items()})

    def check_options(self, reading: ReadOptions) -> None:
        """Refuse a reading option, unless it is a condition or repeats how the graph was read."""
        manifest, given = self.manifest, record_reading(replace(reading, where=None))
        for name, value in (given | ({} if reading.nodes is None else {"nodes": None})).items():
            known = [manifest["options"].get(name), *[manifest.get(name)] * (name in Edges._fields)]
            if value is None or not any(value in (each, [each]) for each in known):
                raise InputError(
                    f"{self.name} is a stored graph, and `build` has fixed how its rows are read.\n"
                    f"Leave out {option('--' + name.replace('_', '-'))}."
                )

    def has(self, label: str) -> bool:
        return self._is_whole_index(label) or self._derived(label).exists()

    def derived(self, label: str) -> Record | None:
        if self._is_whole_index(label):
            return self.record(self.segments[0].entry[label])
        with suppress(OSError, InputError):  # what is missing or damaged is computed again
            manifest = folders.read_manifest(self._derived(label))
            if (manifest["generation"], manifest["label"]) == (self.generation, label):
                self._sizes |= manifest["files"]
                return self.record(manifest["record"])
        return None

    def offer(self, label: str, saved: Callable[[], tuple[dict[str, Any], Parts]]) -> None:
        """Keep derived data for later questions, unless the folder is read-only or full."""
        with suppress(OSError, EpdfsError):
            folders.save_derived(self.folder, self.generation, label, *saved())

    @cached_property
    def segments(self) -> list[Segment]:
        return [Segment(entry, self.file, self.workspace) for entry in self.manifest["segments"]]

    @cached_property
    def ids(self) -> Ids:
        kind, entry = self.manifest["id_type"], self.manifest["ids"]
        if not (name := entry["parts"].get("ids")):
            return RangeIds(kind, entry["facts"]["low"], entry["facts"]["nodes"])
        file = self.file(name)
        return ListedIds(kind, file.path, guard=file)

    def chunks(self) -> Generator[Edges, None, None]:
        """Every row as codes, in order."""
        for segment in self.segments:
            yield from segment.scan(segment.codes())

    def table(self, files: Callable[[], Sequence[Path]] | None = None) -> EdgeTable:
        """All rows, or those in the Parquet that `files` gives."""
        manifest = self.manifest
        names = [manifest["schema"], *(name for name, _ in manifest["tables"])]
        return _StoredTable(
            tuple(self.folder / name for name in names),
            manifest["source"],
            manifest["target"],
            manifest["id_type"],
            self.name,
            symmetric=manifest["symmetric"],
            reading={
                "format": "stored graph",
                **{key: manifest[key] for key in ("source", "target", "id_type")},
                **manifest["history"],
            },
            sound_files=files or (lambda: list(map(self.checked, names))),
        )

    @cached_property
    def columns(self) -> dict[str, str]:
        """The rows' columns, with their types."""
        rows = self.workspace.connection.sql(self.no_rows())
        return dict(zip(rows.columns, map(str, rows.types), strict=True))

    def rows_between(self, pairs: Edges) -> str | None:
        """SQL for the rows with these ends, unless all rows are as quick to read."""
        if "file_row_number" in map(str.casefold, self.columns):  # it would hide DuckDB's
            return None
        found, done = [np.empty(0, np.int64)], 0
        for segment in self.segments:
            if (rows := segment.rows_between(pairs, _MOST_BLOCKS)) is None:
                return None
            found.append(rows + done)
            done += segment.rows
        rows, selects, done = np.concatenate(found), [f"({self.no_rows()})"], 0
        if len(rows) > _MOST_ROWS:
            return None
        for name, count in self.manifest["tables"]:
            if len(own := rows[(rows >= done) & (rows < done + count)] - done):
                self._check_rows(name, own)
                numbers = ", ".join(map(str, own))
                files = file_list([self.folder / name])
                selects.append(f"({query('stored/some_rows', files=files, numbers=numbers)})")
            done += count
        return "\nUNION ALL BY NAME\n".join(selects)

    def no_rows(self) -> str:
        return query("edge_rows", files=file_list([self.checked(self.manifest["schema"])]))

    def _check_rows(self, name: str, rows: Int64s) -> None:
        """Check the row groups of a Parquet file that hold these rows."""
        file = self.file(name)
        if name not in self._groups:
            self._groups[name] = _row_groups(file)
        first_row, start = self._groups[name]
        groups = first_row.searchsorted(rows, "right") - 1
        file.check(start[groups], start[groups + 1])

    def _is_whole_index(self, label: str) -> bool:
        """An only segment with the graph's own codes and no dead pair indexes the whole graph."""
        entries = self.manifest["segments"]
        is_whole = len(entries) == 1 and not (entries[0]["codes"] or entries[0].get("dead"))
        return is_whole and label in (BY_SOURCE, BY_TARGET)

    def _derived(self, label: str) -> Path:
        return self.folder / folders.DERIVED / self.generation / label


def _seal(folder: Path) -> bytes | None:
    """The manifest's first line, which is its checksum."""
    with suppress(OSError), (folder / folders.MANIFEST).open("rb") as file:
        return file.readline(64)
    return None


def _row_groups(file: CheckedFile) -> Int64s:
    """The first row and the first byte of each row group, and then their ends."""
    size = np.array([file.size])
    file.check(np.array([0, file.size - 8]), np.array([4, file.size]))
    footer = size - 8 - int.from_bytes(file.buffer[-8:-4].to_pybytes(), "little")
    file.check(footer, size)
    metadata, bounds, row, end = pq.read_metadata(file.path), [], 0, 0
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        chunks = group.column(0), group.column(group.num_columns - 1)
        first, last = (chunk.dictionary_page_offset or chunk.data_page_offset for chunk in chunks)
        bounds.append((row, first))
        row, end = row + group.num_rows, last + chunks[1].total_compressed_size
    file.check(np.array([end]), size)  # Bloom filters lie between the rows and the footer
    return np.array([*bounds, (row, end)], np.int64).T


def ways_label(reverse: bool, undirected: bool) -> str:
    """The ending of a label, for derived data that depends on how the rows are taken."""
    return ".reverse" * reverse + ".undirected" * undirected


class SnapshotStore(DuckStore):
    """The edges of a snapshot. Nothing is read until they are scanned."""

    _may_change = False  # a scan checks each block

    def __init__(self, snapshot: Snapshot, reverse: bool, undirected: bool) -> None:
        self.workspace, self._snapshot = snapshot.workspace, snapshot
        self._take(snapshot, reverse, undirected or snapshot.manifest["symmetric"])

    def identity(self) -> str:
        return self._snapshot.generation + ways_label(self._reverse, self._both_ways)

    def fingerprint(self) -> str:
        label = "fingerprint" + ways_label(self._reverse, self._both_ways)
        if record := self._snapshot.derived(label):
            return str(record.facts["fingerprint"])
        found = super().fingerprint()
        self._snapshot.offer(label, lambda: ({"fingerprint": found}, {}))
        return found

    def _changed_error(self) -> InputError:
        return damaged(self._snapshot.folder)

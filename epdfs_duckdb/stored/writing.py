"""Write the rows, the ids and the segments of a new generation, from nothing or from the last."""

import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.edges.duck import DuckStore
from epdfs_duckdb.edges.ids.limits import check_node_count
from epdfs_duckdb.edges.ids.mapping import Ids, ListedIds, record_ids
from epdfs_duckdb.edges.store import CHUNK_ROWS, Edges
from epdfs_duckdb.edges.streams import explained
from epdfs_duckdb.errors import changed_input
from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.queries import file_list, identifier, literal, query
from epdfs_duckdb.read import EdgeTable
from epdfs_duckdb.read.columns import without_clashes
from epdfs_duckdb.read.scratch_parquet import count_rows, write_lean
from epdfs_duckdb.runtime.arrow import to_arrow
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.stored.folder import Draft, Manifest
from epdfs_duckdb.stored.segments import Entry, file_names, write_part, write_segment
from epdfs_duckdb.stored.snapshot import Snapshot

_GROWTH = 4  # a segment stays apart while it is over this many times as long as all after it
_NARROWEST_ROW = 64  # bytes, which gives row groups of 65,536 rows
_EXPANSION = 4  # of Parquet, in memory


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%d %H:%M:%S UTC")


def write_whole(draft: Draft, table: EdgeTable, store: DuckStore) -> Manifest:
    """The part of a manifest that describes these edges."""
    workspace = store.workspace
    store.ids.digest()  # those of a stored graph are checked before they get new sums
    rows = write_rows(table, (table.source, table.target), workspace)
    count = count_rows(rows, workspace)
    manifest: Manifest = {
        "source": table.source,
        "target": table.target,
        "id_type": table.id_type,
        "symmetric": table.symmetric,
        "schema": _put_schema(draft, [rows], workspace),
        "tables": [[draft.put_rows(0, rows), count]],
        "ids": draft.put_record(*record_ids(store.ids)),
        "segments": [],
        "files": {},
    }
    rows.unlink()
    if count:
        manifest["segments"] = [write_segment(draft, store.rows, store.nodes, None, workspace)]
    _check_count(manifest, table)
    return manifest


def write_more(draft: Draft, old: Snapshot, table: EdgeTable, store: DuckStore) -> Manifest:
    """The manifest of `old` and these edges. `table` is one file from `write_rows`."""
    workspace, manifest, (rows,) = old.workspace, dict(old.manifest), table.files
    with workspace.progress.phase("Encoding"):
        ids, moved, added = _merge_ids(old.ids, store.ids, workspace)
    if moved is not None:
        manifest["ids"] = draft.put_record(*record_ids(ids))
    if count := count_rows(rows, workspace):
        schema = old.checked(manifest["schema"])
        manifest["schema"] = _put_schema(draft, [schema, rows], workspace)
        tables = manifest["tables"]
        manifest["tables"] = [*tables, [draft.put_rows(len(tables), rows), count]]

    def codes_of(number: int) -> Int32s | None:
        codes = old.segments[number].codes()
        return codes if moved is None else moved if codes is None else moved.take(codes)

    kept, merged = len(old.segments), count
    while kept and old.segments[kept - 1].rows <= _GROWTH * merged:
        kept -= 1
        merged += old.segments[kept].rows

    def scan() -> Iterator[Edges]:
        for number in range(kept, len(old.segments)):
            yield from old.segments[number].scan(codes_of(number))
        for source, target in store.rows():
            yield Edges(added.take(source), added.take(target))

    entries: list[Entry] = [dict(segment.entry) for segment in old.segments[:kept]]
    for number, entry in enumerate(entries):
        if moved is not None and (codes := codes_of(number)) is not None:
            entry["codes"] = draft.put("codes", codes)
    if count:
        write = write_part if kept else partial(write_segment, codes=None)
        entries.append(write(draft, scan, len(ids), workspace=workspace))
    manifest["segments"] = entries
    _check_count(manifest, table)
    used = {manifest["schema"], *manifest["ids"]["parts"].values()}
    used |= {name for name, _ in manifest["tables"]}
    used |= {name for entry in entries for name in file_names(entry)}
    manifest["files"] = {name: size for name, size in manifest["files"].items() if name in used}
    return manifest


def write_rows(table: EdgeTable, names: tuple[str, str], workspace: Workspace) -> Path:
    """Write the rows that are edges, in order. The ids get one type, and the columns `names`."""
    ends = dict(zip((table.source, table.target), names, strict=True))
    with workspace.progress.phase("Storing the rows"), explained(table.name):
        rows = workspace.connection.sql(table.rows())
        types = dict(zip(rows.columns, map(str, rows.types), strict=True))
        is_typed = all(old == new and types[old] == table.id_type for old, new in ends.items())
        if is_typed and _can_be_copied(table):
            return Path(shutil.copyfile(table.files[0], workspace.scratch.path("rows.parquet")))
        others = [name for name in rows.columns if name not in ends]
        unclashed = without_clashes(others, [name.lower() for name in names])
        renamed = dict(zip(others, unclashed, strict=True)) | ends
        values = {name: f"CAST({identifier(name)} AS {table.id_type})" for name in ends}
        columns = (
            f"{values.get(name, identifier(name))} AS {identifier(renamed[name])}"
            for name in rows.columns
        )
        complete = " AND ".join(f"{identifier(name)} IS NOT NULL" for name in ends)
        keep = complete if table.skip_incomplete else "true"
        sql = query("stored/rows", columns=", ".join(columns), rows=table.rows(), keep=keep)
        size = sum(file.stat().st_size for file in table.files) // max(len(rows), 1)
        return write_lean(sql, workspace, max(_EXPANSION * size, _NARROWEST_ROW))


def _can_be_copied(table: EdgeTable) -> bool:
    """Whether the table is one file, much as DuckDB would write it again."""
    if len(table.files) != 1 or table.added or table.skip_incomplete:
        return False
    with suppress(OSError, pa.ArrowException):
        footer = pq.read_metadata(table.files[0])
        groups = map(footer.row_group, range(footer.num_row_groups))
        is_fine = all(group.num_rows <= CHUNK_ROWS for group in groups)
        return is_fine and footer.created_by.startswith("DuckDB")
    return False


def with_file(table: EdgeTable, rows: Path, names: tuple[str, str]) -> EdgeTable:
    """The same edges, as `write_rows` has written them."""
    plain = EdgeTable((rows,), *names, table.id_type, table.name)
    return replace(plain, node_files=table.node_files, declared_nodes=table.declared_nodes)


def _put_schema(draft: Draft, files: list[Path], workspace: Workspace) -> str:
    """Parquet with no rows, and with the columns and types of all rows together."""
    rows, path = query("edge_rows", files=file_list(files)), workspace.scratch.path("schema")
    with explained(draft.folder.name):
        workspace.fetch(f"COPY (FROM ({rows}) LIMIT 0) TO {literal(path)} (FORMAT parquet)")
    return draft.put("schema", path)


def _check_count(manifest: Manifest, table: EdgeTable) -> None:
    """The rows and their codes come from two readings of the input."""
    coded = sum(entry["rows"] for entry in manifest["segments"])
    if coded != sum(count for _, count in manifest["tables"]):
        raise changed_input(table.name)


def _merge_ids(old: Ids, new: Ids, workspace: Workspace) -> tuple[Ids, Int32s | None, Int32s]:
    """All ids, and in them the codes of the old (None if no id is added) and of the new."""
    known, values = old.values(), new.values()
    if not len(values):
        return old, None, np.empty(0, np.int32)
    kind = known.type if len(known) else values.type
    known, values = _comparable(known.cast(kind)), _comparable(values.cast(kind))
    places, is_known = _search(known, values)
    if is_known.all():
        return old, None, places
    fresh = np.flatnonzero(~is_known)
    check_node_count(count := len(known) + len(fresh))
    added = (places + np.cumsum(~is_known) - ~is_known).astype(np.int32)
    is_old = np.ones(count, np.bool_)
    is_old[added[fresh]] = False
    moved = np.flatnonzero(is_old).astype(np.int32)
    origin = np.empty(count, np.int32)
    origin[moved] = np.arange(len(known), dtype=np.int32)
    origin[added[fresh]] = len(known) + fresh
    merged = pa.concat_arrays([known, values]).take(to_arrow(origin))
    if isinstance(kind, pa.BaseExtensionType):
        merged = pa.ExtensionArray.from_storage(kind, merged)
    return ListedIds.write(old.type, merged, workspace.scratch.path("ids.arrow")), moved, added


def _comparable(values: pa.Array) -> pa.Array:
    return values.storage if isinstance(values, pa.ExtensionArray) else values


def _search(known: pa.Array, values: pa.Array) -> tuple[Int32s, Any]:
    """For each value, how many of the rising `known` are less, and whether it is one of them."""
    import pyarrow.compute as pc

    def compared(compare: Any, places: Any) -> Any:
        found = known.take(to_arrow(np.minimum(places, len(known) - 1)))
        bits = np.frombuffer(compare(found, values).buffers()[1], np.uint8)
        holds = np.unpackbits(bits, count=len(values), bitorder="little").view(np.bool_)
        return holds & (places < len(known))

    less = np.zeros(len(values), np.int64)
    if not len(known):
        return less.astype(np.int32), less > 0
    for bit in reversed(range(len(known).bit_length())):
        less += compared(pc.less, less + (1 << bit) - 1) * (1 << bit)
    return less.astype(np.int32), compared(pc.equal, less)

"""Write the rows, the ids and the segments of a new generation, from nothing or from the last."""

import shutil
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.edges.duck import DuckStore
from epdfs_duckdb.edges.ids.mapping import Ids, record_ids
from epdfs_duckdb.edges.store import CHUNK_ROWS, Edges
from epdfs_duckdb.edges.streams import explained
from epdfs_duckdb.errors import changed_input
from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.queries import identifier, query
from epdfs_duckdb.read import EdgeTable
from epdfs_duckdb.read.columns import without_clashes
from epdfs_duckdb.read.scratch_parquet import count_rows, write_lean
from epdfs_duckdb.read.tables.parquet import schema
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.stored.folder import Draft, Manifest
from epdfs_duckdb.stored.known_components import carry_components
from epdfs_duckdb.stored.marks import RowMarks
from epdfs_duckdb.stored.row_files import Columns, write_schema, write_tables
from epdfs_duckdb.stored.segments import Entry, Scan, Segment, file_names, write_part, write_segment

_GROWTH = 4  # a segment stays apart while it is over this many times as long as all after it
_NARROWEST_ROW = 64  # bytes, which gives row groups of 65,536 rows
_EXPANSION = 4  # of Parquet, in memory


class NewRows(NamedTuple):
    file: Path  # in the columns that the graph will have
    rows: int
    scan: Scan  # in the codes that the graph will have


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%d %H:%M:%S UTC")


def noted(history: dict[str, Any], change: str) -> dict[str, Any]:
    """The history after one more "append" or "removal"."""
    return history | {f"{change}s": history.get(f"{change}s", 0) + 1, f"last_{change}_at": now()}


def sizes_of(manifest: Manifest) -> dict[str, int]:
    rows = sum(count for _, count in manifest["tables"])
    return {"nodes": manifest["ids"]["facts"]["nodes"], "rows": rows}


def write_whole(draft: Draft, table: EdgeTable, store: DuckStore) -> Manifest:
    """The part of a manifest that describes these edges."""
    workspace = store.workspace
    store.ids.digest()  # those of a stored graph are checked before they get new sums
    rows = write_rows(table, workspace)
    count = count_rows(rows, workspace)
    manifest: Manifest = {
        "source": table.source,
        "target": table.target,
        "id_type": table.id_type,
        "symmetric": table.symmetric,
        "schema": draft.put("schema", write_schema(schema([rows], workspace), workspace)),
        "tables": [[draft.put_rows("000000", rows), count]],
        "ids": draft.put_record(*record_ids(store.ids)),
        "segments": [],
        "files": {},
    }
    rows.unlink()
    if count:
        manifest["segments"] = [write_segment(draft, store.rows, store.nodes, None, workspace)]
    _check_count(manifest, table.name)
    return manifest


def write_change(
    draft: Draft,
    gone: RowMarks,
    ids: Ids,
    moved: Int32s | None,
    columns: Columns,
    new: NewRows | None = None,
) -> Manifest:
    """The manifest of a graph without the marked rows, and with the new ones.

    If the ids have changed, `moved` has the new code of each old node, or -1.
    """
    old, manifest = gone.graph, dict(gone.graph.manifest)
    if moved is not None:
        manifest["ids"] = draft.put_record(*record_ids(ids))
    if list(columns.items()) != list(old.columns.items()):
        manifest["schema"] = draft.put("schema", write_schema(columns, old.workspace))
    manifest["tables"] = write_tables(draft, gone, columns, new and (new.file, new.rows))
    manifest["last_table"] = manifest["tables"][-1][0] if new else None
    manifest.pop("last_rows", None)  # it is there only if they lack a file of their own
    manifest["segments"] = _write_segments(draft, gone, len(ids), moved, new)
    _check_count(manifest, old.name)
    carry_components(draft, gone, len(ids), moved, new.scan if new else lambda: iter(()))
    used = {manifest["schema"], *manifest["ids"]["parts"].values()}
    used |= {name for name, _ in manifest["tables"]}
    used |= {name for entry in manifest["segments"] for name in file_names(entry)}
    manifest["files"] = {name: size for name, size in manifest["files"].items() if name in used}
    return manifest


def _write_segments(
    draft: Draft, gone: RowMarks, nodes: int, moved: Int32s | None, new: NewRows | None
) -> list[Entry]:
    """The first segments stay. From one that is too short or loses too much, all become one."""
    old = gone.graph

    def codes_of(number: int) -> Int32s | None:
        codes = old.segments[number].codes()
        return codes if moved is None else moved if codes is None else moved.take(codes)

    entries: list[Entry] = []
    first, left = 0, old.rows - gone.count + (new.rows if new else 0)
    for number, segment in enumerate(old.segments):
        codes = None if moved is None else codes_of(number)
        lost = gone.among(first, segment.rows)
        stay, removed = segment.rows - lost, len(segment.removed) + lost
        is_worn = removed > min(stay // _GROWTH, max(nodes, CHUNK_ROWS))  # memory holds their list
        if stay <= _GROWTH * (left - stay) or is_worn or (codes is not None and codes.min() < 0):
            break
        entries.append(_without(draft, segment, gone, first) if lost else dict(segment.entry))
        if codes is not None:
            entries[-1]["codes"] = draft.put("codes", codes)
        first, left = first + segment.rows, left - stay
    merged = range(len(entries), len(old.segments))

    def scan() -> Iterator[Edges]:
        chunks = (edges for at in merged for edges in old.segments[at].scan(codes_of(at)))
        yield from gone.select(chunks, marked=False, first=first)
        yield from new.scan() if new else ()

    if left:
        write = write_part if entries else partial(write_segment, codes=None)
        entries.append(write(draft, scan, nodes, workspace=old.workspace))
    return entries


def _without(draft: Draft, segment: Segment, gone: RowMarks, first: int) -> Entry:
    def scan(marked: bool) -> Iterator[Edges]:
        return gone.select(segment.scan(None), marked, first)

    others = None if gone.has_whole_pairs else partial(scan, False)
    return segment.without(draft, gone.places(first, segment.rows), partial(scan, True), others)


def write_rows(
    table: EdgeTable, workspace: Workspace, names: dict[str, str] | None = None, select: str = ""
) -> Path:
    """Write the rows that are edges, in order, with ids of one type.

    `names` has new names for some columns. `select` is SQL for all columns, in place of that.
    """
    ends = table.source, table.target
    names = names or dict(zip(ends, ends, strict=True))
    with workspace.progress.phase("Storing the rows"), explained(table.name):
        rows = workspace.connection.sql(table.rows())
        types = dict(zip(rows.columns, map(str, rows.types), strict=True))
        is_ready = not select and all(old == new for old, new in names.items())
        if is_ready and all(types[end] == table.id_type for end in ends) and _can_be_copied(table):
            return Path(shutil.copyfile(table.files[0], workspace.scratch.path("rows.parquet")))
        others = [name for name in rows.columns if name not in names]
        unclashed = without_clashes(others, [name.lower() for name in names.values()])
        renamed = dict(zip(others, unclashed, strict=True)) | names
        values = {name: f"CAST({identifier(name)} AS {table.id_type})" for name in ends}
        columns = select or ", ".join(
            f"{values.get(name, identifier(name))} AS {identifier(renamed[name])}"
            for name in rows.columns
        )
        complete = " AND ".join(f"{identifier(name)} IS NOT NULL" for name in ends)
        keep = complete if table.skip_incomplete else "true"
        sql = query("stored/rows", columns=columns, rows=table.rows(), keep=keep)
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


def _check_count(manifest: Manifest, name: str) -> None:
    """The rows and their codes come from two readings of the input."""
    coded = sum(entry["rows"] for entry in manifest["segments"])
    if coded != sum(count for _, count in manifest["tables"]):
        raise changed_input(name)

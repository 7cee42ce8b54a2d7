"""Read ids in the type of a graph that is already open: more nodes, pairs to ask about, forests."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.queries import identifier, literal, query
from epdfs_duckdb.read import id_types, text_ids
from epdfs_duckdb.read.columns import FOREST_COLUMNS, FOREST_IDS, NODES, ColumnRequest
from epdfs_duckdb.read.describe import stage
from epdfs_duckdb.read.doubts import SAMPLE_ROWS, in_doubt
from epdfs_duckdb.read.incomplete import first_null, way_out
from epdfs_duckdb.read.names import is_made_up
from epdfs_duckdb.read.scratch_parquet import write_query
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.runtime.arrow import to_texts
from epdfs_duckdb.runtime.held import PLAIN_TYPES, HeldTable, held
from epdfs_duckdb.runtime.spool import Spool
from epdfs_duckdb.runtime.workspace import Workspace

_FOREST = ColumnRequest(FOREST_COLUMNS, FOREST_COLUMNS, complete=False)


def wanted_pairs(
    edge_columns: Sequence[str] = (),
    source: str | int | None = None,
    target: str | int | None = None,
) -> ColumnRequest:
    """The columns of a table of pairs: those chosen, or else those named like the edges' own."""
    named = () if any(map(is_made_up, edge_columns)) else tuple(edge_columns)
    return ColumnRequest(("source", "target"), (source, target), preferred=named, prefix="pair-")


def open_columns(
    thing: object,
    columns: int | ColumnRequest,
    id_type: str,
    workspace: Workspace,
    lenient: bool = False,
    find: Callable[[pa.Array], Any] | None = None,
) -> Path:
    """Return Parquet with the column `node` (1 column) or `source, target` (2), in row order.

    `thing` is anything that edges can be, or a sequence of ids or of pairs. A missing id is an
    error. So is one that `id_type` cannot hold exactly, but `lenient` turns that into NULL.
    `find` gives the graph's codes of ids, to notice a header that may be data.
    """
    wanted = (
        columns if isinstance(columns, ColumnRequest) else NODES if columns == 1 else wanted_pairs()
    )
    wanted = replace(wanted, text_ids=id_type == "VARCHAR")
    staged = stage(thing, wanted, ReadOptions(), workspace)
    if find and wanted.text_ids and staged.reading.get("header"):
        names = tuple(staged.ids)
        is_certain = names == wanted.roles or any(wanted.choices)
        if not is_certain and (find(to_texts(list(names))) >= 0).all():
            raise _header_in_doubt(staged, wanted)
    return as_ids(staged, wanted, id_type, workspace, lenient)


def as_ids(
    staged: InputRows, wanted: ColumnRequest, id_type: str, workspace: Workspace, lenient: bool
) -> Path:
    """What `open_columns` gives, for rows that have been read."""
    if table := _held_as(staged, dict.fromkeys(wanted.roles, id_type), workspace):
        return table
    require_complete(staged, workspace)
    if not lenient:
        _require_fit(staged, id_type, workspace)
        return _write(staged, dict.fromkeys(wanted.roles, id_type), workspace)
    cells = (
        f"{id_or_null(staged, column, id_type, workspace)} AS {role}"
        for column, role in zip(staged.ids, wanted.roles, strict=True)
    )
    return write_query(f"SELECT {', '.join(cells)} FROM ({staged.rows()})", workspace)


def id_or_null(staged: InputRows, column: str, id_type: str, workspace: Workspace) -> str:
    """SQL for a column's ids in `id_type`, with NULL for those that it cannot hold exactly."""
    cast = f"TRY_CAST({id_types.exact_value(column, staged.ids[column])} AS {id_type})"
    return f"CASE WHEN {_fits(staged, column, id_type, workspace)} THEN {cast} END"


def open_forest_table(thing: object, id_type: str | None, workspace: Workspace) -> Path:
    """Return Parquet with the seven forest columns, in row order; the four counts are BIGINT.

    Without `id_type`, the ids have the type that they would have as edges. Nothing is checked
    but types: whether the rows make a forest is for `verify` to say.
    """
    if _is_empty_json(thing):
        thing = pa.schema(dict.fromkeys(FOREST_COLUMNS, pa.null())).empty_table()
    staged = stage(thing, _FOREST, ReadOptions(header=True), workspace)
    columns = dict(zip(FOREST_COLUMNS, staged.ids.items(), strict=True))
    ids = replace(staged, ids=dict(columns[role] for role in FOREST_IDS))
    counts = replace(staged, ids={c: kind for c, kind in staged.ids.items() if c not in ids.ids})
    if id_type is None and ids.as_text and "VARCHAR" in ids.ids.values():
        id_type = text_ids.judge(ids, ReadOptions(layout="edges"), workspace)
    id_type = id_type or id_types.id_type(ids, workspace)
    types = {role: id_type if role in FOREST_IDS else "BIGINT" for role in FOREST_COLUMNS}
    if table := _held_as(staged, types, workspace, may_be_null=True):
        return table
    _require_fit(ids, id_type, workspace)
    _require_fit(counts, "BIGINT", workspace, "Counts in a forest are whole numbers.")
    is_text = staged.reading["format"] == "CSV" and id_type in ("VARCHAR", "BLOB")
    if is_text and first_null(staged.files, [columns["node"][0]], staged.name, workspace):
        rows = query("read/empty_forest_ids", rows=staged.rows())
        staged = replace(staged, files=(write_query(rows, workspace),))
    return _write(staged, types, workspace)


def add_nodes(
    nodes: InputRows, id_type: str, skip_incomplete: bool, workspace: Workspace
) -> tuple[Path, str]:
    """Return a file of more nodes, and the id type, widened if those nodes need it."""
    if table := _held_as(nodes, {"node": id_type}, workspace):
        return table, id_type
    if not skip_incomplete:
        require_complete(nodes, workspace)
    if misfit := _first_misfit(nodes, id_type, workspace):
        wider = id_types.common_type([id_type, id_types.id_type(nodes, workspace)])
        if wider is None or id_type == "UUID":
            raise InputError(f"{misfit}.\nWrite the nodes as the edges write them.")
        id_type = wider
    return _write(nodes, {"node": id_type}, workspace, "node IS NOT NULL"), id_type


def refuse_unknown_header(nodes: InputRows, edges: InputRows, workspace: Workspace) -> None:
    """A list of text ids cannot show whether it has a header, but the edges can.

    Its first word is in doubt if no edge has it, while some edge has another of its ids.
    """
    if nodes.reading.get("header", False) is not None:
        return
    listed = f"SELECT {identifier(next(iter(nodes.ids)))}::VARCHAR FROM ({nodes.rows()})"
    ends = [f"{identifier(column)}::VARCHAR" for column in edges.ids]

    def has_edge(ids: str) -> bool:
        test = f"unnest([{', '.join(ends)}]) AS id FROM ({edges.rows()})"
        return bool(workspace.fetch(f"FROM (SELECT {test}) WHERE id IN ({ids}) LIMIT 1"))

    for (first,) in workspace.fetch(f"{listed} LIMIT 1"):
        if not has_edge(literal(first or "")) and has_edge(f"{listed} LIMIT {SAMPLE_ROWS}"):
            raise _header_in_doubt(nodes, NODES, first)


def _header_in_doubt(staged: InputRows, wanted: ColumnRequest, first: str = "") -> InputError:
    shown, names = (first or ",".join(staged.ids))[:60], ",".join(wanted.roles)
    ways = {"If it is": f"change it to {names}", "If it is data": f"put a row {names} above it"}
    return in_doubt(f"{staged.name}: is its first row ({shown!r}) a header?", ways)


def _held_as(
    staged: InputRows, types: dict[str, str], workspace: Workspace, may_be_null: bool = False
) -> HeldTable | None:
    """What `_write` would give, for a table in memory whose ids Arrow casts without a doubt."""
    table, kinds = held(staged.files, staged.ids), list(types.values())
    if table is None or table.spool.spilled or not PLAIN_TYPES.keys() >= set(kinds):
        return None
    if [kind == "VARCHAR" for kind in kinds] != [own == "VARCHAR" for own in staged.ids.values()]:
        return None
    try:
        batches = [b.rename_columns(list(types)) for b in table.batches(list(staged.ids), kinds)]
    except pa.ArrowInvalid:  # an integer is out of range
        return None
    if not may_be_null and any(ids.null_count for batch in batches for ids in batch.columns):
        return None
    write = partial(_write, staged, types, workspace)
    return HeldTable(Spool(workspace, batches), types, staged.name, write)


def _is_empty_json(thing: object) -> bool:
    """JSON Lines has no header, so the forest of no nodes is a file of no bytes."""
    if isinstance(thing, HeldTable):
        return False
    if not isinstance(thing, str | os.PathLike) or Path(thing).suffix.lower() != ".jsonl":
        return False
    return Path(thing).is_file() and not Path(thing).stat().st_size


def require_complete(staged: InputRows, workspace: Workspace) -> None:
    if place := first_null(staged.files, list(staged.ids), staged.name, workspace):
        raise InputError(f"{place}.\n{way_out(False)}")


def _require_fit(
    staged: InputRows,
    kind: str,
    workspace: Workspace,
    advice: str = "No node has such an id. Write ids as the edges write them.",
) -> None:
    if misfit := _first_misfit(staged, kind, workspace):
        raise InputError(f"{misfit}.\n{advice}")


def _first_misfit(staged: InputRows, kind: str, workspace: Workspace) -> str | None:
    """Say where the first value is that does not fit `kind`."""
    for column, own in staged.ids.items():
        if (fits := _fits(staged, column, kind, workspace)) == "true":
            continue
        value = id_types.exact_value(column, own)
        test = f"{value} IS NOT NULL AND NOT coalesce({fits}, false)"
        sql = query("read/first_row", rows=staged.rows(), shown=f"{value}::VARCHAR", test=test)
        for row, text in workspace.fetch(sql):
            return f"{staged.name}, row {row}: {text[:80]!r} is not of the type {kind}"
    return None


def _fits(staged: InputRows, column: str, kind: str, workspace: Workspace) -> str:
    """SQL for whether a cast to `kind` would neither refuse, round nor respell a value."""
    own = staged.ids[column]
    if own == kind or id_types.exact_type(staged, column, workspace) is None:
        return "true"
    value = id_types.exact_value(column, own)
    cast = f"TRY_CAST({value} AS {kind})"
    if own != "VARCHAR":
        return f"TRY_CAST({cast} AS {own}) = {value}"
    if kind.startswith("DECIMAL"):  # 1.5 is 1.50
        zeros = r"'\.0*$|(\.\d*[1-9])0+$', '\1'"
        return f"regexp_replace({cast}::VARCHAR, {zeros}) = regexp_replace({value}, {zeros})"
    if kind in id_types.INTEGERS or kind == "DATE":
        return f"{cast}::VARCHAR = {value}"
    return f"{cast} IS NOT NULL"


def _write(
    staged: InputRows, types: dict[str, str], workspace: Workspace, keep: str = "true"
) -> Path:
    casts = ", ".join(
        f"CAST({id_types.exact_value(*column)} AS {kind}) AS {role}"
        for column, (role, kind) in zip(staged.ids.items(), types.items(), strict=True)
    )
    return write_query(f"FROM (SELECT {casts} FROM ({staged.rows()})) WHERE {keep}", workspace)

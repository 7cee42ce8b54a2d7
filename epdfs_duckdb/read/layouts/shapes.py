"""Turn rows that are not one edge each into edges, and nodes that have none.

`explode` writes one row for each source and target in a row's cells, with whether it passes
--where. `separate` then sends each such row to the edges, or its ids to the nodes.
"""

from dataclasses import replace
from itertools import takewhile
from typing import Any

import duckdb

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.queries import identifier, query
from epdfs_duckdb.read import id_types
from epdfs_duckdb.read.columns import ColumnRequest, distinct_names, locate
from epdfs_duckdb.read.doubts import in_doubt
from epdfs_duckdb.read.incomplete import way_out
from epdfs_duckdb.read.layouts.ends import End, joined, reach_into
from epdfs_duckdb.read.scratch_parquet import write_query
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.redaction import redacted_error
from epdfs_duckdb.runtime.workspace import Workspace

_PASSES = "epdfs_passes"
_FAULTS = (duckdb.ProgrammingError, duckdb.DataError)


def wanted_by(options: ReadOptions) -> ColumnRequest:
    """The columns that a reader must find, and which of their cells may be empty."""
    parts = [("source", c) for c in options.sources] + [("target", c) for c in options.targets]
    if options.is_composite:  # a column may be a part of both ids
        parts = [(role, choice) for choice, role in {c: role for role, c in parts}.items()]
    roles, choices = zip(*parts, strict=True)
    optional = ("source",) if options.layout == "parents" else ()
    is_open = bool(options.split) or options.where is not None
    takes_all = options.where is not None or options.layout in ("lists", "matrix")
    return ColumnRequest(
        roles,
        choices,
        options.other_columns or takes_all or options.is_composite,
        text_ids=options.text_ids,
        is_edges=True,
        layout=options.layout,
        optional=("source", "target") if is_open else optional,
        none=options.nones,
        may_share=options.is_composite,
        filters=options.where is not None,
    )


def find_ends(
    staged: InputRows, options: ReadOptions, workspace: Workspace
) -> tuple[End, End, list[str]] | None:
    """Return the source, the target and the other columns; or None if a row is plainly an edge."""
    is_nested = any(kind.endswith("]") or kind.startswith("STRUCT") for kind in staged.ids.values())
    is_nested |= any(
        "." in str(choice) and str(choice).split(".")[0].casefold() in map(str.casefold, staged.ids)
        for choice in options.sources + options.targets
    )
    if not (options.reshapes or is_nested or staged.lone_nodes):
        return None
    rows = workspace.connection.sql(staged.rows())
    types = dict(zip(rows.columns, rows.types, strict=True))
    source, target = _chosen(staged, options, types)
    if source == target:
        raise InputError(
            f"{staged.name}: {option('--source')} and {option('--target')} name the same column.\n"
            "Choose two columns."
        )
    is_default = not any(options.sources + options.targets) and not options.split
    if source.is_list and target.is_list and is_default and options.layout is None:
        named = f"{option('--source', source.name)} {option('--target', target.name)}"
        raise in_doubt(
            f"{staged.name}: both {source.name!r} and {target.name!r} hold lists.",
            {
                "If each id of one has an edge to each id of the other": named,
                "If their items belong together in pairs": "write one row for each edge",
            },
        )
    if options.layout == "lists" and not staged.lone_nodes and options.targets == (None,):
        target = _all_others(source, target, types, staged.name)
    others = [name for name in types if name not in (*source.columns, *target.columns)]
    return source, target, others if options.other_columns else []


def explode(
    staged: InputRows, ends: tuple[End, End, list[str]], options: ReadOptions, workspace: Workspace
) -> InputRows:
    """Write the ids, the other columns and whether the row passes. Refuse an incomplete row."""
    source, target, others = ends
    names = distinct_names([*others, source.name, target.name])[-2:]
    rows, where = staged.rows(), options.where
    if source.items:
        rows = f"SELECT *, unnest({source.items}) AS epdfs_item FROM ({rows})"
    if where is not None:
        check_condition(where, rows, staged.name, workspace.connection)
    cells = query(
        "read/end_cells",
        rows=rows,
        source=source.sql,
        target=target.sql,
        passes="true" if where is None else f"CASE WHEN (\n{where}\n) THEN true ELSE false END",
        others="".join(f", {identifier(name)}" for name in others),
    )
    sql = query(
        "read/explode",
        cells=cells,
        sources=replace(source, sql="epdfs_source").values,
        targets=replace(target, sql="epdfs_target").values,
        source=identifier(names[0]),
        target=identifier(names[1]),
    )
    try:
        file = write_query(sql, workspace, 16 * (2 + len(others)), follow=bool(options.where))
    except _FAULTS as error:
        if options.where is None:
            raise InputError(f"{staged.name} cannot be read: {error}") from error
        raise bad_condition(error, options.where, staged.name) from None
    ids = dict(zip(names, (source.type, target.type), strict=True))
    as_text = staged.as_text and len(source.columns + target.columns) == 2
    lone = staged.lone_nodes or bool(options.split) or source.is_list or target.is_list
    return replace(staged, files=(file,), added="", ids=ids, as_text=as_text, lone_nodes=lone)


def separate(
    staged: InputRows, id_type: str, options: ReadOptions, workspace: Workspace
) -> tuple[InputRows, InputRows, str]:
    """Return the edges and the other nodes of exploded rows, and `EdgeTable.node_rows`.

    All have ids of `id_type`.
    """
    source, target = map(identifier, staged.ids)
    rows = f"SELECT * REPLACE ({id_types.cast_ids(staged.ids, id_type)}) FROM ({staged.rows()})"
    lacking = f"{source} IS NULL {'AND' if staged.lone_nodes else 'OR'} {target} IS NULL"
    lacking = f"{target} IS NULL" if options.layout == "parents" else lacking
    lacking = f"{_PASSES} AND ({lacking})"
    is_edge = f"{_PASSES} AND {source} IS NOT NULL AND {target} IS NOT NULL"
    if options.layout in ("parents", "pairs"):
        is_edge += f" AND {source} <> {target}"

    reading = dict(staged.reading)
    if options.skip_incomplete:
        [(count,)] = workspace.fetch(f"SELECT count(*) FROM ({rows}) WHERE {lacking}")
        reading["incomplete_rows"] = int(str(reading.get("incomplete_rows", 0))) + count
    else:
        shown = f"epdfs_place, {target} IS NULL"
        for row, is_target in workspace.fetch(
            f"SELECT {shown} FROM ({rows}) WHERE {lacking} LIMIT 1"
        ):
            raise InputError(
                f"{staged.name}, row {row}: {list(staged.ids)[is_target]!r} is empty.\n"
                + way_out(True)
            )
    edges = f"SELECT * EXCLUDE ({_PASSES}, epdfs_place) FROM ({rows}) WHERE {is_edge}"
    nodes = query(
        "read/lone_nodes",
        rows=rows,
        source=source,
        target=target,
        is_edge=is_edge,
        lacking=lacking,
    )
    files = write_query(edges, workspace, row_bytes=64), write_query(nodes, workspace)
    may_hold_values = options.other_columns and (options.layout == "parents" or staged.lone_nodes)
    if not may_hold_values:
        staged.files[0].unlink()
    return (
        replace(staged, files=files[:1], ids=dict.fromkeys(staged.ids, id_type), reading=reading),
        InputRows(files[1:], {"node": id_type}, staged.name),
        rows if may_hold_values else "",
    )


def _chosen(staged: InputRows, options: ReadOptions, types: dict[str, Any]) -> tuple[End, End]:
    """A reader has found the columns, but it does not say which are parts of which end."""
    names, found = list(types), list(staged.ids)
    dotted = [str(c).casefold().split(".")[:-1] for c in options.sources + options.targets]
    shared = len([*takewhile(lambda step: len({*step}) == 1, zip(*dotted, strict=False))])

    def part(choice: str | int | None, default: str) -> End:
        column, path = default, list[str]()
        if choice is not None and (options.is_composite or "." in str(choice)):
            at, path = locate(choice, "source", names, staged.name)
            column = names[at]
        end = reach_into(column, types[column], path, staged.name, shared)
        if options.split:
            end = end.split(options.split)
        is_sparse = options.layout in ("parents", "lists") or end.is_list
        blanks = ["nan"] if end.type in id_types.FLOAT_LIMITS else [""] * (end.type == "VARCHAR")
        return end.without([*options.nones, *(blanks if is_sparse else [])])

    return (
        joined([part(choice, found[0]) for choice in options.sources], staged.name),
        joined([part(choice, found[-1]) for choice in options.targets], staged.name),
    )


def _all_others(source: End, target: End, types: dict[str, Any], place: str) -> End:
    """In a table with typed columns, lists are every column but the node's."""
    rest = [reach_into(n, kind, (), place) for n, kind in types.items() if n not in source.columns]
    if target.is_list or len(rest) == 1:
        return target if target.is_list else replace(target, sql=f"[{target.sql}]", is_list=True)
    kinds = {end.type for end in rest} - {'"NULL"'}
    if not all(kind in id_types.INTEGERS or kind in id_types.FLOAT_LIMITS for kind in kinds):
        rest, kinds = [end.as_text() for end in rest], {"VARCHAR"}
    kind = "DOUBLE" if kinds & id_types.FLOAT_LIMITS.keys() else id_types.common_type(kinds)
    cells = ", ".join(f"CAST({end.sql} AS {kind})" for end in rest)
    columns = tuple(end.name for end in rest)
    return End("target", f"[{cells}]", str(kind), columns, is_list=True).without(["", "nan"])


def check_condition(
    where: str, rows: str, name: str, connection: duckdb.DuckDBPyConnection
) -> None:
    """Refuse a condition that is mistyped, or names a column or a file that is not there."""
    try:
        duckdb.SQLExpression(where)  # one expression, so that it stays between its brackets
        connection.sql(f"FROM ({rows}) WHERE (\n{where}\n)")
    except duckdb.Error as error:
        raise bad_condition(error, where, name) from None


def bad_condition(error: Exception, where: str, name: str) -> InputError:
    cause = " ".join(redacted_error(error, where).partition("\n\n")[0].split())
    return InputError(
        f"{option('--where')} failed on {name}: {cause}\n"
        "Give one SQL condition on a row, such as weight > 0.5."
    )

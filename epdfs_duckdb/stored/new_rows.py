"""Read rows for a change to a stored graph, as its first rows were read.

They must give what all the files would give together. Where that is in doubt, they are refused.
"""

import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from epdfs_duckdb.edges.duck import DuckStore
from epdfs_duckdb.edges.ids.mapping import Ids
from epdfs_duckdb.errors import InputError, option, spelled
from epdfs_duckdb.forests.recording import recall_readings
from epdfs_duckdb.options.reading import INPUT_OPTIONS, ReadOptions
from epdfs_duckdb.queries import identifier, literal
from epdfs_duckdb.read import EdgeTable, open_columns, open_edges
from epdfs_duckdb.read.columns import NODES
from epdfs_duckdb.read.describe import stage
from epdfs_duckdb.read.doubts import NULL_WORDS, in_doubt
from epdfs_duckdb.read.id_lists import as_ids
from epdfs_duckdb.read.id_types import INTEGERS
from epdfs_duckdb.read.names import parent_column, usual_pair
from epdfs_duckdb.read.scratch_parquet import write_query
from epdfs_duckdb.read.staged import refuse_cut_intervals, rows_of
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.stored.folder import stored_folder
from epdfs_duckdb.stored.snapshot import Snapshot
from epdfs_duckdb.stored.writing import write_rows

_GIVEN_NAME = re.compile(r"source|target|column\d+")  # by a reader, where the input has no names
_FIXED_FLAG = re.compile(rf"(?<!\S)--(?!{'|'.join(INPUT_OPTIONS)}|none|(no-)?header)[a-z]")
_WAY_OUT = "Write the rows as the first ones were, or build again with other options."
_POINT_ZERO = r"[.,]0+$"


def read_new_rows(old: Snapshot, edges: object, given: dict[str, Any]) -> EdgeTable:
    """The rows as one file, with the graph's names for their columns."""
    fixed, withheld = _fixed_options(old)
    if ("where" in withheld) != ("where" in given):
        raise InputError(
            f"{old.name} does not keep its {option('--where')}, since it may read tables.\n"
            "Give it again."
            if "where" in withheld
            else f"`build` has fixed which rows of {old.name} are edges.\n"
            f"Leave out {option('--where')}."
        )
    if "none" in given:  # more words, beside those of the build
        nones = (ReadOptions(none=each.get("none")).nones for each in (fixed, given))
        given = given | {"none": sum(nones, ())}
    table = _read(old, edges, fixed, given, _WAY_OUT)
    names = dict(zip((table.source, table.target), old.id_columns, strict=True))
    if (header := table.reading.get("header")) is not None and False in (
        header,
        fixed.get("header"),
    ):
        by_place = dict(zip(_columns(table, old.workspace), old.columns, strict=False))
        names = by_place if names.items() <= by_place.items() else names
    return _as_one_file(table, names, old.workspace)


def read_pairs(old: Snapshot, pairs: object, given: dict[str, Any]) -> DuckStore:
    """The pairs, encoded with ids of the graph's type. The build's condition is not for them."""
    fixed = _fixed_options(old)[0] | {"where": None, "other_columns": False}
    # A word such as NA needs no question: if it is no node, it matches nothing.
    fixed["none"] = (*ReadOptions(none=fixed.get("none")).nones, "")
    if "source" in given or "target" in given:  # the file is unlike the first
        fixed["header"] = None
    columns = f"{option('--pair-source')} and {option('--pair-target')}"
    way_out = f"Mend the file, or choose its columns with {columns}."
    table = _read(old, pairs, fixed, given, way_out)
    names = table.source, table.target
    is_guess = "header" not in given and table.reading.get("header") and names != old.id_columns
    if is_guess and all(_is_node(old.ids, name) for name in names):
        raise in_doubt(
            f"{table.name}: does the first row name the columns?",
            {"If it does": option("--header", True), "If it is a pair": option("--header", False)},
        )
    store = DuckStore(table, old.workspace)
    if (fitted := in_graphs_type(old, table, store)) is None:
        raise other_type(old, table)
    return fitted[1]


def read_nodes(old: Snapshot, nodes: object, header: bool | None) -> Path:
    """A file of the ids, with NULL for each that the graph's type cannot hold."""
    kind, workspace = old.ids.type, old.workspace
    wanted = replace(NODES, text_ids=kind == "VARCHAR")
    staged = stage(nodes, wanted, ReadOptions(header=header), workspace)
    [column] = staged.ids
    if header is None and staged.reading.get("header") and _is_node(old.ids, column):
        raise InputError(
            f"{staged.name} begins with {column!r}, which is a node, but may name the column.\n"
            f"Give the nodes without pairs, with {option('--header', False)} to remove that one "
            f"too, or with {option('--header', True)} to keep it."
        )
    return as_ids(staged, wanted, kind, workspace, lenient=True)


def in_graphs_type(
    old: Snapshot, table: EdgeTable, store: DuckStore
) -> tuple[EdgeTable, DuckStore] | None:
    """The same edges with ids of the graph's type, if that holds them exactly."""
    kind, workspace = old.ids.type, old.workspace
    _refuse_other_spelling(old, table, store.ids)
    if table.id_type == kind:
        return table, store
    if store.nodes and not len(old.ids):
        return None
    nodes: tuple[Path, ...] | None = None
    ends = {name: name for name in (table.source, table.target)}
    # Among files that have integers, a file of text may write 3 as 3.0.
    strip = kind in INTEGERS and table.id_type == "VARCHAR" and "header" in table.reading
    with suppress(InputError):
        nodes = listed(store.ids, kind, workspace, strip)
    if nodes is None:
        return None
    if strip:
        cells = (f"regexp_replace({n}, '{_POINT_ZERO}', '') AS {n}" for n in map(identifier, ends))
        rows = f"SELECT * REPLACE ({', '.join(cells)}) FROM ({table.rows()})"
        table = replace(table, files=(write_query(rows, workspace),), added="")
    table = replace(table, id_type=kind, node_files=nodes, declared_nodes=range(0))
    table = _as_one_file(table, ends, workspace)
    return table, DuckStore(table, workspace)


def listed(ids: Ids, kind: str, workspace: Workspace, strip: bool = False) -> tuple[Path, ...]:
    """Files of these ids as `kind`. One that it cannot hold exactly is an error."""
    import pyarrow.compute as pc

    values = pc.replace_substring_regex(ids.values(), _POINT_ZERO, "") if strip else ids.values()
    return (open_columns(values, 1, kind, workspace),) if len(ids) else ()


def other_type(old: Snapshot, table: EdgeTable) -> InputError:
    return InputError(
        f"{old.name} has ids of the type {old.ids.type}, and {table.name} of the type "
        f"{table.id_type}.\nWrite the ids as the graph's are written."
    )


def _fixed_options(old: Snapshot) -> tuple[dict[str, Any], list[str]]:
    [fixed, *_], withheld = recall_readings({"reading": old.manifest["options"]})
    return fixed, withheld


def _read(
    old: Snapshot, edges: object, fixed: dict[str, Any], given: dict[str, Any], way_out: str
) -> EdgeTable:
    """Where the columns have names, the ids must be in those that they were in at the build."""
    if stored_folder(edges):
        raise InputError(
            f"{edges} is a stored graph.\nName its rows instead: {edges}/edges/*.parquet"
        )
    options = ReadOptions(**fixed | given, undirected=old.manifest["undirected"])
    names, had_header = old.id_columns, fixed.get("header")
    is_plain = not replace(options, where=None, none=None).reshapes
    by_position = all(str(choice).isdecimal() for choice in options.sources + options.targets)
    is_nameless, is_chosen = _is_nameless(edges), "source" in given or "target" in given
    if is_chosen or by_position:
        pass
    elif is_nameless:
        options = replace(options, source=None, target=None)
    elif False in (had_header, options.header):
        if not options.reshapes:  # which would have moved the columns
            source, target = (list(old.columns).index(name) + 1 for name in names)
            options = replace(options, source=source, target=target)
    elif is_plain and (had_header or not any(map(_GIVEN_NAME.fullmatch, names))):
        options = replace(options, source=names[0], target=names[1])
    options, unsettled = _settled(old, options)
    if options.header:
        way_out += f" If the first row is an edge, pass {option('--header', False)}."
    try:
        table = open_edges(edges, options, old.workspace)
    except InputError as error:
        cause, *advice = error.message.split("\n")
        possible = [line for line in advice if not _FIXED_FLAG.search(spelled(line))]
        if possible != advice:  # the rest is to pass an option that `build` has fixed
            raise InputError("\n".join([cause, *possible, way_out])) from error
        raise
    refuse_cut_intervals(table.name, table.reading)
    if unsettled and "header" in table.reading:
        _refuse_words(table, unsettled, old.workspace)
    found, has_header = (table.source, table.target), table.reading.get("header")
    is_by_place = by_position or has_header is not None
    lacks_names = is_nameless or (is_by_place and False in (had_header, has_header))
    if not (is_chosen or lacks_names) and [*map(str.lower, found)] != [*map(str.lower, names)]:
        raise InputError(
            f"{old.name} has its ids in the columns {' and '.join(names)}, but {table.name} in "
            f"{' and '.join(found)}.\n{way_out}"
        )
    if has_header is had_header is False and "header" not in given:
        _refuse_header(old, table)
    if table.symmetric and not old.is_undirected:
        raise InputError(
            f"{table.name} is symmetric, and {old.name} is not.\n"
            f"Build the graph again from all edges, with {option('--undirected')}."
        )
    return table


def _settled(old: Snapshot, options: ReadOptions) -> tuple[ReadOptions, list[str]]:
    """A few rows may raise doubts about their ids, which the graph's own ids have settled.

    The reader then asks about no word for nothing, so those that are still in doubt come too.
    """
    words = [*NULL_WORDS, *(["0", "-1"] if parent_column(old.id_columns) is not None else [])]
    unsettled = [word for word in words if not _is_node(old.ids, word)]
    if unsettled == words or "" in options.nones:
        unsettled = []
    else:
        options = replace(options, none=(*options.nones, ""))
    is_text = old.ids.type == "VARCHAR" and len(old.ids) > 0
    return replace(options, split=options.split or "", text_ids=is_text), unsettled


def _refuse_words(table: EdgeTable, words: list[str], workspace: Workspace) -> None:
    ends = ", ".join(f"{identifier(name)}::VARCHAR" for name in (table.source, table.target))
    ids = f"SELECT unnest([{ends}]) AS id FROM ({table.rows()})"
    if found := workspace.fetch(
        f"FROM ({ids}) WHERE id IN ({', '.join(map(literal, words))}) LIMIT 1"
    ):
        raise in_doubt(
            f"{table.name}: is {found[0][0]!r} a node?",
            {"If it is": option("--none", [""]), "If not": "take its rows out"},
        )


def _is_nameless(edges: object) -> bool:
    """Pairs, matrices and graphs have no names for their columns."""
    if edges is None or isinstance(edges, str | os.PathLike):
        return False
    if isinstance(edges, list | tuple):
        return all(isinstance(row, list | tuple) for row in edges[:1])
    return type(edges).__module__.partition(".")[0] in ("builtins", "numpy", "scipy", "networkx")


def _refuse_header(old: Snapshot, table: EdgeTable) -> None:
    """The first file had no header. A first row of words where numbers belong may be one."""
    workspace, own = old.workspace, _columns(table, old.workspace)
    rows = workspace.fetch(f"SELECT COLUMNS(*)::VARCHAR FROM ({table.rows()}) LIMIT 1")
    firsts = [dict(zip(own, row, strict=True)) for row in rows]
    for file in table.node_files[:1]:  # a row that fails a condition leaves only its ids
        lone = workspace.fetch(f"SELECT node::VARCHAR FROM ({rows_of([file])}) LIMIT 2")
        firsts.append(dict(zip(old.id_columns, (id for (id,) in lone), strict=False)))
    for cells in firsts:
        ids = [cells.get(name) or "" for name in (table.source, table.target)]
        if any(_is_node(old.ids, id) for id in ids) or not all(map(_is_word, ids)):
            continue
        misfits = (
            workspace.fetch(f"SELECT TRY_CAST({literal(cell)} AS {old.columns[name]})") == [(None,)]
            for name, cell in cells.items()
            if cell and name in old.columns
        )
        if usual_pair(ids, letters=True) or any(misfits):
            raise InputError(
                f"{table.name} begins with {ids[0][:60]!r} and {ids[1][:60]!r}, which may name its "
                f"columns, but the first file of {old.name} had no header.\n"
                f"Pass {option('--header', True)} if they do, and {option('--header', False)} if "
                "they are an edge."
            )


def _is_word(cell: str) -> bool:
    return any(map(str.isalpha, cell))


def _is_node(ids: Ids, text: str) -> bool:
    return (value := ids.plain(text)) is not None and ids.find(value)[0] >= 0


def _refuse_other_spelling(old: Snapshot, table: EdgeTable, new: Ids) -> None:
    """Ids such as 3.0 are text while they are alone. Beside a 3, all would have been integers."""
    floats = rf"^-?\d+{_POINT_ZERO}"
    if old.ids.type != "VARCHAR" or not (len(old.ids) and len(new)):
        return
    if not re.match(floats, first := old.ids.names([0])[0]):
        return
    import pyarrow.compute as pc

    if (
        pc.all(pc.match_substring_regex(old.ids.values(), floats)).as_py()
        and pc.any(pc.match_substring_regex(new.values().cast("string"), r"^-?\d+$")).as_py()
    ):
        raise InputError(
            f"The ids of {old.name} are text such as {first!r}, and {table.name} has integers.\n"
            "Write the ids as the graph's are written, or build again from all the files together."
        )


def _columns(table: EdgeTable, workspace: Workspace) -> list[str]:
    return workspace.connection.sql(table.rows()).columns


def _as_one_file(table: EdgeTable, names: dict[str, str], workspace: Workspace) -> EdgeTable:
    rows, ends = write_rows(table, workspace, names), (names[table.source], names[table.target])
    return replace(
        table, files=(rows,), source=ends[0], target=ends[1], added="", skip_incomplete=False
    )

"""Find the rows that hold the nodes' values: in a table of their own, or among the edges' rows."""

from dataclasses import replace
from typing import NamedTuple

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.queries import identifier, query
from epdfs_duckdb.read.columns import NODES
from epdfs_duckdb.read.describe import stage
from epdfs_duckdb.read.id_lists import id_or_null, require_complete
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.table import EdgeTable
from epdfs_duckdb.runtime.held import HeldTable, held
from epdfs_duckdb.runtime.workspace import Workspace

PLACE = "epdfs_place"


class ValueTable(NamedTuple):
    name: str
    id_column: str
    types: dict[str, str]  # of all its columns
    source: InputRows | EdgeTable
    held: HeldTable | None = None  # its rows, where Arrow has them with ids of the graph's type

    def rows(self, id_type: str, workspace: Workspace) -> tuple[str, str]:
        """SQL for the rows, numbered in `PLACE`, and for their id, which is NULL if it misfits."""
        if isinstance(source := self.source, EdgeTable):
            return source.node_rows, f"CAST({identifier(self.id_column)} AS {id_type})"
        require_complete(source, workspace)
        rows = f"SELECT *, row_number() OVER () AS {PLACE} FROM ({source.rows()})"
        return rows, id_or_null(source, self.id_column, id_type, workspace)


def listed_values(thing: object, is_named: bool, id_type: str, workspace: Workspace) -> ValueTable:
    """The first column has the ids. If a column `is_named`, a text file must have a header."""
    wanted = replace(NODES, other_columns=True, text_ids=id_type == "VARCHAR")
    staged = stage(thing, wanted, ReadOptions(header=is_named or None), workspace)
    [(column, kind)] = staged.ids.items()
    table = held(staged.files, [column])
    types = table.types if table else _types(staged.rows(), workspace)
    if table and (kind != id_type or any(b[0].null_count for b in table.batches([column], [kind]))):
        table = None
    return ValueTable(staged.name, column, types, staged, table)


def own_values(table: EdgeTable, flag: str, workspace: Workspace) -> ValueTable:
    """A row describes its child under `--layout parents`, and else the one end that is no list."""
    ends = [table.source, table.target] if table.node_rows else []
    if table.reading.get("layout") == "parents":
        ends = ends[1:]
    else:
        asked = (
            query("values/describes_rows", id=identifier(e), rows=table.node_rows) for e in ends
        )
        ends = [end for end, sql in zip(ends, asked, strict=True) if workspace.fetch(sql)[0][0]]
    if len(ends) != 1:
        raise InputError(
            f"{table.name} has rows of edges, so {option(flag)} has no row for each node to read.\n"
            f"Pass {option('--values')} with a table whose first column holds the ids. If each row "
            f"is a node and its parent, read the original with {option('--layout', 'parents')}."
        )
    types = _types(f"SELECT * EXCLUDE ({PLACE}, epdfs_passes) FROM ({table.node_rows})", workspace)
    return ValueTable(table.name, ends[0], types, table)


def has_values_without_edges(table: EdgeTable, workspace: Workspace) -> bool:
    """Whether the rows that make edges, which a stored graph keeps, leave some values out."""
    if not table.node_rows:
        return False
    ends = {role: str(table.reading[role]) for role in ("source", "target")}  # before any renaming
    others = _types(table.node_rows, workspace).keys() - {*ends.values(), PLACE, "epdfs_passes"}
    has_value = " OR ".join(f"{identifier(name)} IS NOT NULL" for name in others) or "false"
    quoted = {role: identifier(name) for role, name in ends.items()}
    sql = query("values/value_without_edge", rows=table.node_rows, has_value=has_value, **quoted)
    return bool(workspace.fetch(sql))


def _types(rows: str, workspace: Workspace) -> dict[str, str]:
    relation = workspace.connection.sql(rows)
    return dict(zip(relation.columns, map(str, relation.types), strict=True))

"""Move about a forest with DuckDB alone.

The subtree of a node is the `subtree_size` preorder numbers from its own on. So every question
here is a filter on that range, and none is recursive.
"""

from typing import Any, NamedTuple

import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from epdfs_duckdb.edges.ids.suggesting import suggest_from
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.forests.rows import ForestRows, text_literal
from epdfs_duckdb.queries import query
from epdfs_duckdb.read.id_types import is_number
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.write.relations import to_relation


class Place(NamedTuple):
    """Where a node is."""

    preorder: int
    depth: int
    size: int


class Navigator:
    """Relations for users belong to `connection`, so that they join with the graph's answers."""

    def __init__(
        self, table: pa.Table, workspace: Workspace, connection: DuckDBPyConnection | None
    ) -> None:
        self.rows = ForestRows(table, workspace)
        self._connection = connection

    def find(self, node: object) -> Place | None:
        """Look up an id, given in its own type or as text."""
        if isinstance(node, bytes):
            text = f"CAST(from_hex('{node.hex()}') AS VARCHAR)"
        else:
            text = "NULL" if node is None else text_literal(node)
        id_type = self.rows.id_type
        may_round = is_number(id_type) or id_type == "DATE"
        sql = query("explorer/find", text=text, id_type=id_type, may_round=may_round)
        found = self.rows.fetch(sql)
        return Place(*found[0]) if found else None

    def place(self, node: object) -> Place:
        """Look up an id that must be there."""
        if (found := self.find(node)) is None:
            near = suggest_from(node, self.rows.id_type, "forest", self.rows.fetch)
            raise InputError(
                f"The forest has no node {node!r}.{near}\n"
                f"Write the id as the column `node` has it; its type is {self.rows.id_type}."
            )
        return found

    def children(self, node: object) -> DuckDBPyRelation:
        top = self.place(node)
        return self._below(top, 1, self._connection).filter(f"preorder > {top.preorder}")

    def subtree(self, node: object, levels: int | None) -> DuckDBPyRelation:
        return self._below(self.place(node), levels, self._connection)

    def part(self, node: object, levels: int | None) -> DuckDBPyRelation:
        """A subtree, or all trees, on a connection where an export may make views."""
        top = Place(0, 0, len(self.rows.table)) if node is None else self.place(node)
        return self._below(top, levels, self.rows.workspace.connection)

    def ancestors(self, node: object) -> DuckDBPyRelation:
        preorder = self.place(node).preorder
        before = to_relation(self.rows.table.slice(0, preorder), self._connection)
        return before.filter(f"subtree_size > {preorder} - preorder")

    def is_ancestor(self, ancestor: object, node: object) -> bool:
        top = self.place(ancestor)
        return top.preorder < self.place(node).preorder < top.preorder + top.size

    def lowest_common_ancestor(self, one: object, other: object) -> Any:
        first, last = sorted(self.place(node).preorder for node in (one, other))
        holds_both = f"preorder <= {first} AND subtree_size > {last} - preorder"
        [(lowest,)] = self.rows.fetch(f"SELECT max(preorder) FROM forest WHERE {holds_both}")
        return None if lowest is None else self.rows.id_at(lowest)

    def _below(
        self, top: Place, levels: int | None, connection: DuckDBPyConnection | None
    ) -> DuckDBPyRelation:
        rows = to_relation(self.rows.table.slice(top.preorder, top.size), connection)
        if levels is None:
            return rows
        if not hasattr(levels, "__index__") or levels < 0:
            raise InputError(f"levels is {levels!r}.\nPass a whole number from 0, or None for all.")
        return rows.filter(f"depth <= {top.depth + int(levels)}")

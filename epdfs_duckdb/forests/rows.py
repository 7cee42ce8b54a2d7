"""Look rows up by preorder number: those of a forest, and those of tables about its nodes."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import accumulate
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epdfs_duckdb.queries import file_list, literal, query
from epdfs_duckdb.runtime.arrow import to_arrow, to_numpy
from epdfs_duckdb.runtime.workspace import Workspace

_DUCKDB_BYTES = 512 << 20


class ForestRows:
    """A forest in Arrow, in preorder, which queries know as `forest`. Any thread may ask."""

    def __init__(self, table: pa.Table, workspace: Workspace) -> None:
        self.table, self.workspace = table, workspace
        self._batches = self.table.to_batches()
        self._starts = np.array([0, *accumulate(map(len, self._batches))])
        self._connection = workspace.connect(_DUCKDB_BYTES)
        # DuckDB knows the size of no Arrow table and cannot tell how few edges leave one node. So
        # the queries order their joins themselves: the right side is the one to hash.
        self._connection.execute("SET disabled_optimizers = 'join_order,build_side_probe_side'")

    @cached_property
    def id_type(self) -> str:
        return str(self.fetch("DESCRIBE SELECT node FROM forest")[0][1])

    def numbers(self, column: str) -> NDArray[np.int32]:
        """A copy of a column of numbers."""
        chunks = [to_numpy(chunk, np.int32) for chunk in self.table[column].chunks]
        return np.concatenate([np.empty(0, np.int32), *chunks])

    def take(self, preorders: Iterable[int]) -> pa.Table:
        """Some rows, in preorder. Only their own batches are touched."""
        wanted = np.unique(np.fromiter(preorders, np.int64))
        groups = np.split(wanted, np.searchsorted(wanted, self._starts[1:]))
        taken = [
            batch.take(to_arrow(group - start))
            for batch, start, group in zip(self._batches, self._starts, groups, strict=False)
            if len(group)
        ]
        return pa.Table.from_batches(taken, self.table.schema)

    def texts(self, preorders: Iterable[int]) -> dict[int, str]:
        """Some nodes' ids as text."""
        sql = "SELECT preorder, CAST(node AS VARCHAR) FROM taken"
        return dict(self.fetch(sql, taken=self.take(preorders)))

    def id_at(self, preorder: int) -> Any:
        """A node's id in its own type."""
        return self.table["node"][preorder].as_py()

    @contextmanager
    def cursor(self, **tables: pa.Table) -> Iterator[duckdb.DuckDBPyConnection]:
        """A cursor that sees `forest` and `tables`."""
        with self._connection.cursor() as cursor:
            cursor.execute("SET enable_progress_bar = false")
            for name, table in {"forest": self.table, **tables}.items():
                cursor.register(name, table)
            yield cursor

    def fetch(self, sql: str, **tables: pa.Table) -> list[Any]:
        """Run a query with a short answer."""
        with self.cursor(**tables) as cursor:
            return cursor.execute(sql).fetchall()

    def containing(self, rows: str, column: str, text: str, limit: int) -> list[tuple[int, int]]:
        """Of the `rows` whose `column` contains the text, the closest: distance and preorder."""
        parts = {"rows": rows, "column": column, "text": text_literal(text), "limit": limit}
        return self.fetch(query("explorer/contains", **parts))


class SideTable:
    """The result of a query about the nodes, kept in scratch space. It must come in preorder."""

    def __init__(self, forest: ForestRows, sql: str) -> None:
        self.path = forest.workspace.scratch.path("explorer.parquet")
        forest.fetch(f"COPY ({sql}) TO {literal(self.path)} (FORMAT parquet)")
        self.sql = query("edge_rows", files=file_list([self.path]))
        self._forest = forest

    def at(self, preorders: Iterable[int], columns: str) -> dict[int, tuple[Any, ...]]:
        """The values of `columns` for those of the nodes that have a row."""
        listed = ", ".join(str(int(preorder)) for preorder in preorders) or "NULL"
        sql = query("explorer/at", rows=self.sql, columns=columns, preorders=listed)
        return {row[0]: row[1:] for row in self._forest.fetch(sql)}


def text_literal(text: object) -> str:
    """SQL for any text, even one with a NUL, which would end the statement."""
    return "(" + literal(text).replace("\0", "' || chr(0) || '") + ")"

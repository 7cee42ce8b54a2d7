"""A depth-first forest, as users hold it."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb
import pyarrow as pa

from epdfs_duckdb.answer import Answer
from epdfs_duckdb.errors import InputError, Surface, spelling_for
from epdfs_duckdb.operations.dfs import dfs, forest_from
from epdfs_duckdb.runtime.process.notebook import visible_progress
from epdfs_duckdb.runtime.process.stopping import stoppable
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.write import files
from epdfs_duckdb.write.relations import to_relation, to_table

if TYPE_CHECKING:
    from epdfs_duckdb.explorer.backend import Backend
    from epdfs_duckdb.explorer.widget import Explorer
    from epdfs_duckdb.forests.navigation import Navigator
    from epdfs_duckdb.prepared.forests import DepthFirstForest
    from epdfs_duckdb.prepared.graph import Prepared


class Forest:
    """One row for each node, in preorder. `Graph.dfs` and `Forest.open` make one.

    `summary` has the figures of `run --json`. `history` has one record for each phase and
    iteration of the search: `phase, fixed, edges_read, bytes_read, bytes_written, seconds`.
    """

    def __init__(
        self,
        rows: pa.Table,
        summary: dict[str, Any],
        connection: duckdb.DuckDBPyConnection | None = None,
        *,
        name: str = "",
        search: "tuple[Prepared, DepthFirstForest] | None" = None,
    ) -> None:
        self.summary = summary
        steps = search[0].get(search[1]).history if search else []
        self.history = [step._asdict() for step in steps]
        self._rows, self._connection, self._search = rows, connection, search
        self._generation = search[0].generation if search else None
        # Without its folder, which a page or a notebook would pass on to its readers.
        self._name = Path(search[0].table.name if search else name).name

    @classmethod
    def open(
        cls,
        path: str | os.PathLike[str],
        *,
        connection: duckdb.DuckDBPyConnection | None = None,
    ) -> "Forest":
        """Open a stored forest. Rows that make no forest raise `InputError`.

        `Graph(edges, forest=path).dfs()` also checks it against its edges, and keeps them for
        `explore`.
        """
        from epdfs_duckdb.forests.opening import read_forest

        rows, summary = stoppable(lambda: read_forest(path, visible_progress()))
        return cls(rows, summary, connection, name=os.fspath(path))

    @property
    def relation(self) -> duckdb.DuckDBPyRelation:
        """The rows: `node, parent, preorder, postorder, depth, subtree_size, root`."""
        return to_relation(self._rows, self._connection)

    @spelling_for(Surface.PYTHON)
    def save(self, path: str | os.PathLike[str], *, spreadsheet_safe: bool | None = None) -> None:
        """Write the forest as .parquet, .csv, .jsonl or .xlsx, to a path or to s3://.

        CSV in which an id could run as a formula needs `spreadsheet_safe`: True puts an apostrophe
        before it, and False keeps it exact.
        """
        name = os.fspath(path)
        if self._search:
            self._search[0].workspace.inputs.refuse_output(name)
            _refuse_possible_input(name, self._search[0].table.reading.get("format"))
        stoppable(lambda: files.write_file(self._answer(), name, self._workspace, spreadsheet_safe))

    def children(self, node: object) -> duckdb.DuckDBPyRelation:
        """The rows of a node's children, in preorder."""
        return self._navigator.children(node)

    def ancestors(self, node: object) -> duckdb.DuckDBPyRelation:
        """The rows from a node's root down to its parent."""
        return self._navigator.ancestors(node)

    def subtree(self, node: object, *, levels: int | None = None) -> duckdb.DuckDBPyRelation:
        """The rows of a node and its descendants, in preorder, to at most `levels` below it."""
        return self._navigator.subtree(node, levels)

    def is_ancestor(self, ancestor: object, node: object) -> bool:
        """Whether `ancestor` is among `ancestors(node)`. No node is its own ancestor."""
        return self._navigator.is_ancestor(ancestor, node)

    def lowest_common_ancestor(self, one: object, other: object) -> Any:
        """The deepest node with both in its subtree; None if they are in different trees."""
        return self._navigator.lowest_common_ancestor(one, other)

    def to_networkx(self, node: object = None, *, levels: int | None = None) -> Any:
        """A subtree as a `networkx.DiGraph` of tree edges. Without `node`, all trees."""
        from epdfs_duckdb.explorer.export import to_networkx

        return to_networkx(self._navigator.part(node, levels))

    def to_dot(self, node: object = None, *, levels: int | None = None) -> str:
        """A subtree in Graphviz's language. Without `node`, all trees."""
        from epdfs_duckdb.explorer.export import to_dot

        return to_dot(self._navigator.part(node, levels))

    def to_svg(self, node: object = None, *, levels: int | None = None) -> str:
        """A subtree of up to 2,000 nodes as SVG, which a notebook shows as a picture."""
        from epdfs_duckdb.explorer.export import to_svg

        return to_svg(self._navigator.part(node, levels))

    def explore(self, node: object = None, *, labels: object = None) -> "Explorer":
        """An interactive view for notebooks, open at `node`. Its `selected` is the chosen id.

        `labels` is a file or table with ids in its first column or its index, and what to show.
        """
        from epdfs_duckdb.runtime.extras import require

        require("anywidget", "Forest.explore")
        from epdfs_duckdb.explorer.widget import Explorer

        return Explorer(self._backend(labels), node)

    def plot_progress(self) -> Any:
        """A matplotlib figure of `history`: how the fixed prefix grew, and each step's I/O."""
        from epdfs_duckdb.explorer.history import plot_progress

        return plot_progress(self.history, len(self))

    def _repr_html_(self) -> str:
        from epdfs_duckdb.explorer.card import card
        from epdfs_duckdb.forests.shape import Shape

        rows = self._navigator.rows
        return card(self._name, rows, Shape(rows), self.summary.get("edges"))

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<Forest of {len(self):,} nodes in {self.summary['trees']:,} trees>"

    @classmethod
    def _of(
        cls,
        graph: "Prepared",
        starts: list[Any] | None = None,
        verify: bool = False,
        connection: duckdb.DuckDBPyConnection | None = None,
    ) -> "Forest":
        """Search a graph that is running."""
        answer = dfs(graph, start=starts, verify=verify)
        rows, summary = to_table(answer, graph.workspace), graph.summary() | answer.summary
        return cls(rows, summary, connection, search=(graph, forest_from(graph, starts)))

    @cached_property
    def _workspace(self) -> Workspace:
        return Workspace(self._search[0].settings.work_dir if self._search else None)

    @cached_property
    def _file(self) -> Path:
        """The forest as Parquet, for as long as this object lives."""
        path = self._workspace.scratch.path("forest.parquet")
        files.write_parquet(self._answer(), path, self._workspace.threads)
        return path

    @cached_property
    def _navigator(self) -> "Navigator":
        from epdfs_duckdb.forests.navigation import Navigator

        return Navigator(self._rows, self._workspace, self._connection)

    def _backend(self, labels: object) -> "Backend":
        from epdfs_duckdb.explorer.backend import Backend
        from epdfs_duckdb.explorer.edges import ForestEdges

        rows = self._navigator.rows
        graph = ForestEdges(*self._search, rows, self._generation) if self._search else None
        return Backend(self._navigator, self._name, graph, labels)

    def _answer(self) -> Answer:
        return Answer(self._rows.schema, iter(self._rows.to_batches()))


def _refuse_possible_input(name: str, kind: object) -> None:
    """Some objects read files without telling which, so only a forest is surely none of them."""
    from epdfs_duckdb.forests.opening import is_forest

    has_data = Path(name).is_file() and Path(name).stat().st_size
    if kind in ("DuckDB relation", "Polars frame", "Arrow") and has_data and not is_forest(name):
        raise InputError(
            f"{name} is not a forest, and the edges may have come from it.\n"
            "Give the output another name, or delete that file first."
        )

"""A stored graph without some of its rows. All nodes stay, so the codes are the graph's own."""

from collections.abc import Generator
from functools import cache, partial

import numpy as np

from epdfs_duckdb.edges.duck import DuckStore
from epdfs_duckdb.edges.store import Edges, EdgeStore
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.read import EdgeTable
from epdfs_duckdb.stored.files import damaged
from epdfs_duckdb.stored.marks import RowMarks
from epdfs_duckdb.stored.row_files import mark_where, unmarked_files
from epdfs_duckdb.stored.snapshot import Snapshot


class _UnmarkedRows:
    def __init__(self, marks: RowMarks) -> None:
        self._marks, graph = marks, marks.graph
        self.ids, self.rows = graph.ids, graph.rows - marks.count
        chunks = self.chunks() if graph.loops else ()
        self.loops = sum(int(np.count_nonzero(source == target)) for source, target in chunks)

    def chunks(self) -> Generator[Edges, None, None]:
        return self._marks.select(self._marks.graph.chunks(), marked=False)


class FilteredStore(DuckStore):
    """The edges of the rows that pass a condition, which is evaluated once."""

    _may_change = False

    def __init__(self, graph: Snapshot, where: str, reverse: bool, undirected: bool) -> None:
        self.workspace, self._folder, marks = graph.workspace, graph.folder, RowMarks(graph)
        mark_where(marks, where, passing=False)
        self.table = unmarked_table(marks)
        self._take(_UnmarkedRows(marks), reverse, undirected or graph.manifest["symmetric"])

    def identity(self) -> str:
        return EdgeStore.identity(self)

    def _changed_error(self) -> InputError:
        return damaged(self._folder)


def unmarked_table(marks: RowMarks) -> EdgeTable:
    """Its files are written when its rows are first asked for."""
    return marks.graph.table(cache(partial(unmarked_files, marks)))

"""The scalar functions, whose nodes may be columns: `epdfs_can_reach` and its kin.

Each is a macro with an uncorrelated subquery, which DuckDB runs once. That feeds the edges to a job
and gives its number. The job keeps its graph open, and answers each chunk of rows from it.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np
import pyarrow as pa

from epdfs_duckdb.answer import ID
from epdfs_duckdb.errors import LimitError, changed_input, option
from epdfs_duckdb.operations.registry import REACHABILITY, Operation
from epdfs_duckdb.options import Kind, Option
from epdfs_duckdb.plugin.outbox import CARRIERS, as_carrier
from epdfs_duckdb.runtime.arrow import to_arrow

if TYPE_CHECKING:
    from epdfs_duckdb.kernels.jit import Int32s
    from epdfs_duckdb.prepared.graph import Prepared

MOST_LISTED_BYTES = 2 * 10**9  # in the lists of one chunk of rows, which DuckDB holds all at once
_FEW_STARTS = 100  # of a stored graph, which local searches answer sooner than a whole index would

MaxHops = Annotated[int | None, Option(Kind.COUNT, "Follow at most K edges.", "K", least=0)]


class RowAnswers:
    """Each method takes the codes of the rows whose nodes are all known."""

    def __init__(self, graph: "Prepared") -> None:
        from epdfs_duckdb.prepared.pairs import PairQuestions

        self._graph, self._pairs = graph, PairQuestions(graph)
        self._generation, self._starts = graph.generation, 0

    def answer(self, name: str, nodes: list[pa.Array], options: dict[str, Any]) -> pa.Array:
        """A function's values for columns of ids as text. An unknown node gives NULL."""
        from epdfs_duckdb.edges.lookup import find_texts

        graph, function = self._graph, FUNCTIONS[name]
        if graph.generation != self._generation:
            raise changed_input(graph.table.name)
        codes = [find_texts(graph.store.ids, texts, graph.workspace) for texts in nodes]
        if min(each.min() for each in codes) >= 0:
            values = function.method(self, *codes, **options)
            return as_carrier(values, function.carrier, graph.workspace)
        known = np.minimum(codes[0], codes[-1]) >= 0
        if not known.any():
            return pa.nulls(len(known), CARRIERS[function.carrier])
        values = function.method(self, *(each[known] for each in codes), **options)
        values = as_carrier(values, function.carrier, graph.workspace)
        return values.take(to_arrow(known.cumsum() - 1, known))

    def can_reach(self, a: "Int32s", b: "Int32s") -> pa.Array:
        return to_arrow(self._pairs.reaches(a, b))

    def hops(self, a: "Int32s", b: "Int32s") -> pa.Array:
        hops = self._pairs.hops(a, b)
        return to_arrow(hops, hops >= 0)

    def component(self, node: "Int32s") -> pa.Array:
        number, least, _, _ = self._graph.components
        return self._graph.store.ids.take(least[number[node]])

    def descendants(self, node: "Int32s", max_hops: MaxHops = None) -> pa.Array:
        return self._reached(node, max_hops, backwards=False)

    def ancestors(self, node: "Int32s", max_hops: MaxHops = None) -> pa.Array:
        return self._reached(node, max_hops, backwards=True)

    def _reached(self, node: "Int32s", max_hops: int | None, backwards: bool) -> pa.Array:
        from epdfs_duckdb.kernels.keys import pack_keys, unpack_keys
        from epdfs_duckdb.prepared.pairs import reached_from_each

        starts, places, repeats = np.unique(node, return_inverse=True, return_counts=True)
        self._starts += len(starts)
        is_few, parts, listed = self._starts <= _FEW_STARTS, [], 0
        ids = self._graph.store.ids
        most = MOST_LISTED_BYTES // (20 + ids.nbytes // len(ids))
        for start, found in reached_from_each(self._graph, starts, max_hops, backwards, is_few):
            parts.append(pack_keys(start, found)[start != found])
            if (listed := listed + int(repeats[starts.searchsorted(start)].sum())) > most:
                raise LimitError(
                    f"The lists of {len(node):,} rows hold more than {most:,} ids.\n"
                    f"Pass {option('--max-hops')}, or stream the rows from epdfs_reach with "
                    f"{option('--each', True)}."
                )
        start, found = unpack_keys(np.sort(np.concatenate(parts)))
        bounds = np.append(start.searchsorted(starts), len(start)).astype(np.int64)
        return pa.LargeListArray.from_arrays(to_arrow(bounds), ids.take(found)).take(
            to_arrow(places)
        )


class RowFunction(NamedTuple):
    """A carrier of text stands for ids, which the macro casts back to their type."""

    method: Callable[..., pa.Array]
    nodes: tuple[str, ...]  # the parameters that take a node
    carrier: str

    @property
    def operation(self) -> Operation:
        """What its subquery is planned as: one row, with the job and a NULL of the ids' type."""
        return Operation(self.method, REACHABILITY, {"_epdfs_job": "int64", "_epdfs_id": ID})


FUNCTIONS = {
    "can_reach": RowFunction(RowAnswers.can_reach, ("a", "b"), "BOOLEAN"),
    "hops": RowFunction(RowAnswers.hops, ("a", "b"), "INTEGER"),
    "component": RowFunction(RowAnswers.component, ("node",), "VARCHAR"),
    "descendants": RowFunction(RowAnswers.descendants, ("node",), "VARCHAR[]"),
    "ancestors": RowFunction(RowAnswers.ancestors, ("node",), "VARCHAR[]"),
}

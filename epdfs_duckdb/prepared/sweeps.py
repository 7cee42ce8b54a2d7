"""Sweep a graph in topological order, with the numbers of its rows or of its nodes."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.algorithms.reach_sketches import estimate_at_forks
from epdfs_duckdb.algorithms.reach_sums import ForkSums, add_reached, search_from_forks
from epdfs_duckdb.algorithms.topological_sweep import Products, keys_in_order, places
from epdfs_duckdb.edges.index.weighted import WeightedIndex
from epdfs_duckdb.edges.index.writing import index_keys
from epdfs_duckdb.edges.valued_rows import Chunk
from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.kernels.wide_numbers import DIGITS
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.prepared.measured import MeasuredEdges
from epdfs_duckdb.prepared.node_values import require_exact
from epdfs_duckdb.runtime.process.memory import zeros

_SAMPLE_SECONDS, _LONG_SECONDS = 2, 30
_UNITS = ((86_400, "days"), (3600, "hours"), (60, "minutes"))


def rows_in_order(
    graph: Prepared, edges: MeasuredEdges, backwards: bool = False
) -> Iterator[Chunk]:
    """The rows of an acyclic graph, with `places` for ends, by source. `backwards` turns them."""
    place, near, far = places(graph.components, backwards), int(backwards), 1 - backwards
    sources = (place.take(ends[near]) for ends in graph.store.scan())
    chunks = ((place.take(rows[near]), place.take(rows[far]), rows[2]) for rows in edges.chunks())
    index = WeightedIndex(sources, chunks, len(place), edges.measure.dtype, graph.workspace)
    yield from index.scan()
    index.discard()


def needs_floats(graph: Prepared, edges: MeasuredEdges, approximate: bool) -> bool:
    """Whether to multiply in floating point. Decimals go that way only when it is asked for."""
    if not approximate:
        require_exact(edges.measure, edges.type, graph.table.name, edges.column)
    return approximate or edges.measure.dtype == "float64"


def multiply(
    graph: Prepared, edges: MeasuredEdges, products: Products, backwards: bool = False
) -> Iterator[Chunk]:
    """Add each row's product to `products`, which go by `places`, and pass the rows on."""
    scale, code = (
        len(str(edges.measure.unit)) - 1,
        graph.components.least[:: -1 if backwards else 1],
    )
    for rows in rows_in_order(graph, edges, backwards):
        if (place := products.add(rows, scale)) is not None:
            [name] = graph.store.ids.names([code[place]])
            problem = f"needs more than {DIGITS} digits.\nPass {option('--approximate', True)} "
            problem += "to compute in floating point."
            if products.totals.ndim == 1:
                problem = "is too large for a float.\nGive the numbers in a larger unit."
            raise InputError(f"{graph.table.name}: the total of {name} {problem}")
        yield rows


class ReachSums:
    """Sums over all that each node reaches. It says early if so many `runs` will take long."""

    def __init__(self, graph: Prepared, approximate: bool, runs: int = 1) -> None:
        self._graph, self._approximate, self._runs = graph, approximate, runs
        self._is_told = approximate

    def of(self, weights: NDArray[Any] | None, backwards: bool = False) -> NDArray[Any]:
        """The sums of these weights, or of ones, by `places`."""
        graph, components = self._graph, self._graph.components
        count, turn = len(components.size), -1 if backwards else 1
        with graph.progress.phase("Indexing"):
            keys = keys_in_order(graph.store, components, backwards)
            index = index_keys(keys, count, graph.store.edges, graph.workspace)
        sums = zeros(count, np.int64 if weights is None else weights.dtype)
        if weights is None:
            sums[:] = components.size[::turn]
        else:
            np.add.at(sums[::turn], components.number, weights)
        of_forks: ForkSums = search_from_forks
        if self._approximate:
            of_forks = partial(estimate_at_forks, np.ascontiguousarray(components.least[::turn]))
        with graph.progress.phase("Summing"):
            began = time.perf_counter()
            for share in add_reached(index, sums, of_forks):
                graph.progress.advance(round(1000 * share), 1000, "of the sums")
                if (spent := time.perf_counter() - began) >= _SAMPLE_SECONDS:
                    self._tell(spent * (self._runs / share - 1))
        index.discard()
        self._runs -= 1
        return sums

    def _tell(self, seconds: float) -> None:
        if seconds >= _LONG_SECONDS and not self._is_told:
            self._is_told = True
            size, unit = next((each for each in _UNITS if seconds >= 2 * each[0]), (1, "seconds"))
            self._graph.progress.warn(
                f"The exact answer may take another {seconds / size:,.0f} {unit}. "
                f"{option('--approximate', True)} estimates it in a few passes over the edges."
            )

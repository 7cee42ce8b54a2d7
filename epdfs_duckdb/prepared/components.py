"""Strong and weak components."""

from typing import NamedTuple

import numpy as np

from epdfs_duckdb.algorithms.components import Components, describe
from epdfs_duckdb.algorithms.contraction import close_by_contraction
from epdfs_duckdb.algorithms.union_find import count_members, least_connected
from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.prepared.piece import ArrayPiece, Owner
from epdfs_duckdb.search.budget import expect, make_budget
from epdfs_duckdb.stored.known_components import WEAK, known_components
from epdfs_duckdb.stored.unsettled import close_from_known


class StrongComponents(ArrayPiece[Components]):
    name = "components"
    resumes = True
    arrays = Components
    dtypes = {"cyclic": "bool"}  # noqa: RUF012

    def build(self, graph: Owner) -> Components:
        store, settings = graph.store, graph.settings
        with graph.progress.phase("Finding components"):
            budget = make_budget(store, settings)
            expect(store, budget)
            both_ways = settings.undirected or graph.table.symmetric
            ways = settings.reverse, both_ways
            closed = graph.stored and close_from_known(graph.stored, *ways, budget.batch_edges)
            return describe(*closed or close_by_contraction(store, budget.batch_edges))

    def is_sound(self, value: Components, nodes: int) -> bool:
        count = len(value.size)
        return (
            (len(value.number), len(value.least), len(value.cyclic)) == (nodes, count, count)
            and value.number.view(np.uint32).max(initial=0) < max(count, 1)
            and np.array_equal(value.size, count_members(value.number, count))
            and value.least.view(np.uint32).max(initial=0) < max(nodes, 1)
            and np.array_equal(value.number.take(value.least), np.arange(count, dtype=np.int32))
        )


class Weak(NamedTuple):
    least: Int32s  # node -> the least member of its component
    size: Int32s  # such a member -> the number of members; 0 for other nodes


class WeakComponents(ArrayPiece[Weak]):
    name = "weak_components"
    arrays = Weak

    def build(self, graph: Owner) -> Weak:
        store = graph.store
        with graph.progress.phase("Joining"):
            known = known_components(graph.stored, WEAK)
            chunks = () if known and known.is_complete else store.scan()
            least = least_connected(store.nodes, chunks, known and known.least)
            return Weak(least, count_members(least, store.nodes))

"""Each node's strong component."""

from epdfs_duckdb.algorithms.components import strong_components
from epdfs_duckdb.answer import Answer
from epdfs_duckdb.operations.membership import membership
from epdfs_duckdb.prepared.graph import Prepared


def scc(context: Prepared) -> Answer:
    number, least, size, _ = strong_components(context)
    return membership(context.store.ids, number, least, size)

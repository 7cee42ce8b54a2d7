"""The acyclic graph of the strong components."""

import numpy as np

from epdfs_duckdb.algorithms.components import edges_between, strong_components
from epdfs_duckdb.answer import Answer
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.storage.answers import ID, make_answer
from epdfs_duckdb.storage.keys import count_pairs


def condense(context: Prepared) -> Answer:
    components = strong_components(context)
    with context.progress.phase("Condensing"):
        keys = edges_between(context, components.least[components.number])
    columns = {"source": ID, "target": ID, "edge_count": np.int64}
    return make_answer(
        context.store.ids, columns, count_pairs(keys), components=len(components.size)
    )

"""The rows that strong and weak components share."""

import numpy as np

from epdfs_duckdb.answer import Answer
from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.storage.answers import ID, make_answer, slices
from epdfs_duckdb.storage.ids import Ids


def membership(ids: Ids, number: Int32s, least: Int32s, size: Int32s) -> Answer:
    """One row a node, in id order. `number` leads from a node into `least` and `size`."""
    chunks = (
        (
            np.arange(rows.start, rows.stop, dtype=np.int32),
            least.take(number[rows]),
            size.take(number[rows]),
        )
        for rows in slices(len(number))
    )
    return make_answer(
        ids,
        {"node": ID, "component": ID, "component_size": np.int32},
        chunks,
        components=int(np.count_nonzero(size)),
        largest_component=int(size.max(initial=0)),
    )

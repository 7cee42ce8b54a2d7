"""Tell whether the order of the ids already keeps neighbours together.

Crawls, grids and logs often number their nodes so. An index in that order is then read with as few
page misses as one in tree order, and the initial round has nothing to add.
"""

from contextlib import closing

import numpy as np

from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.storage.store import EdgeStore

SAMPLE = 1 << 20  # edges, from the first on
REACH = 32  # an edge is short if it spans at most n / REACH codes: about what the page cache holds
SHORT_SHARE = 0.95
# In a tree order, edges to hubs stay long, but a search seldom follows them. So less is asked.
_NEAR, _NEAR_SHARE = 128, 0.1


def has_local_ids(store: EdgeStore) -> bool:
    sample = left = min(SAMPLE, store.edges // 8 + 1)
    short = 0
    with closing(store.scan()) as chunks:
        for source, target in chunks:
            spans = np.abs(source[:left] - target[:left])
            short += int(np.count_nonzero(spans <= store.nodes // REACH))
            left -= len(spans)
            if not left:
                break
    return short >= SHORT_SHARE * sample


def is_local(sources: Int32s, targets: Int32s) -> bool:
    """Whether a forest's order keeps neighbours together, judged by edges that are new to it."""
    spans = np.abs(sources[:SAMPLE] - targets[:SAMPLE])
    near = min(_NEAR, len(sources) // 256)
    return np.count_nonzero(spans <= near) > _NEAR_SHARE * len(spans)

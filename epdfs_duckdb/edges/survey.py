"""Tell from a sample which order of the nodes will suit the index.

Crawls, grids and logs often number their nodes so that neighbours stay together. The order of the
ids then serves as well as any. Otherwise a graph with few cycles gets a topological order, and any
other the order of a spanning forest.
"""

from collections.abc import Generator, Iterator
from contextlib import closing
from enum import Enum

import numpy as np

from epdfs_duckdb.edges.store import Edges, EdgeStore
from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.kernels.keys import pack_keys

SAMPLE = 1 << 19  # edges, from the first on
REACH = 32  # an edge is short if it spans at most n / REACH codes
SHORT_SHARE = 0.95
_MUTUAL_SHARE = 0.1  # of the edges, whose reverse is an edge too
# In a forest's order, edges to hubs stay long, but a search seldom follows them. So less is asked.
_NEAR, _NEAR_SHARE = 128, 0.1


class Shape(Enum):
    LOCAL = "neighbours have close ids"
    MUTUAL = "many edges lie on cycles of two"
    UNKNOWN = "only a scan can tell"


def survey(store: EdgeStore) -> Shape:
    count = min(SAMPLE, store.edges // 8 + 1)
    sample = np.concatenate(list(first_edges(store.scan(), count)), axis=1)
    source, target = sample[:, sample[0] != sample[1]]
    long = np.count_nonzero(np.abs(source - target) > store.nodes // REACH)
    if long <= (1 - SHORT_SHARE) * count:
        return Shape.LOCAL
    half = len(source) // 2
    forwards, backwards = (
        pack_keys(source[:half], target[:half]),
        pack_keys(target[half:], source[half:]),
    )
    forwards.sort()
    backwards.sort()
    mutual = np.count_nonzero(
        forwards.searchsorted(backwards, "right") - forwards.searchsorted(backwards)
    )
    is_mutual = mutual > 8 and mutual * store.edges > _MUTUAL_SHARE * half**2
    return Shape.MUTUAL if is_mutual else Shape.UNKNOWN


def first_edges(chunks: Generator[Edges, None, None], count: int) -> Iterator[Edges]:
    with closing(chunks):
        for source, target in chunks:
            yield Edges(source[:count], target[:count])
            if (count := count - len(source)) <= 0:
                return


def is_local(sources: Int32s, targets: Int32s) -> bool:
    """Whether a forest's order keeps neighbours together, judged by edges that are new to it."""
    spans = np.abs(sources[:SAMPLE] - targets[:SAMPLE])
    near = min(_NEAR, len(sources) // 256)
    return bool(np.count_nonzero(spans <= near) > _NEAR_SHARE * len(spans))

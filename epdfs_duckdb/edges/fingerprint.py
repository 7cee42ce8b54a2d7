"""A digest of a graph that does not depend on the order of its rows.

It is the sum of a hash of each edge's codes, with the ids that the codes stand for. Stored forests
carry it, so it is part of their format. It guards against mistakes, not against forgery.
"""

import hashlib

import numpy as np

from epdfs_duckdb.edges.ids.mapping import Ids
from epdfs_duckdb.kernels.hashing import mix
from epdfs_duckdb.kernels.jit import Int32s, jit


@jit
def hash_edges(source: Int32s, target: Int32s) -> int:
    total = np.uint64(0)
    for edge in range(len(source)):
        total += mix(np.uint64(source[edge]) << np.uint64(32) | np.uint64(target[edge]))
    return total  # type: ignore[return-value]


def fingerprint(ids: Ids, edges: int, edge_hashes: int) -> str:
    """Join the parts. `edge_hashes` is the sum of `hash_edges` over all chunks."""
    parts = f"{len(ids)} {edges} {edge_hashes % 2**64} ".encode() + ids.digest()
    return hashlib.sha256(parts).hexdigest()[:32]

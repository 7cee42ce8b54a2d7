"""Strong components with SciPy at its best: EDGES OUTPUT. The main peer, and the oracle.

The CSR comes from one vectorised sort of packed edges, which is faster than SciPy's conversion
from coordinates. Its weights are one broadcast float64, so SciPy copies nothing. Edges are held
once: in 8 bytes each until the sort, and in 4 after it.
"""

import sys

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from benchmarks.peers.loading import read_edges, write_components

STEP = 1 << 16


def main(path: str, output: str) -> None:
    matrix, ids = adjacency(path)
    write_components(output, connected_components(matrix, connection="strong")[1], ids)


def adjacency(path: str) -> tuple[csr_array, pa.Array | None]:
    """Return the matrix of the distinct edges, and the ids unless they are its row numbers."""
    chunks, edges, nodes, ids = read_edges(path, tuned=True)
    keys = np.empty(edges, np.int64)
    halves = keys.view(np.int32)
    stop = 0
    for sources, targets in chunks:
        start, stop = stop, stop + len(sources)
        halves[2 * start + 1 : 2 * stop : 2] = sources
        halves[2 * start : 2 * stop : 2] = targets
    keys.sort()

    # Duplicates must go: SciPy's strong components need a canonical matrix. The targets that
    # stay move to the front of the same buffer.
    offsets = np.zeros(nodes + 1, np.int32)
    kept, previous = 0, -1
    for start in range(0, len(keys), STEP):
        block = keys[start : start + STEP]
        fresh = np.append(block[0] != previous, block[1:] != block[:-1])
        previous, block = block[-1], block[fresh]
        if len(block):
            first = block[0] >> 32
            degrees = np.bincount((block >> 32) - first)
            offsets[first + 1 : first + 1 + len(degrees)] += degrees
            halves[kept : kept + len(block)] = block
            kept += len(block)
    del halves
    keys.resize((kept + 1) // 2, refcheck=False)
    offsets.cumsum(out=offsets)
    return unweighted(offsets, keys.view(np.int32)[:kept]), ids


def unweighted(offsets: NDArray[np.int32], targets: NDArray[np.int32]) -> csr_array:
    nodes = len(offsets) - 1
    return csr_array((np.broadcast_to(1.0, len(targets)), targets, offsets), shape=(nodes, nodes))


if __name__ == "__main__":
    main(*sys.argv[1:])

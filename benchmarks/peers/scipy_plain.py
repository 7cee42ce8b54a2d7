"""Strong components as SciPy's manual would have them: EDGES OUTPUT."""

import sys

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from benchmarks.peers.loading import read_edges, write_components


def main(path: str, output: str) -> None:
    chunks, _, nodes, ids = read_edges(path, tuned=False)
    sources, targets = map(np.concatenate, zip(*chunks, strict=True))
    matrix = csr_array((np.ones(len(sources), bool), (sources, targets)), shape=(nodes, nodes))
    del sources, targets
    write_components(output, connected_components(matrix, connection="strong")[1], ids)


if __name__ == "__main__":
    main(*sys.argv[1:])

"""SciPy's Dijkstra, with its load: EDGES START. Prints the farthest node and its distance.

The CSR comes from one vectorised sort. SciPy's own conversion is slower, and adds up parallel rows.
"""

import json
import sys

import numpy as np
import pyarrow.parquet as pq
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra


def main(path: str, start: str) -> None:
    columns = pq.ParquetFile(path).read().columns
    source, target, weight = (np.from_dlpack(column.combine_chunks()) for column in columns)
    nodes = 1 + int(max(source.max(), target.max()))
    order = source.astype(np.int64) << 32 | np.arange(len(source))
    order.sort()
    offsets = order.searchsorted(np.arange(nodes + 1) << 32).astype(np.int32)
    order &= 0xFFFFFFFF
    matrix = csr_array((weight[order].astype(float), target[order], offsets), (nodes, nodes))
    distance, _ = dijkstra(matrix, indices=int(start), return_predecessors=True)
    goal = int(np.where(np.isfinite(distance), distance, -1).argmax())
    print(json.dumps({"goal": goal, "weight": distance[goal]}))


if __name__ == "__main__":
    main(*sys.argv[1:])

"""An operation with igraph, from Parquet to Parquet: NAME EDGES OUTPUT [ROOT]. Ids are int32."""

import sys
from itertools import chain

import igraph
import numpy as np

from benchmarks.peers.loading import read_edges, write_columns


def cycles(graph: igraph.GraphBase) -> dict[str, np.ndarray]:
    graph.simplify(multiple=True, loops=False)
    found = graph.simple_cycles(max=4)
    return {
        "cycle": np.repeat(np.arange(len(found)), list(map(len, found))),
        "source": np.fromiter(chain.from_iterable(found), np.int32),
    }


def dominators(graph: igraph.GraphBase, root: str) -> dict[str, np.ndarray]:
    above = np.array(graph.dominator(int(root)))
    reached = np.flatnonzero(~np.isnan(above))
    return {"node": reached, "dominator": above[reached].astype(np.int32)}


def biconnected(graph: igraph.GraphBase) -> dict[str, np.ndarray]:
    """Only each block's spanning tree, as edge numbers: that is all that igraph gives."""
    trees = graph.biconnected_components(False)
    return {
        "edge": np.fromiter(chain.from_iterable(trees), np.int32),
        "block": np.repeat(np.arange(len(trees)), list(map(len, trees))),
    }


def cut(graph: igraph.GraphBase) -> dict[str, np.ndarray]:
    """As edge numbers."""
    graph.simplify(multiple=True, loops=False)
    return {"edge": np.array(graph.feedback_arc_set(method="eades"), np.int32)}


OPERATIONS = {each.__name__: each for each in (cycles, dominators, biconnected, cut)}


def main(name: str, path: str, output: str, *more: str) -> None:
    chunks, _, nodes, _ = read_edges(path, tuned=True)
    pairs = np.concatenate([np.column_stack(chunk) for chunk in chunks], dtype=np.int64)
    graph = igraph.GraphBase(nodes, pairs.data, True)
    del pairs
    write_columns(output, OPERATIONS[name](graph, *more))


if __name__ == "__main__":
    main(*sys.argv[1:])

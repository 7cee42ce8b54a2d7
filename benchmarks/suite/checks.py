"""Checks of the results that were timed, in NumPy and SciPy. None of the product's code is used.

Each check raises WrongResultError, or returns. The whole graph is held in memory, as a matrix.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray
from scipy.sparse.csgraph import breadth_first_order

from benchmarks.peers.scipy_tuned import adjacency, unweighted

Array: TypeAlias = NDArray[Any]
BLOCK_EDGES = 1 << 22
_NULL, _UNKNOWN = -1, -2


class WrongResultError(Exception):
    """A program ended well, but its result is wrong."""


class Reference:
    """A graph as SciPy reads it. Nodes are numbered, and not every number need be a node."""

    def __init__(self, edges: Path) -> None:
        self.matrix, self._ids = adjacency(str(edges))
        self.size = self.matrix.shape[0]
        self.entered = np.zeros(self.size, bool)
        self.entered[self.matrix.indices] = True
        self.is_node = self.entered | (np.diff(self.matrix.indptr) > 0)

    def edges(self) -> Iterator[tuple[Array, Array]]:
        """Yield the distinct edges in blocks of sources and targets."""
        offsets, targets = self.matrix.indptr, self.matrix.indices
        cuts = np.searchsorted(offsets, range(0, len(targets), BLOCK_EDGES))
        for first, stop in pairwise([*cuts, self.size]):
            sources = np.repeat(np.arange(first, stop), np.diff(offsets[first : stop + 1]))
            yield sources, targets[offsets[first] : offsets[stop]]

    def columns(self, result: Path, *names: str, gaps: bool = False) -> list[Array]:
        """Read columns of a result that has one row a node, as arrays indexed by node.

        With `gaps`, there may also be rows for unused numbers, as the peers write them.
        """
        table = pq.read_table(result, columns=["node", *names])
        nodes = self._numbers(table["node"])
        _require(nodes >= 0, "a row is for an unknown node")
        wrong = np.bincount(nodes, minlength=self.size) != self.is_node
        _require(~(wrong & self.is_node if gaps else wrong), "the rows are not one for each node")
        arrays = [np.full(self.size, _NULL, np.int32) for _ in names]
        for name, array in zip(names, arrays, strict=True):
            holds_ids = name in ("parent", "root")
            array[nodes] = self._numbers(table[name]) if holds_ids else _filled(table[name])
        return arrays

    @cached_property
    def below_a_source(self) -> Array:
        """Mark the nodes that a path of one edge or more reaches from a node without in-edges."""
        # One search does it, from an added node that has an edge to every source.
        sources = np.flatnonzero(self.is_node & ~self.entered).astype(np.int32)
        targets = np.concatenate([self.matrix.indices, sources])
        offsets = np.append(self.matrix.indptr, np.int32(len(targets)))
        found = breadth_first_order(unweighted(offsets, targets), self.size, True, False)
        reached = np.zeros(self.size, bool)
        reached[found[1:]] = True
        return reached & self.entered

    def _numbers(self, ids: pa.ChunkedArray) -> Array:
        numbers = _filled(ids if self._ids is None else pc.index_in(ids, self._ids.cast(ids.type)))
        known = (numbers >= 0) & (numbers < self.size)
        return np.where(ids.is_null().to_numpy(), _NULL, np.where(known, numbers, _UNKNOWN))


def forest(graph: Reference, result: Path, from_sources: bool) -> None:
    """The result is a depth-first forest. With `from_sources`, no source reaches another root."""
    names = "parent", "root", "preorder", "postorder", "depth", "subtree_size"
    parent, root, preorder, postorder, depth, size = graph.columns(result, *names)
    end = preorder + size
    nodes = np.flatnonzero(graph.is_node)
    roots, children = nodes[parent[nodes] == _NULL], nodes[parent[nodes] != _NULL]
    above = parent[children]
    _require(above >= 0, "a parent is unknown")
    _require(_is_permutation(preorder[nodes]), "the preorder skips or repeats a number")
    _require(preorder[above] < preorder[children], "a child comes before its parent")
    below = np.bincount(above, size[children], graph.size)
    _require(size[nodes] == below[nodes] + 1, "a subtree size is wrong")
    _require(end[children] <= end[above], "a subtree is not contiguous in the preorder")
    _require(depth[roots] == 0, "a root has a depth")
    _require(depth[children] == depth[above] + 1, "a depth is wrong")
    _require(root[roots] == roots, "a root names another root")
    _require(root[children] == root[above], "a child names another root than its parent")
    _require((postorder == end - 1 - depth)[nodes], "the postorder is wrong")

    tree_edges = 0
    for sources, targets in graph.edges():
        _require(preorder[targets] < end[sources], "the forest has a forward cross edge")
        tree_edges += np.count_nonzero(parent[targets] == sources)
    _require(tree_edges == len(children), "a tree edge is not in the graph")
    if from_sources and graph.entered[roots].any():
        _require(~graph.below_a_source[roots], "a node without in-edges reaches another root")


def components(graph: Reference, result: Path, oracle: Path, gaps: bool = False) -> None:
    """The result groups the nodes as the oracle does. Both name groups by integers."""
    found = graph.columns(result, "component", gaps=gaps)[0][graph.is_node]
    expected = graph.columns(oracle, "component", gaps=True)[0][graph.is_node]
    _require(found >= 0, "a node has no component")
    for one, other in (found, expected), (expected, found):
        partner = np.empty(one.max() + 1, np.int32)
        partner[one] = other
        _require(partner[one] == other, "the components differ from SciPy's")


def order(graph: Reference, result: Path) -> None:
    """Edges between components run forward, and a level is one above the highest before it."""
    component, position, level = graph.columns(result, "component", "position", "level")
    _require(_is_permutation(position[graph.is_node]), "the positions skip or repeat a number")
    expected = np.zeros(graph.size, np.int32)
    for sources, targets in graph.edges():
        heads = component[targets]
        between = component[sources] != heads
        sources, targets = sources[between], targets[between]
        _require(position[sources] < position[targets], "an edge runs against the order")
        np.maximum.at(expected, heads[between], level[sources] + 1)
    _require((level == expected[component])[graph.is_node], "a level is wrong")


def hops_on_path(graph: Reference, result: Path) -> None:
    (hops,) = graph.columns(result, "hops")
    _require(hops == np.arange(graph.size), "the hops along the path are wrong")


def edge_count(edges: Path, counted: int) -> None:
    _require(counted == pq.read_metadata(edges).num_rows, f"{counted:,} edges is a wrong count")


def _filled(numbers: pa.ChunkedArray) -> Array:
    return numbers.cast(pa.int32()).fill_null(_NULL).to_numpy()


def _is_permutation(numbers: Array) -> bool:
    return np.array_equal(np.sort(numbers), np.arange(len(numbers)))


def _require(holds: Array | bool, complaint: str) -> None:
    if not np.all(holds):
        raise WrongResultError(complaint)

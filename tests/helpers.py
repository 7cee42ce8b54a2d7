"""What the tests share: small graphs, an edge store in memory, and a plain check of a forest."""

import random
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from epdfs_duckdb.edges.ids.mapping import RangeIds
from epdfs_duckdb.edges.store import Edges, EdgeStore
from epdfs_duckdb.runtime.workspace import Workspace

REAL_GRAPHS = [
    "bitcoin-otc",
    "cnr-2000",
    "debian-depends",
    "git-commits",
    "gnutella31",
    "openflights",
    "slashdot",
    "wiki-vote",
    "wikispeedia",
]


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


def random_graph(seed, most_nodes=40):
    """(nodes, edges) of several shapes, with self-loops, duplicates and isolated nodes."""
    rng = random.Random(seed)
    nodes = rng.randint(1, most_nodes)
    count = rng.randint(0, rng.choice([1, 2, 4, 8]) * nodes)
    edges = [(rng.randrange(nodes), rng.randrange(nodes)) for _ in range(count)]
    shape = rng.choice(["uniform", "acyclic", "hub", "band"])
    if shape == "acyclic":
        edges = [(min(edge), max(edge)) for edge in edges if edge[0] != edge[1]]
    elif shape == "hub":
        edges = [(u % 3 % nodes if rng.random() < 0.6 else u, v) for u, v in edges]
    elif shape == "band":
        edges = [(u, (u + v % 5 - 2) % nodes) for u, v in edges]
    names = rng.sample(range(nodes), nodes)
    edges = [(names[u], names[v]) for u, v in edges]
    return nodes, sorted(edges) if rng.random() < 0.3 else edges


def starts(start):
    return () if start is None else (start,)


def write_edges(path, edges, kind=None):
    kind = kind or (None if edges else pa.int64())
    columns = [pa.array([edge[side] for edge in edges], kind) for side in (0, 1)]
    pq.write_table(pa.table(columns, names=["source", "target"]), path)
    return path


def write_nodes(path, nodes, kind=None):
    pq.write_table(pa.table({"node": pa.array(nodes, kind)}), path)
    return path


class ListStore(EdgeStore):
    """Edges in a list, which makes thousands of runs cheap."""

    def __init__(self, nodes, edges, workspace=None):
        self.ids, self.edges = RangeIds("INTEGER", 0, nodes), len(edges)
        self.workspace = workspace or Workspace(threads=1)
        self._columns = np.array(edges, np.int32).reshape(-1, 2).T.copy()
        self._columns.flags.writeable = False

    def scan(self):
        for low in range(0, self.edges, 37):
            yield Edges(self._columns[0, low : low + 37], self._columns[1, low : low + 37])

    def sort(self, sweep):
        keys = np.sort(np.concatenate([np.empty(0, np.int64), *self.select(sweep)]))
        keys.flags.writeable = False
        return (keys[low : low + 41] for low in range(0, len(keys), 41))

    def fingerprint(self):
        return str(hash(self._columns.tobytes()))


def assert_depth_first(nodes, edges, order, parent):
    """Replay a depth-first search: a node is left only when all its targets have been seen."""
    assert sorted(order) == sorted(nodes)
    targets = {node: set() for node in nodes}
    for source, target in edges:
        targets[source].add(target)
    stack, seen = [], set()
    for node in order:
        while stack and stack[-1] != parent[node]:
            assert targets[stack.pop()] <= seen
        assert parent[node] is None or (stack and node in targets[parent[node]])
        stack.append(node)
        seen.add(node)


def assert_ranked_forest(nodes, edges, forest):
    order, up = forest.order.tolist(), forest.up.tolist()
    parent = {
        node: order[above] if above >= 0 else None for node, above in zip(order, up, strict=True)
    }
    assert_depth_first(range(nodes), edges, order, parent)
    size = [1] * nodes
    for rank in reversed(range(nodes)):
        if up[rank] >= 0:
            size[up[rank]] += size[rank]
    assert forest.size.tolist() == size


def assert_forest_rows(nodes, edges, rows):
    """`rows` are tuples of the seven columns. Every number is worked out again."""
    order, parent = [row[0] for row in rows], {row[0]: row[1] for row in rows}
    assert_depth_first(nodes, edges, order, parent)
    stack, expected, finished = [], {}, 0
    for preorder, node in enumerate([*order, None]):
        while stack and (preorder == len(order) or stack[-1][0] != parent[node]):
            root = stack[0][0]
            left, began = stack.pop()
            expected[left] = (
                left,
                parent[left],
                began,
                finished,
                len(stack),
                preorder - began,
                root,
            )
            finished += 1
        stack.append((node, preorder))
    assert [tuple(row) for row in rows] == [expected[node] for node in order]


def read_rows(path):
    return [tuple(row.values()) for row in pq.read_table(path).to_pylist()]


def assert_arrays_depth_first(edges, forest):
    """The check for large graphs, on Arrow tables. Edges are the first two columns."""

    def ranks(column):
        found = pc.index_in(column, forest["node"].combine_chunks())
        assert found.null_count == column.null_count
        return found.fill_null(-1).to_numpy()

    source, target, up = ranks(edges.column(0)), ranks(edges.column(1)), ranks(forest["parent"])
    rank, size = np.arange(len(forest)), forest["subtree_size"].to_numpy()
    child, end = up >= 0, rank + size
    assert np.array_equal(np.unique(np.concatenate([source, target])), rank)
    assert np.array_equal(forest["preorder"], rank)
    assert np.array_equal(size, 1 + np.bincount(up[child], size[child], len(rank)))
    assert (up < rank).all() and (end[child] <= end[up[child]]).all()
    assert np.array_equal(np.unique(target[up[target] == source]), rank[child])
    assert (target < end[source]).all()


def fast_for(start, names):
    """A test's parameters, of which only the first that begins with `start` is in the fast tier."""
    chosen = next(name for name in names if name.startswith(start))
    return [pytest.param(name, marks=[pytest.mark.fast] * (name == chosen)) for name in names]

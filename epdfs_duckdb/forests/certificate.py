"""Check that a table is a depth-first forest of a graph. None of the engine's logic is used.

Three stages, each of which relies on the one before:

1. Every node has one row, and every preorder from 0 to n - 1 one node.
2. Parents come before their children, and the other columns follow from the parents. Each subtree
   then lies inside its parent's range, which makes `preorder` a preorder of the forest.
3. One scan: every tree edge is an edge, and no edge leads past the end of its source's subtree.

33 bytes a node, and in stage 1 an index of the ids unless they are integers.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epdfs_duckdb.edges.answers import slices
from epdfs_duckdb.edges.lookup import bulk_finder
from epdfs_duckdb.edges.store import EdgeStore, Sweep
from epdfs_duckdb.edges.streams import stream_file
from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, jit
from epdfs_duckdb.kernels.keys import pack, unpack_keys
from epdfs_duckdb.runtime.arrow import to_numpy
from epdfs_duckdb.runtime.process.memory import zeros

_NO_PARENT, _UNKNOWN = -1, -2
_BAD_PARENT, _BAD_PREORDER, _BAD_DEPTH, _BAD_SIZE, _BAD_POSTORDER, _BAD_ROOT = range(1, 7)
_FAULTS = {
    _BAD_PARENT: "bad parent",
    _BAD_PREORDER: "bad preorder",
    _BAD_DEPTH: "bad depth",
    _BAD_SIZE: "bad subtree_size",
    _BAD_POSTORDER: "bad postorder",
    _BAD_ROOT: "bad root",
}


class Claims(NamedTuple):
    """What the table says of each node. A number that is NULL or out of range is -1."""

    parent: Int32s
    preorder: Int32s
    postorder: Int32s
    depth: Int32s
    size: Int32s
    root: Int32s


class Certificate:
    """Runs the check. `count` violations were found; `rows` holds the first `limit` of them."""

    def __init__(self, store: EdgeStore, table: Path, limit: int) -> None:
        self.count = 0
        self.rows: list[pa.RecordBatch] = []
        self.schema = pa.schema(
            {"problem": pa.string(), "source": store.ids.arrow_type, "target": store.ids.arrow_type}
        )
        self._store, self._limit = store, limit
        self.claims = Claims(*(zeros(store.nodes) for _ in Claims._fields))
        self.order = zeros(store.nodes)  # preorder -> node
        self._read(table)
        if not self.count:
            self._check_shape()
        if not self.count:
            self._check_edges()

    def _read(self, table: Path) -> None:
        find, nodes = bulk_finder(self._store.ids), self._store.nodes
        rows_seen = zeros(nodes, np.uint8)
        for batch in stream_file(table, self._store.workspace):
            node, parent, root = (find(batch[name]) for name in ("node", "parent", "root"))
            known = node >= 0
            if not known.all():
                self._report("unknown node", batch["node"].filter(pa.array(~known)))
            if batch["parent"].null_count < np.count_nonzero(parent < 0):
                parent[(parent < 0) & np.asarray(batch["parent"].is_valid())] = _UNKNOWN
            names = ("preorder", "postorder", "depth", "subtree_size")
            numbers = [_number(batch[name], nodes) for name in names]
            node = node[known]
            _count_rows(node, rows_seen)
            for claim, values in zip(self.claims, (parent, *numbers, root), strict=True):
                claim[node] = values[known]
        self._report_where("missing node", rows_seen, 0)
        self._report_where("repeated node", rows_seen, 2)

    def _check_shape(self) -> None:
        faults = zeros(self._store.nodes, np.uint8)
        self.order.fill(-1)
        if _place_nodes(self.claims, self.order, faults):
            _check_numbers(self.claims, self.order, zeros(len(faults)), faults)
        for fault, problem in _FAULTS.items():
            self._report_where(problem, faults, fault)

    def _check_edges(self) -> None:
        claims, ids = self.claims, self._store.ids
        has_edge = zeros(self._store.nodes, np.uint8)
        sweep = Sweep(_check_edges, (claims.parent, claims.preorder, claims.size), (has_edge,))
        for keys in self._store.select(sweep):
            self._report("forward cross edge", *unpack_keys(keys))
        for rows in slices(len(ids)):
            nodes = np.flatnonzero((has_edge[rows] == 0) & (claims.parent[rows] >= 0)) + rows.start
            self._report("tree edge not in the graph", claims.parent[nodes], nodes)

    def _report_where(self, problem: str, marks: Bytes, mark: int) -> None:
        for rows in slices(len(marks)):
            self._report(problem, np.flatnonzero(marks[rows] == mark) + rows.start)

    def _report(self, problem: str, source: Any, target: NDArray[Any] | None = None) -> None:
        """Takes codes, or ids that have none. A problem with one node has no target."""
        shown = min(len(source), self._limit - self.count)
        self.count += len(source)
        if shown > 0:
            take = self._store.ids.take
            sources = source[:shown] if isinstance(source, pa.Array) else take(source[:shown])
            targets = take(np.full(shown, -1) if target is None else target[:shown])
            columns = [pa.repeat(problem, shown), sources, targets]
            self.rows.append(pa.RecordBatch.from_arrays(columns, schema=self.schema))


def _number(column: pa.Array, nodes: int) -> Int32s:
    values = to_numpy(column, np.int64)
    usable = (values >= 0) & (values <= nodes)
    if column.null_count:
        usable &= np.asarray(column.is_valid())
    return np.where(usable, values, -1).astype(np.int32)


@jit
def _count_rows(nodes: Int32s, rows_seen: Bytes) -> None:
    for row in range(len(nodes)):
        rows_seen[nodes[row]] = min(rows_seen[nodes[row]] + 1, 2)


@jit
def _place_nodes(claims: Claims, order: Int32s, faults: Bytes) -> bool:
    """Fill `order`. Return whether it is a permutation with every parent before its children."""
    sound = True
    for node in range(len(order)):
        place = claims.preorder[node]
        if place < 0 or place >= len(order) or order[place] >= 0:
            faults[node], sound = _BAD_PREORDER, False
        else:
            order[place] = node
    if not sound:
        return False
    for node in range(len(order)):
        parent = claims.parent[node]
        if parent == _UNKNOWN or (parent >= 0 and claims.preorder[parent] >= claims.preorder[node]):
            faults[node], sound = _BAD_PARENT, False
    return sound


@jit
def _check_numbers(claims: Claims, order: Int32s, size: Int32s, faults: Bytes) -> None:
    """Count true subtree sizes by preorder in `size`, then hold each row against its parent's."""
    for place in range(len(order) - 1, -1, -1):
        size[place] += 1
        parent = claims.parent[order[place]]
        if parent != _NO_PARENT:
            size[claims.preorder[parent]] += size[place]
    for place in range(len(order)):
        node = order[place]
        parent, depth, root, end = claims.parent[node], 0, node, len(order)
        if parent != _NO_PARENT:
            depth, root = claims.depth[parent] + 1, claims.root[parent]
            end = claims.preorder[parent] + size[claims.preorder[parent]]
        if place + size[place] > end:
            faults[node] = _BAD_PREORDER
        elif claims.depth[node] != depth:
            faults[node] = _BAD_DEPTH
        elif claims.size[node] != size[place]:
            faults[node] = _BAD_SIZE
        elif claims.postorder[node] != place + size[place] - 1 - depth:
            faults[node] = _BAD_POSTORDER
        elif claims.root[node] != root:
            faults[node] = _BAD_ROOT
        claims.depth[node], claims.root[node] = depth, root  # so that no child takes the blame


@jit
def _check_edges(
    source: Int32s,
    target: Int32s,
    keys: Int64s,
    parent: Int32s,
    preorder: Int32s,
    size: Int32s,
    has_edge: Bytes,
) -> int:
    count = 0
    for edge in range(len(source)):
        tail, head = source[edge], target[edge]
        if parent[head] == tail:
            has_edge[head] = 1
        if preorder[head] >= preorder[tail] + size[tail]:
            keys[count] = pack(tail, head)
            count += 1
    return count

"""The kind of every edge in the forest, in row order.

Of the rows from a parent to its child, the first is the tree edge. The others are forward edges,
as a search would find them.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.answer import Answer
from epdfs_duckdb.kernels.jit import Int32s, Int64s, i64, jit, u32
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.runtime.memory import zeros
from epdfs_duckdb.storage.answers import ID, make_answer
from epdfs_duckdb.storage.store import Sweep

KINDS = ("tree", "forward", "back", "cross")
_TREE, _FORWARD, _BACK, _CROSS = range(4)
_CODE = (1 << 31) - 1  # a key holds the kind in two bits, then two codes of 31


def classify(context: Prepared) -> Answer:
    store, forest = context.store, context.forest
    sweep = Sweep(_select_kinds, (forest.rank, forest.up, forest.size))

    def chunks() -> Iterator[Int32s]:
        reached, counts = zeros(store.nodes, np.bool_), np.zeros(len(KINDS), np.int64)
        for keys in store.select(sweep):
            columns = np.empty((3, len(keys)), np.int32)
            _unpack(keys, reached, counts, columns)
            yield columns
        names = (f"{kind}_edges" for kind in KINDS)
        answer.summary.update(zip(names, counts.tolist(), strict=True))

    columns = {"source": ID, "target": ID, "kind": KINDS}
    answer = make_answer(store.ids, columns, map(tuple, chunks()))
    return answer


@jit
def _select_kinds(
    source: Int32s, target: Int32s, keys: Int64s, rank: Int32s, up: Int32s, size: Int32s
) -> int:
    for edge in range(len(source)):
        keys[edge] = i64(rank[u32(source[edge])]) << 32 | rank[u32(target[edge])]
    for edge in range(len(source)):
        tail, head = keys[edge] >> 32, keys[edge] & 0xFFFFFFFF
        downward = _TREE if up[u32(head)] == tail else _FORWARD
        other = _BACK if tail < head + size[u32(head)] else _CROSS
        kind = downward if head > tail else other
        keys[edge] = kind << 62 | i64(source[edge]) << 31 | target[edge]
    return len(source)


@jit
def _unpack(keys: Int64s, reached: NDArray[np.bool_], counts: Int64s, columns: Int32s) -> None:
    for row in range(len(keys)):
        kind, source, target = keys[row] >> 62 & 3, keys[row] >> 31 & _CODE, keys[row] & _CODE
        if kind == _TREE:
            kind = _FORWARD if reached[target] else _TREE
            reached[target] = True
        columns[0, row], columns[1, row], columns[2, row] = source, target, kind
        counts[kind] += 1

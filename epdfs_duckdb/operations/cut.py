"""Edges whose removal leaves no cycle: the forest's back edges.

Each closes a cycle with tree edges alone. So it lies inside a component, and none can be spared.
"""

from epdfs_duckdb.algorithms.postorder import postorders
from epdfs_duckdb.answer import Answer
from epdfs_duckdb.kernels.jit import Int32s, Int64s, i64, jit, u32
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.storage.answers import ID, make_answer
from epdfs_duckdb.storage.keys import count_pairs
from epdfs_duckdb.storage.store import Sweep


def cut(context: Prepared) -> Answer:
    sweep = Sweep(_select_back, (postorders(context.forest),))
    with context.progress.phase("Cutting"):
        keys = context.store.sort(sweep)
    chunks = ((source, target) for source, target, _ in count_pairs(keys))
    return make_answer(context.store.ids, {"source": ID, "target": ID}, chunks)


@jit
def _select_back(source: Int32s, target: Int32s, keys: Int64s, postorder: Int32s) -> int:
    for edge in range(len(source)):
        keys[edge] = postorder[u32(target[edge])] >= postorder[u32(source[edge])]
    kept = 0
    for edge in range(len(source)):
        is_back = keys[edge]
        keys[u32(kept)] = i64(source[edge]) << 32 | target[edge]
        kept += is_back
    return kept

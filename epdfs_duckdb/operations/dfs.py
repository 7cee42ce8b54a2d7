"""The depth-first forest as rows, in preorder."""

from collections.abc import Iterator

import numpy as np

from epdfs_duckdb.answer import Answer
from epdfs_duckdb.errors import CheckError, InputError
from epdfs_duckdb.forests import format as forest_format
from epdfs_duckdb.forests.checking import check_forest, describe_failure
from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.search.dfs import Found, find_forest
from epdfs_duckdb.storage.answers import ID, make_answer, slices
from epdfs_duckdb.storage.reading import plain_writer
from epdfs_duckdb.tree.forest import RankedForest

_KINDS = (ID, ID, np.int32, np.int32, np.int32, np.int32, ID)


def dfs(context: Prepared, start: object = None, verify: bool = False) -> Answer:
    return forest_answer(context, find(context, start), start, verify)


def find(context: Prepared, start: object = None) -> Found:
    """The context's own forest, or a new one whose first tree has the root `start`."""
    if start is None:
        return context.found
    code = context.code(start)
    if context.settings.forest is None:
        return find_forest(context.store, context.settings, code)
    if context.forest.order[0] != code:
        raise InputError(
            f"The stored forest does not start at {start}.\nLeave out --forest or --start."
        )
    return context.found


def forest_answer(context: Prepared, found: Found, start: object, verify: bool = False) -> Answer:
    """With `verify`, the rows pass the certificate before any is given out."""
    store, settings, forest = context.store, context.settings, found.forest
    depth = forest.depths()
    shape = {"trees": len(depth) - int(np.count_nonzero(depth)), "depth": int(depth.max(initial=0))}
    columns = dict(zip(forest_format.COLUMNS, _KINDS, strict=True))
    answer = make_answer(store.ids, columns, _chunks(forest, depth), **found.summary, **shape)
    if verify:
        _verify(context, make_answer(store.ids, columns, _chunks(forest, depth)))
        answer.summary["verified"] = True
    options = {
        "source": context.table.source,
        "target": context.table.target,
        "start": None if start is None else str(start),
        "reverse": settings.reverse,
        "undirected": settings.undirected,
        "algorithm": found.summary.get("algorithm"),
        "batch_edges": found.summary.get("batch_edges"),
    }
    facts = {"fingerprint": store.fingerprint(), "nodes": store.nodes, "edges": store.edges}
    answer.schema = forest_format.stamp(answer.schema, {**facts, **shape, "options": options})
    return answer


def _verify(context: Prepared, answer: Answer) -> None:
    path = context.workspace.scratch.path("unverified.parquet")
    with context.progress.phase("Verifying"), plain_writer(path, answer.schema) as writer:
        for batch in answer.batches:
            writer.write_batch(batch)
    certificate = check_forest(context.store, path, limit=1)
    failure = certificate.count and describe_failure(certificate, path, context.settings)
    path.unlink()
    if failure:
        raise CheckError(
            f"The forest failed its check, and was not written: {failure}\n"
            "Run again. If it fails again, that is a fault in epdfs-duckdb: please report it."
        )


def _chunks(forest: RankedForest, depths: Int32s) -> Iterator[tuple[Int32s, ...]]:
    order, last_root = forest.order, 0
    for rows in slices(len(forest)):
        up, size, depth = forest.up[rows], forest.size[rows], depths[rows]
        preorder = np.arange(rows.start, rows.stop, dtype=np.int32)
        is_root = up < 0
        parent = order.take(up)
        parent[is_root] = -1
        root = np.maximum.accumulate(np.where(is_root, preorder, np.int32(last_root)))
        last_root = root[-1]
        postorder = preorder - depth + size - 1
        yield order[rows], parent, preorder, postorder, depth, size, order.take(root)

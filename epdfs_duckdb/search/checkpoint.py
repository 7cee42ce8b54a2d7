"""A search as a checkpoint record, and back.

Facts: `plan`, `stage`, `fixed`, `pinned`, `memo`, and the figures of the summary. Files: the
tree's `order` and `up`. Within a scan, `row` edges have been read, and `sources` and `targets` are
those of them that wait for the next batch. After Indexing: the `index` with its `start` offsets and
page `directory`, and the `codes` of the nodes that it names by rank.

The kernels check no bounds, so whatever they will take as a position is checked here.
"""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.edges.store import Edges, EdgeStore
from epdfs_duckdb.kernels.jit import Int32s, jit
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.runtime.files.records import Record, require
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.search.choose import InMemory, Published
from epdfs_duckdb.search.on_demand.spine import spine_length
from epdfs_duckdb.search.stages import STAGES, Step
from epdfs_duckdb.search.state import Memo, Search
from epdfs_duckdb.tree.engine import Tree
from epdfs_duckdb.tree.restructure import count_sizes


def key(store: EdgeStore, batch_edges: int, settings: Settings, starts: Sequence[int]) -> str:
    """A digest of all that shapes the forest."""
    options = (settings.algorithm, batch_edges, list(starts), sorted(settings.without))
    return store.workspace.checkpoints.key((), store.identity(), *options)


def save(search: Search, waiting: Edges | None) -> None:
    tree = search.forest
    facts: dict[str, Any] = {
        "plan": search.plan.name,
        "stage": search.stage,
        "fixed": tree.fixed,
        "pinned": tree.pinned,
        "memo": asdict(search.memo),
        "iterations": search.iterations,
        "largest_batch": tree.largest_batch,
        "index_bytes": search.index_bytes,
        "history": list(search.history),
    }
    arrays = tree.parts()
    parts = dict(arrays)
    if waiting is not None:
        facts |= {"row": search.row, "waiting": len(waiting.source)}
        parts |= zip(("sources", "targets"), map(np.ascontiguousarray, waiting), strict=True)
    if search.codes is not None:
        parts["codes"] = search.codes
    if search.index is not None and tree.fixed < tree.nodes:
        index_facts, index_parts = search.index.record()
        facts, parts = facts | index_facts, {**parts, **index_parts}
    own_key = key(search.store, tree.capacity, search.settings, search.starts)
    search.workspace.checkpoints.save("search", own_key, facts, parts)
    for copy in arrays.values():
        if isinstance(copy, Path):
            copy.unlink()


def restore(search: Search, record: Record) -> Search:
    """Load a record into a new search. Raises `DamagedError` if it makes no sense."""
    tree, facts = search.tree, record.facts
    _restore_tree(tree, record)
    require(facts["stage"] in STAGES and (tree.fixed == 0 or facts["stage"] != STAGES[0]))
    search.stage = facts["stage"]
    memo = Record(dict(facts["memo"]), {})
    search.memo = Memo(*map(memo.number, asdict(search.memo)))
    search.iterations, search.index_bytes = map(record.number, ("iterations", "index_bytes"))
    search.history = [
        Step(str(phase), int(fixed), int(edges), int(read), int(written), float(seconds))
        for phase, fixed, edges, read, written, seconds in facts["history"]
    ]
    if "row" in facts:
        search.row, count = (record.number(name, search.store.edges) for name in ("row", "waiting"))
        search.waiting = Edges(record.array("sources", count), record.array("targets", count))
        require(all(ends.view(np.uint32).max(initial=0) < tree.nodes for ends in search.waiting))
    if "codes" in record.files:
        require(search.stage == "searching")
        require(_invert(record.array("codes", tree.nodes), zeros(tree.nodes)))
        search.codes = record.file("codes")
    is_in_memory = isinstance(search.plan, InMemory)
    if search.stage == "searching" and tree.fixed < tree.nodes and not is_in_memory:
        require(search.codes or not isinstance(search.plan, Published))
        search.index = EdgeIndex.restore(record, tree.nodes, search.store.edges, search.workspace)
    require(search.memo.spine <= spine_length(tree.ranks.up))
    require(search.memo.sources + len(search.starts) <= tree.nodes)
    require(search.memo.unchanged <= tree.nodes)
    for role in {"order", "up", "sources", "targets"} & record.files.keys():
        record.file(role).unlink()
    return search


def place(search: Search) -> str:
    """Where a search stands, for a message."""
    tree = search.tree
    if search.stage == "searching":
        step = f"iteration {search.iterations}" if search.iterations else "indexing"
        return f"after {step}, with {tree.fixed:,} of {tree.nodes:,} nodes fixed"
    if search.stage == "indexing":
        return "after the initial round"
    return f"in the initial round, at edge {search.row:,} of {search.store.edges:,}"


def _restore_tree(tree: Tree, record: Record) -> None:
    ranks = tree.ranks
    require(_invert(record.read_into("order", ranks.order), ranks.rank))
    require(_is_preorder(record.read_into("up", ranks.up)))
    count_sizes(ranks, 0)
    tree.fixed, tree.pinned = record.number("fixed", tree.nodes), bool(record.facts["pinned"])
    tree.largest_batch = record.number("largest_batch")


@jit
def _invert(order: Int32s, rank: Int32s) -> bool:
    """Fill `rank`, if `order` is a permutation."""
    for node in range(len(rank)):
        rank[node] = -1
    for place in range(len(order)):
        node = order[place]
        if node < 0 or node >= len(rank) or rank[node] >= 0:
            return False
        rank[node] = place
    return True


@jit
def _is_preorder(up: Int32s) -> bool:
    """Whether each rank's parent is the rank before it, an ancestor of that, or none."""
    for rank in range(len(up)):
        above = rank - 1
        while above > up[rank] and above >= 0:
            above = up[above]
        if above != up[rank]:
            return False
    return True

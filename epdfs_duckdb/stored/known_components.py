"""Carry what is known of the components through a change, so that no search starts from nothing.

A node's entry is the least node that surely shares its component. New rows only join components.
One that loses an inner edge may split, so its nodes each start alone again.
"""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from epdfs_duckdb.algorithms.union_find import least_connected
from epdfs_duckdb.edges.spooling import EdgeSpool
from epdfs_duckdb.edges.store import Edges
from epdfs_duckdb.kernels.jit import Int32s, jit, u32
from epdfs_duckdb.runtime.files.records import DamagedError
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.stored.folder import Draft, save_derived
from epdfs_duckdb.stored.marks import RowMarks
from epdfs_duckdb.stored.segments import Scan, looked_up
from epdfs_duckdb.stored.snapshot import Snapshot

STRONG, WEAK = "known_strong", "known_weak"
# The derived data that can tell each kind, the best first.
_LABELS = {
    STRONG: ("components", "components.reverse", STRONG),
    WEAK: ("weak_components", "components.undirected", "components.reverse.undirected", WEAK),
}


class Known(NamedTuple):
    least: Int32s
    is_complete: bool  # whether these are the components themselves


def known_components(graph: Snapshot | None, kind: str) -> Known | None:
    if graph is None:
        return None
    for record in filter(None, map(graph.derived, _LABELS[kind])):
        with suppress(DamagedError):
            least = record.array("least", record.number("least"))
            if "number" in record.files:
                least = looked_up(least, record.array("number", len(graph.ids)))
            return Known(least, record.facts.get("is_complete", True))
    return None


def carry_components(
    draft: Draft, gone: RowMarks, nodes: int, moved: Int32s | None, added: Scan
) -> None:
    """`moved` has the new code of each old node, or -1. `added` gives the new rows."""
    graph, removed = gone.graph, _removed_edges(gone)
    for kind in _LABELS:
        if (known := known_components(graph, kind)) is None:
            continue
        least, is_complete = known
        del known
        if gone.count and _split(least, removed.scan()):
            is_complete = False
        if moved is not None:
            before, least = least, zeros(nodes)
            _move(before, moved, least)
            del before
        if kind == WEAK:
            least = least_connected(nodes, added(), least)
        facts = {"least": nodes, "is_complete": is_complete and kind == WEAK}
        save_derived(draft.folder, draft.token, kind, facts, {"least": least})


def _removed_edges(gone: RowMarks) -> EdgeSpool:
    removed, first = EdgeSpool(gone.graph.workspace), 0
    for segment in gone.graph.segments:
        if gone.among(first, segment.rows):
            codes = segment.codes()
            for edges in gone.select(segment.scan(None), True, first):
                removed.append(edges if codes is None else Edges(*map(codes.take, edges)))
        first += segment.rows
    return removed


def _split(least: Int32s, removed: Iterable[Edges]) -> bool:
    """Set the nodes of each component that lost an inner edge apart. Says whether any did."""
    is_split = zeros(len(least), np.bool_)
    for source, target in removed:
        own = least.take(source)
        is_split[own[(own == least.take(target)) & (source != target)]] = True
    alone = is_split.take(least)
    np.copyto(least, np.arange(len(least), dtype=np.int32), where=alone)
    return bool(alone.any())


@jit
def _move(before: Int32s, moved: Int32s, least: Int32s) -> None:
    for node in range(len(least)):
        least[node] = node
    for node in range(len(before)):
        if moved[node] >= 0:
            least[u32(moved[node])] = moved[u32(before[node])]

"""Whether each of many sources reaches its target, answered on the condensation."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.algorithms.bidirectional import ROW, Meeting, take_turn
from epdfs_duckdb.algorithms.components import edges_between, strong_components
from epdfs_duckdb.algorithms.reach_labels import NARROW, OPEN, WIDE, YES, judge, make_labels
from epdfs_duckdb.answer import Answer
from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, i64, jit, u32
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.prepared.indexes import SMALLEST_CACHE, build_index, widen_cache
from epdfs_duckdb.prepared.parking import park_forest
from epdfs_duckdb.runtime.footprint import FIXED
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.sources import open_columns
from epdfs_duckdb.storage.answers import ID, make_answer
from epdfs_duckdb.storage.index import EdgeIndex, write_index
from epdfs_duckdb.storage.store import Sweep

_PER_NODE = 40  # bytes that a run may use without --memory
_PER_COMPONENT = 35  # of them: its description, two offsets, narrow labels and a mark
_SLACK = 64 << 20  # the part of FIXED that is free once the sorts are over


def reaches(context: Prepared, pairs: object) -> Answer:
    """`pairs` is a file, a table or a list. Rows keep its order; a node reaches itself."""
    store, workspace = context.store, context.workspace
    file = open_columns(pairs, 2, store.ids.type, workspace)
    total, chunks = _spool(context.codes(file), workspace)  # a bad id fails before the long work
    file.unlink()
    summary = {"pairs": 0, "reached": 0, "searched": 0}

    def answered() -> Iterator[Sequence[NDArray[Any]]]:
        for source, target in chunks:
            verdicts, searched = context.once(_Condensation).decide(
                source, target, summary["pairs"], total
            )
            summary["pairs"] += len(verdicts)
            summary["reached"] += int(np.count_nonzero(verdicts))
            summary["searched"] += searched
            yield source, target, verdicts

    with context.progress.phase("Answering"):
        _, rows = _spool(answered(), workspace)
    return make_answer(store.ids, {"source": ID, "target": ID, "reaches": bool}, rows, **summary)


def _spool(
    chunks: Iterable[Sequence[NDArray[Any]]], workspace: Workspace
) -> tuple[int, Iterator[list[Int32s]]]:
    """Take in all chunks now. Return their number of rows, and stream them back from disk."""
    path, rows, count = workspace.scratch.path("pairs.npy"), 0, 0
    with path.open("wb") as file:
        for chunk in chunks:
            np.save(file, np.array(chunk, np.int32))
            rows, count = rows + len(chunk[0]), count + 1

    def read() -> Iterator[list[Int32s]]:
        with path.open("rb") as file:
            yield from (list(np.load(file)) for _ in range(count))
        path.unlink()

    return rows, read()


class _Condensation:
    """The edges between strong components, and their labels."""

    def __init__(self, context: Prepared) -> None:
        self._store = store = context.store
        components = strong_components(context)
        self._number, self._count = components.number, len(components.size)
        context.once(park_forest)
        budget = context.settings.memory or FIXED + _PER_NODE * store.nodes
        spare = budget - FIXED + _SLACK - self._number.nbytes - _PER_COMPONENT * self._count
        intervals = 4 * (WIDE - NARROW) * self._count
        width = WIDE if intervals <= spare else NARROW
        self._cache = max((spare - intervals * (width == WIDE)) // 8, SMALLEST_CACHE // 2)
        with context.progress.phase("Indexing"):
            keys = edges_between(context, self._number)
            index = write_index(keys, self._count, store.edges, context.workspace)
        with context.progress.phase("Labelling"):
            self._labels = make_labels(index, width)
        self._successors = index

    def decide(
        self, source: Int32s, target: Int32s, done: int, total: int
    ) -> tuple[NDArray[np.bool_], int]:
        """The answers, and how many took a search. `done` of `total` pairs came before these."""
        pairs = self._number[source], self._number[target]
        verdicts = np.empty(len(source), np.uint8)
        _judge_all(self._labels, *pairs, verdicts)
        searched = int(np.count_nonzero(verdicts == OPEN))
        if searched:
            indexes, meeting = self._indexes, Meeting.of(self._count)
            while meeting.state[ROW] < len(verdicts):
                take_turn(
                    indexes[0].pages, indexes[1].pages, self._labels, meeting, pairs, verdicts
                )
                for index in indexes:
                    index.settle()
                self._store.workspace.progress.advance(
                    done + int(meeting.state[ROW]), total, "pairs answered"
                )
        return verdicts == YES, searched

    @cached_property
    def _indexes(self) -> tuple[EdgeIndex, EdgeIndex]:
        """Successors and predecessors. Only a search needs the second."""
        sweep = Sweep(_select_turned, (self._number,))
        indexes = self._successors, build_index(self._store, sweep, self._count)
        for index in indexes:
            if index.edges < 2**31:
                index.pages = index.pages._replace(start=index.pages.start.astype(np.int32))
            widen_cache(index, self._cache)
        return indexes


@jit
def _judge_all(labels: Int32s, source: Int32s, target: Int32s, verdicts: Bytes) -> None:
    for row in range(len(verdicts)):
        verdicts[row] = judge(labels, source[row], target[row])


@jit
def _select_turned(source: Int32s, target: Int32s, keys: Int64s, number: Int32s) -> int:
    count = 0
    for edge in range(len(source)):
        tail, head = number[u32(source[edge])], number[u32(target[edge])]
        keys[u32(count)] = i64(head) << 32 | tail
        count += tail != head
    return count

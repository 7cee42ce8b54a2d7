"""The regions around the largest strong component (Broder and others, 2000).

The edges between components go into an index once. In topological order, one scan of it carries
a mark to everything downstream, and one scan backwards to everything upstream.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.algorithms.components import Components, edges_between, strong_components
from epdfs_duckdb.algorithms.union_find import least_connected
from epdfs_duckdb.answer import Answer
from epdfs_duckdb.kernels.jit import Bytes, Int32s, jit, u32
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.prepared.indexes import scan_index
from epdfs_duckdb.runtime.memory import zeros
from epdfs_duckdb.storage.answers import ID, make_answer, slices
from epdfs_duckdb.storage.index import EdgeIndex, write_index

Marks: TypeAlias = NDArray[np.bool_]

REGIONS = ("core", "in", "out", "tube", "tendril", "disconnected")
_CORE, _IN, _OUT, _TUBE, _TENDRIL, _DISCONNECTED = range(6)


def bowtie(context: Prepared) -> Answer:
    components = strong_components(context)
    with context.progress.phase("Finding regions"):
        region = _regions(context, components) if len(components.size) else zeros(0, np.uint8)
    counts = {
        name: int(components.size.sum(where=region == code)) for code, name in enumerate(REGIONS)
    }
    chunks = (
        (np.arange(rows.start, rows.stop, dtype=np.int32), region.take(components.number[rows]))
        for rows in slices(len(components.number))
    )
    return make_answer(context.store.ids, {"node": ID, "region": REGIONS}, chunks, **counts)


def _regions(context: Prepared, components: Components) -> Bytes:
    """Component number -> region."""
    number, least, size, _ = components
    core = number[least.min(where=size == size.max(), initial=len(number))]
    keys = edges_between(context, number)
    index = write_index(keys, len(size), context.store.edges, context.workspace)
    try:
        weak = least_connected(len(size), index.scan())
        region = np.where(weak == weak[core], np.uint8(_TENDRIL), np.uint8(_DISCONNECTED))
        del weak
        is_core = zeros(len(size), np.bool_)
        is_core[core] = True
        upstream, downstream = _upstream(index, is_core), _downstream(index, is_core)
        region[_downstream(index, upstream) & _upstream(index, downstream)] = _TUBE
    finally:
        index.discard()
    region[upstream], region[downstream], region[core] = _IN, _OUT, _CORE
    return region


def _downstream(index: EdgeIndex, starts: Marks) -> Marks:
    marks = starts.copy()
    for source, target in scan_index(index):
        _carry_down(marks, source, target)
    return marks


def _upstream(index: EdgeIndex, starts: Marks) -> Marks:
    marks = starts.copy()
    for source, target in scan_index(index, backwards=True):
        _carry_up(marks, source, target)
    return marks


@jit
def _carry_down(marks: Marks, source: Int32s, target: Int32s) -> None:
    for edge in range(len(source)):
        marks[u32(target[edge])] |= marks[u32(source[edge])]


@jit
def _carry_up(marks: Marks, source: Int32s, target: Int32s) -> None:
    for edge in range(len(source) - 1, -1, -1):
        marks[u32(source[edge])] |= marks[u32(target[edge])]

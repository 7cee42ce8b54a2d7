"""The regions around the largest strong component (Broder and others, 2000).

The index holds the edges between components, in topological order. So one scan of it carries
a mark to everything downstream, and one scan backwards to everything upstream.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.algorithms.components import Components
from epdfs_duckdb.algorithms.union_find import least_connected
from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.kernels.jit import Bytes, Int32s, jit, u32
from epdfs_duckdb.runtime.process.memory import zeros

Marks: TypeAlias = NDArray[np.bool_]

_CORE, _IN, _OUT, _TUBE, _TENDRIL, _DISCONNECTED = range(6)


def find_regions(components: Components, index: EdgeIndex) -> Bytes:
    """Component number -> region. The regions count from 0 in the order of the constants above."""
    number, least, size, _ = components
    if not len(size):
        return zeros(0, np.uint8)
    core = number[least.min(where=size == size.max(), initial=len(number))]
    weak = least_connected(len(size), index.scan())
    region = np.where(weak == weak[core], np.uint8(_TENDRIL), np.uint8(_DISCONNECTED))
    del weak
    is_core = zeros(len(size), np.bool_)
    is_core[core] = True
    upstream, downstream = _upstream(index, is_core), _downstream(index, is_core)
    region[_downstream(index, upstream) & _upstream(index, downstream)] = _TUBE
    region[upstream], region[downstream], region[core] = _IN, _OUT, _CORE
    return region


def _downstream(index: EdgeIndex, starts: Marks) -> Marks:
    marks = starts.copy()
    for source, target in index.scan_ahead():
        _carry_down(marks, source, target)
    return marks


def _upstream(index: EdgeIndex, starts: Marks) -> Marks:
    marks = starts.copy()
    for source, target in index.scan_ahead(backwards=True):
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

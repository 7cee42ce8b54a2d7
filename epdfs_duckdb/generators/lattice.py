"""Graphs that their node count alone decides."""

import math

import numpy as np

from epdfs_duckdb.generators.blocks import Blocks, spans
from epdfs_duckdb.kernels.keys import pack_keys


def path(nodes: int) -> Blocks:
    """0 → 1 → 2 and so on."""
    for start, stop in spans(nodes - 1):
        sources = np.arange(start, stop)
        yield pack_keys(sources, sources + 1)


def grid(nodes: int) -> Blocks:
    """A square filled row by row, with an edge each way between neighbours."""
    width = _width(nodes)
    for start, stop in spans(nodes):
        sources = np.arange(start, stop)[:, None]
        targets = sources + np.array([-width, -1, 1, width])
        present = (targets >= 0) & (targets < nodes)
        present[:, 1:3] &= targets[:, 1:3] // width == sources // width
        yield pack_keys(sources, targets)[present]


def grid_edges(nodes: int) -> int:
    width = _width(nodes)
    rows = -(-nodes // width)
    return 2 * ((nodes - rows) + (nodes - width))


def _width(nodes: int) -> int:
    return math.isqrt(nodes - 1) + 1

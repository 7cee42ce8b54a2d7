"""Estimate the sums of `reach_sums` in linear time, with a HyperLogLog sketch for each node.

A weight of w counts as w items, and a node's sketch is the maximum of its own and its successors'
(Flajolet and others, 2007; Boldi, Rosa and Vigna, 2011). 512 registers give a standard error of
4.6%. To save memory, a pass over the edges fills only 32 of them. The estimator is Ertl's (2017).
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.algorithms.bit_queue import lowest_bit
from epdfs_duckdb.edges.answers import slices
from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.kernels.byte_rows import ROW_BYTES, raise_row
from epdfs_duckdb.kernels.hashing import mix
from epdfs_duckdb.kernels.jit import Bytes, Int32s, i64, jit, prefetch, u32
from epdfs_duckdb.runtime.process.memory import zeros

_REGISTERS, _IN_A_PASS = 512, ROW_BYTES
_FEW_ITEMS = 256  # these are hashed one by one. For more, each register's maximum is drawn
_FLOAT_ITEMS = 2.0**60  # weights that are floats become about this many items in all


def estimate_at_forks(
    names: Int32s, index: EdgeIndex, sums: NDArray[Any], is_shared: NDArray[np.bool_], forks: Int32s
) -> Iterator[float]:
    """No weight is negative. Items are hashed by their node's name, which no search can change."""
    items = _FLOAT_ITEMS / (float(sums.sum()) or 1) if sums.dtype.kind == "f" else 1.0
    registers = zeros(_IN_A_PASS * index.nodes, np.uint8).reshape(-1, _IN_A_PASS)
    powers, empty = zeros(len(forks), np.float32), zeros(len(forks), np.uint16)
    power_of = np.array([0, *0.5 ** np.arange(1, 128)], np.float32)
    for first in range(0, _REGISTERS, _IN_A_PASS):
        _add_items(registers, first, names, sums, items, is_shared)
        for source, target in index.scan_ahead(backwards=True):
            _merge(registers, source, target)
        _tally(registers, forks, power_of, powers, empty)
        yield (first + _IN_A_PASS) / _REGISTERS
    del registers
    for_empty = _for_empty_registers()
    most = sums.sum(where=is_shared)
    for rows in slices(len(forks)):
        found = _REGISTERS**2 / math.log(4) / (powers[rows] + for_empty.take(empty[rows])) / items
        found = found if sums.dtype.kind == "f" else np.minimum(found, 2.0**63 - 1024).round()
        sums[forks[rows]] = found.astype(sums.dtype).clip(sums.take(forks[rows]), most)


def _for_empty_registers() -> NDArray[Any]:
    """What each number of empty registers adds to the sum of powers: Ertl's m sigma(x)."""
    share, steps = np.arange(_REGISTERS) / _REGISTERS, 2.0 ** np.arange(1, 20)[:, None]
    return np.append(_REGISTERS * (share + (share**steps * steps / 2).sum(axis=0)), np.inf)


@jit
def _add_items(
    registers: Bytes,
    first: int,
    names: Int32s,
    weights: NDArray[Any],
    items: float,
    is_shared: NDArray[np.bool_],
) -> None:
    for node in range(len(names)):
        count, seed = weights[node] * items * is_shared[node], i64(names[node]) * _REGISTERS
        for register in range(_IN_A_PASS):
            registers[node, register] = 0
        if count <= _FEW_ITEMS:
            for item in range(int(count)):
                word = i64(mix(np.uint64(seed + item)))
                register = (word & _REGISTERS - 1) - first
                if 0 <= register < _IN_A_PASS:
                    rank = lowest_bit(word // _REGISTERS | 1 << 55) + 1
                    registers[node, register] = max(registers[node, register], rank)
        else:
            for register in range(_IN_A_PASS):
                word = i64(mix(np.uint64(seed + first + register)) >> np.uint64(12))
                wait = -math.log((word + 0.5) / 2.0**52) * _REGISTERS / count
                registers[node, register] = max(math.ceil(-math.log2(wait)), 0)


@jit
def _merge(registers: Bytes, source: Int32s, target: Int32s) -> None:
    for edge in range(len(source) - 1, -1, -1):
        prefetch(registers, _IN_A_PASS * i64(target[max(edge - 64, 0)]))
        raise_row(registers, source[edge], target[edge])


@jit
def _tally(
    registers: Bytes,
    forks: Int32s,
    power_of: NDArray[Any],
    powers: NDArray[Any],
    empty: NDArray[Any],
) -> None:
    for at in range(len(forks)):
        total, count = np.float32(0), 0
        for register in range(_IN_A_PASS):
            rank = registers[u32(forks[at]), register]
            total, count = total + power_of[rank], count + (rank == 0)
        powers[at] += total
        empty[at] += count

"""The memory of an index that serves one question after another."""

import numpy as np
from helpers import ListStore

from epdfs_duckdb.edges.index.writing import build_index, every_edge
from epdfs_duckdb.edges.store import Sweep


def test_a_second_grant_of_memory_reads_and_takes_no_more():
    edges = [(u, v) for u in range(60) for v in range(60)]
    for size in (8_000, 100_000):  # enough for the file, and enough for all decoded pages
        store = ListStore(60, edges)
        index = build_index(store, Sweep(every_edge, (False,)))
        index.use_memory(size)
        spent = index.nbytes, store.workspace.counters.bytes_read
        index.use_memory(size)
        assert np.array_equal(np.concatenate(list(index.scan()), axis=1).T, edges)
        assert (index.nbytes, store.workspace.counters.bytes_read) == spent

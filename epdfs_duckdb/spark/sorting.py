"""The sort by ranges of `edges/sorting/keys.py`, with each of its two steps shared among tasks.

A sweep's tasks deal their keys into the same ranges. Other tasks then sort a few ranges each, into
files that the driver reads in turn.
"""

from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import partial

import numpy as np

from epdfs_duckdb.edges.sorting.keys import Block, Sorter, by_range, count_keys
from epdfs_duckdb.kernels.jit import Int64s
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.spark.jobs import Folder, Job, Part
from epdfs_duckdb.spark.parts import write_keys

RUN_KEYS = 1 << 22  # the most that a task holds in memory


class SharedSort:
    def __init__(self, nodes: int, most_keys: int, repeats: bool) -> None:
        self._nodes, self._most_keys, self._repeats = nodes, most_keys, repeats
        self._length = RUN_KEYS

    def deal(self, folder: Folder, chunks: Iterable[Int64s]) -> list[Block]:
        """The end of a sweep's task."""
        with closing(Workspace(threads=1)) as workspace:
            sorter = Sorter(self._nodes, self._length, workspace, folder.new_file)
            return sorter.deal(chunks, self._most_keys)

    def finish(self, job: Job, deals: list[list[Block]]) -> list[Part]:
        """Files whose keys rise from the first to the last."""
        ranges = by_range(deals)
        shares = job.share(ranges, [*map(count_keys, ranges)])
        sorted_shares = job.run(partial(self._sort, job.folder), shares)
        return [part for parts in sorted_shares for part in parts]

    def _sort(self, folder: Folder, ranges: list[list[Block]]) -> list[Part]:
        """A task. It leaves the blocks where they are, for another attempt."""
        with closing(Workspace(threads=1)) as workspace:
            sorter = Sorter(self._nodes, self._length, workspace, folder.new_file)
            chunks = sorter.sort(ranges, keep=True)
            kept = chunks if self._repeats else _without_repeats(chunks)
            return write_keys(folder, kept, column_encoding="DELTA_BINARY_PACKED")


def _without_repeats(chunks: Iterable[Int64s]) -> Iterator[Int64s]:
    last = None
    for keys in chunks:
        yield keys[np.append(keys[0] != last, keys[1:] != keys[:-1])]
        last = keys[-1]

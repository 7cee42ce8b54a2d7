"""Read the starts or the pairs that a question is about, as codes."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from epdfs_duckdb.edges.spooling import spool
from epdfs_duckdb.edges.streams import stream_file
from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.read.id_lists import open_columns, wanted_pairs
from epdfs_duckdb.runtime.process.memory import zeros


def read_pairs(
    graph: Prepared,
    pairs: object,
    source: str | int | None = None,
    target: str | int | None = None,
    skip_unknown: bool = False,
) -> tuple[int, Iterator[list[Int32s]], dict[str, int]]:
    """Return the number of pairs, chunks of sources and targets, and figures for the summary.

    All pairs are read now, so that a bad one fails before the long work. They keep their order.
    """
    wanted = wanted_pairs((graph.table.source, graph.table.target), source, target)
    ids = graph.store.ids
    file = open_columns(pairs, wanted, ids.type, graph.workspace, skip_unknown, ids.find)
    figures = {"unknown": 0} if skip_unknown else {}
    return *spool(_codes(graph, file, figures), graph.workspace), figures


def read_starts(
    graph: Prepared, starts: object, skip_unknown: bool
) -> tuple[Int32s, dict[str, int]]:
    """Return the distinct codes of a list or a table of ids, and figures for the summary."""
    if not skip_unknown:
        return graph.distinct_codes(starts), {}
    ids = graph.store.ids
    file = open_columns(starts, 1, ids.type, graph.workspace, lenient=True, find=ids.find)
    listed, figures = zeros(graph.store.nodes, np.bool_), {"unknown": 0}
    for (codes,) in _codes(graph, file, figures):
        listed[codes] = True
    return np.flatnonzero(listed).astype(np.int32), figures


def _codes(graph: Prepared, file: Path, figures: dict[str, int]) -> Iterator[list[Int32s]]:
    """A row with an id that is no node is counted if `figures` has a place for it, else refused."""
    if figures:
        for batch in stream_file(file, graph.workspace):
            codes = np.array([graph.store.ids.find(column) for column in batch.columns])
            known = (codes >= 0).all(axis=0)
            figures["unknown"] += int((~known).sum())
            if known.any():
                yield list(codes[:, known])
    else:
        try:
            yield from graph.codes(file)
        except InputError as error:
            skip = option("--skip-unknown", True)
            raise InputError(f"{error.message} To leave out such rows, pass {skip}.") from None
    file.unlink()

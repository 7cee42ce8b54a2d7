"""METIS graphs: a line `n m [fmt [ncon]]`, then line i lists the neighbours of node i, from 1.

Each of the m undirected edges is listed at both ends. The three digits of `fmt` say whether a line
starts with a node's size, then with its `ncon` weights, and whether each neighbour has a weight.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.kernels.jit import Int64s
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.doubts import AS_EDGES
from epdfs_duckdb.read.id_types import numbered_nodes
from epdfs_duckdb.read.layouts.words import batch, stage_edges, word_blocks
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.tables.decoding import Text
from epdfs_duckdb.read.tables.layout import Row, sample_rows
from epdfs_duckdb.read.tables.split import SPACES
from epdfs_duckdb.runtime.arrow import to_numpy
from epdfs_duckdb.runtime.workspace import Workspace

_ENDINGS = (".graph", ".metis", ".mgraph")
_HEADER = re.compile(r"([0-9]{1,18}) ([0-9]{1,18})(?: ([01]{1,3})(?: ([0-9]{1,4}))?)?")


class _Header(NamedTuple):
    line: int
    nodes: int
    edges: int
    lead: int  # numbers before the first neighbour
    step: int  # from one neighbour to the next


def read(
    text: Text, wanted: ColumnRequest, options: ReadOptions, workspace: Workspace
) -> InputRows | None:
    is_asked = options.layout == "metis"
    if not is_asked and (options.layout is not None or text.ending not in _ENDINGS):
        return None
    rows = [row for row in sample_rows(text.sample, SPACES) if not row.mark]
    header = _header(rows[0]) if rows else None
    if header is None and is_asked:
        raise InputError(
            f"{text.name} does not start with its numbers of nodes and edges.\n"
            "Check that it is a METIS graph."
        )
    if header is None:
        return None
    columns = ["source", "target", "weight"][: 1 + header.step]
    schema = pa.schema(dict.fromkeys(columns, pa.int64()))
    try:
        staged = stage_edges(
            schema, _batches(text, header, schema), "METIS", text, wanted, workspace
        )
    except InputError as error:
        # Lists of edges get these endings too, and their rows are of one width.
        may_count = min(header.nodes, header.edges) >= len(rows) - 1  # the lines that follow
        if is_asked or len({len(row.cells) for row in rows}) > 1:
            raise
        if may_count:
            cause = error.message.splitlines()[0]
            raise InputError(
                f"{cause}\nMend it or, if it is no METIS graph, pass {AS_EDGES}."
            ) from error
        return None
    nodes = numbered_nodes(1, header.nodes, text.name)
    return replace(staged, declared_nodes=nodes, has_own_layout=True)


def _header(row: Row) -> _Header | None:
    if not (found := _HEADER.fullmatch(" ".join(row.cells))):
        return None
    size, weights, edge_weights = map(int, (found[3] or "").zfill(3))
    lead = size + weights * max(int(found[4] or 1), 1)
    return _Header(row.line, int(found[1]), int(found[2]), lead, 1 + edge_weights)


def _batches(text: Text, header: _Header, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    lines = entries = imbalance = 0
    for words in word_blocks(text, SPACES):
        is_list = (words.rows.line[:-1] > header.line) & (words.rows.mark == 0)
        node = (lines + np.cumsum(is_list))[words.row]
        filled = words.is_filled & is_list[words.row]
        problem = f"a cell is not a whole number.\nIf this is a list of edges, pass {AS_EDGES}."
        words.refuse(filled & ~words.matching("-?[0-9]{1,18}"), problem)
        problem = (
            f"the file declares only {header.nodes:,} nodes.\n"
            f"Mend its first line, or pass {AS_EDGES} if it is a list of edges."
        )
        words.refuse(filled & (node > header.nodes), problem)
        place = words.column - header.lead
        cells = np.flatnonzero(filled & (place >= 0) & (place % header.step == 0))
        is_cut = cells + header.step > words.rows.row_start[words.row[cells] + 1]
        words.refuse(cells[is_cut], "a neighbour has no weight.\nMend the line.")
        values = [words.pick(cells + at).cast(pa.int64()) for at in range(header.step)]
        targets = to_numpy(values[0], np.int64)
        problem = f"a neighbour is outside the nodes 1 to {header.nodes:,}.\nMend the line."
        words.refuse(cells[(targets < 1) | (targets > header.nodes)], problem)
        lines, entries = lines + int(is_list.sum()), entries + len(cells)
        imbalance += _digest(node[cells], targets) - _digest(targets, node[cells])
        yield batch(schema, node[cells], *values)
    # Empty lines at the end may have been trimmed, so only the neighbours are counted.
    if entries != 2 * header.edges:
        raise InputError(
            f"{text.name} declares {header.edges:,} edges, but lists {entries:,} neighbours, "
            "not twice as many.\nIf it is truncated, download it again; otherwise mend that number."
        )
    if imbalance % 2**64:
        raise InputError(
            f"{text.name} lists an edge at only one of its ends.\n"
            f"If it is a list of edges and no METIS graph, pass {AS_EDGES}."
        )


def _digest(sources: Int64s, targets: Int64s) -> int:
    """A sum of hashes, modulo 2^64, which no order of the edges changes."""
    mixed = (sources.astype(np.uint64) << np.uint64(32)) + targets.astype(np.uint64)
    for _ in range(2):
        mixed *= np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(31)
    return int(mixed.sum())

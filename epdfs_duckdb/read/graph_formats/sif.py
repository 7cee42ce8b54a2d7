"""Cytoscape's simple interaction format: a line is a node, an interaction and its targets."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.doubts import AS_EDGES
from epdfs_duckdb.read.layouts.words import TEXT_EDGES, batch, stage_edges, word_blocks
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.tables.decoding import Text
from epdfs_duckdb.read.tables.layout import sample_rows
from epdfs_duckdb.read.tables.separator import given_separator
from epdfs_duckdb.read.tables.split import NO_CELL, SPACED, SPACES
from epdfs_duckdb.runtime.workspace import Workspace

_SCHEMA = TEXT_EDGES.append(pa.field("interaction", pa.string()))


def read(
    text: Text, wanted: ColumnRequest, options: ReadOptions, workspace: Workspace
) -> InputRows | None:
    # Whoever names the columns reads the file as a table.
    is_named = text.ending == ".sif" and options.layout is None and not any(wanted.choices)
    if options.layout != "sif" and not is_named:
        return None
    separator = given_separator(text, options.delimiter)
    if separator is None:  # by the format's rule, one tab anywhere lets names hold spaces
        separator = "\t" if any(b"\t" in block for block in text.blocks()) else SPACES
    if is_named and {row.filled for row in sample_rows(text.sample, separator)} <= {2}:
        return None  # a plain list of edges, or an empty file
    batches = _batches(text, separator, bool(options.header))
    staged = stage_edges(_SCHEMA, batches, "SIF", text, wanted, workspace)
    return replace(staged, has_own_layout=True)


def _batches(text: Text, separator: str, has_header: bool) -> Iterator[pa.RecordBatch]:
    for words in word_blocks(text, separator):
        is_data = (words.rows.mark != SPACED) & (words.rows.line[:-1] > has_header)
        filled = words.is_filled & is_data[words.row]
        heads = words.rows.row_start[words.row]
        is_target = filled & (words.column > 1)
        has_targets = np.bincount(words.row, is_target)[words.row] > 0
        words.refuse(filled & ~filled[heads], "the first cell is empty.\nFill in the line's node.")
        words.refuse(
            filled & (words.column == 1) & ~has_targets,
            f"an interaction has no target.\nIf the file is a list of edges, pass {AS_EDGES}.",
        )
        cells = np.flatnonzero(is_target | (filled & ~has_targets))
        targets, kinds = (np.where(is_target[cells], c, NO_CELL) for c in (cells, heads[cells] + 1))
        yield batch(_SCHEMA, *map(words.pick, (heads[cells], targets, kinds)))

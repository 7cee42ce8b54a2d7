"""What the readers of ragged lines share: a block's cells, and edges made by picking among them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.kernels.jit import Int64s
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.tables.arrow import stage_batches
from epdfs_duckdb.read.tables.decoding import ID_BYTES, Text
from epdfs_duckdb.read.tables.split import BAD_QUOTE, NO_CELL, SPACES, Rows, split_blocks
from epdfs_duckdb.runtime.arrow import to_arrow
from epdfs_duckdb.runtime.workspace import Workspace

TEXT_EDGES = pa.schema({"source": pa.string(), "target": pa.string()})


class Words(NamedTuple):
    """The cells of one block. All arrays but those of `rows` have an entry for each cell."""

    name: str
    rows: Rows
    row: Int64s
    column: Int64s
    is_filled: NDArray[np.bool_]

    @property
    def cells(self) -> pa.Array:
        return self.rows.cells().values

    def pick(self, cells: NDArray[Any]) -> pa.Array:
        """The text of these cells, with NULL for NO_CELL."""
        return self.cells.take(to_arrow(np.maximum(cells, 0), valid=cells != NO_CELL))

    def matching(self, pattern: str) -> NDArray[np.bool_]:
        """Whether each cell is a whole match."""
        import pyarrow.compute as pc

        found = pc.match_substring_regex(self.cells, f"^(?:{pattern})$")
        bits = np.frombuffer(found.buffers()[1], np.uint8)
        return np.unpackbits(bits, count=len(found), bitorder="little").view(np.bool_)

    def refuse(self, cells: NDArray[Any], problem: str) -> None:
        """Raise for the first of these cells, given as a mask or by number."""
        for cell in (np.flatnonzero(cells) if cells.dtype == np.bool_ else cells)[:1]:
            raise InputError(f"{self.name}, line {self.rows.line[self.row[cell]]}: {problem}")


def word_blocks(text: Text, separator: str) -> Iterator[Words]:
    """Yield every line, blank or comment, a block at a time."""
    for rows, _ in split_blocks(text.blocks(), separator, text.name):
        if not len(rows.mark):
            continue
        sizes = np.diff(rows.cell_start)
        row = np.repeat(np.arange(len(rows.mark)), np.diff(rows.row_start))
        words = Words(text.name, rows, row, np.arange(len(row)) - rows.row_start[row], sizes > 0)
        problem = f"a cell is longer than the limit of {ID_BYTES:,} bytes.\nCheck the separator."
        words.refuse(sizes > ID_BYTES, problem)
        if separator not in ("\t", SPACES):
            is_open = (rows.cell_flags & BAD_QUOTE > 0) & (rows.mark[row] == 0)
            words.refuse(is_open, "a quote is not closed.\nClose it.")
        yield words


def batch(schema: pa.Schema, *columns: pa.Array | NDArray[Any]) -> pa.RecordBatch:
    arrays = [to_arrow(c) if isinstance(c, np.ndarray) else c for c in columns]
    return pa.RecordBatch.from_arrays(arrays, schema=schema)


def stage_edges(
    schema: pa.Schema,
    batches: Iterable[pa.RecordBatch],
    kind: str,
    text: Text,
    wanted: ColumnRequest,
    workspace: Workspace,
) -> InputRows:
    """Convert rows of a source and a target. One with no target is a node without an edge."""
    staged = stage_batches(
        schema, batches, text.name, kind, replace(wanted, layout=None), workspace
    )
    is_text = schema.types[0] == pa.string()
    reading = {**staged.reading, **text.reading()}
    return replace(staged, reading=reading, as_text=is_text, lone_nodes=is_text)

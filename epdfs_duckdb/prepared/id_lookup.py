"""Turn the ids that a question names into the codes of the graph's nodes."""

from collections.abc import Iterator, Sized
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa

from epdfs_duckdb.edges.ids.suggesting import suggest_node
from epdfs_duckdb.edges.streams import stream_file
from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.prepared.piece import Owner
from epdfs_duckdb.read import open_columns
from epdfs_duckdb.runtime.process.memory import zeros

_FEW = 8  # ids that are looked up one by one, so that an error speaks of the id and not of a row


class IdLookup(Owner):
    """An id that is no node is an error, which suggests the nearest one."""

    def code(self, node: object) -> int:
        """The code of an id. Text is read as an id of the graph's type."""
        if (plain := self.store.ids.plain(node)) is not None:
            return int(self._find(plain)[0])
        kind = self.store.ids.type
        shown = "NULL" if node is None else repr(node)

        def misfit(near: str = "") -> InputError:
            return InputError(
                f"{self.table.name} has no node {shown}: its ids are of the type {kind}.{near}\n"
                "Give one id, written as the edges write it."
            )

        is_many = isinstance(node, Sized) and not isinstance(node, str | bytes)
        if is_many or (isinstance(node, bool) and kind != "BOOLEAN"):
            raise misfit()
        try:
            path = open_columns([node], 1, kind, self.workspace)
        except InputError as error:
            raise misfit(suggest_node(node, self.store.ids, self.workspace)) from error
        [(codes,)] = self.codes(path)
        path.unlink()
        return int(codes[0])

    def codes(self, path: Path) -> Iterator[list[Int32s]]:
        """Stream a file from `open_columns` as codes. An unknown id is an error."""
        for batch in stream_file(path, self.workspace):
            yield [self._find(column) for column in batch.columns]

    def distinct_codes(self, nodes: object) -> Int32s:
        """The codes of a list, a file or a table of ids, in rising order."""
        if isinstance(nodes, list) and len(nodes) <= _FEW:
            return np.array(sorted(set(map(self.code, nodes))), np.int32)
        file = open_columns(nodes, 1, self.store.ids.type, self.workspace, find=self.store.ids.find)
        batches = (codes for (codes,) in self.codes(file))
        found = np.unique(next(batches, np.empty(0, np.int32)))
        if (more := next(batches, None)) is not None:
            listed = zeros(self.store.nodes, np.bool_)
            for codes in chain([found, more], batches):
                listed[codes] = True
            found = np.flatnonzero(listed).astype(np.int32)
        file.unlink()
        return found

    def _find(self, values: pa.Array) -> Int32s:
        codes = self.store.ids.find(values)
        if codes.min() < 0:
            unknown = values[int(np.argmin(codes))].as_py()
            shown = repr(unknown) if isinstance(unknown, str) else unknown
            near = suggest_node(unknown, self.store.ids, self.workspace)
            raise InputError(
                f"{self.table.name} has no node {shown}.{near}\n"
                f"Check the id; a node without edges needs {option('--nodes')}."
            )
        return codes

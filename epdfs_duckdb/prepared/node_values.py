"""A number for each node, from one column of a table. A node without a value has 0."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epdfs_duckdb.edges.answers import slices
from epdfs_duckdb.edges.streams import explained, stream_file
from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.kernels.jit import Int32s, Int64s, jit, u32
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.queries import identifier, query
from epdfs_duckdb.read.columns import listing
from epdfs_duckdb.read.id_types import INTEGERS
from epdfs_duckdb.read.measures import Measure, number_measure
from epdfs_duckdb.read.scratch_parquet import write_query, write_sorted
from epdfs_duckdb.read.staged import refuse_cut_intervals
from epdfs_duckdb.read.value_tables import PLACE, listed_values, own_values
from epdfs_duckdb.runtime.arrow import to_arrow, to_numpy
from epdfs_duckdb.runtime.nearest import did_you_mean
from epdfs_duckdb.runtime.process.memory import zeros

_RANK = Measure("dense_rank() OVER (ORDER BY {0})", "int64", 1)


class NodeValues:
    """`choice` is what the user gave for `flag`, and `values` the table, if not the edges' own.

    `numbers` count units of the decimal place `scale`, unless they are floats. With `ranks`, values
    that are no numbers give their ranks from 1.
    """

    def __init__(
        self, graph: Prepared, flag: str, choice: object, values: object, ranks: bool = False
    ) -> None:
        self._graph, self._is_own = graph, values is None
        ids, workspace = graph.store.ids, graph.workspace
        with graph.progress.phase("Reading the values"):
            self._table = (
                own_values(graph.table, flag, workspace)
                if values is None
                else listed_values(values, not str(choice).isdecimal(), ids.type, workspace)
            )
            self.name = self._table.name
            self.column = self._find(flag, str(choice))
            if self.column == self._table.id_column and not ranks:
                raise InputError(
                    f"{self.name}: column {self.column!r} stands where the ids belong.\n"
                    "Choose another column. If the ids are a frame's index, reset it."
                )
            with explained(self.name):
                self.measure = self._measure(ranks)
                self.scale = len(str(self.measure.unit)) - 1
                self.numbers = zeros(len(ids), self.measure.dtype)
                self.unknown, self.first_unknown = 0, 0  # rows whose id is no node
                self._read()

    def check_sum(self) -> None:
        """Refuse values of which some might add up to more than their type holds."""
        numbers, total = self.numbers, 0
        for part in map(np.abs, map(numbers.__getitem__, slices(len(numbers)))):
            if numbers.dtype.kind == "f":
                with np.errstate(over="ignore"):
                    total += part.sum().item()
            else:
                low, high = part.view(np.uint32).reshape(-1, 2).sum(axis=0, dtype=np.int64).tolist()
                total += low + (high << 32)
        if total >= (float("inf") if numbers.dtype.kind == "f" else 2**63):
            raise InputError(
                f"{self.name}: the values in {self.column!r} have too many digits to add up.\n"
                "Round them, or give them in a larger unit."
            )

    def _find(self, flag: str, choice: str) -> str:
        """The edges' columns have changed places, so only a table of values goes by position."""
        names = list(self._table.types)
        found = [name for name in names if name == choice]
        found += [name for name in names if name.strip().casefold() == choice.strip().casefold()]
        if choice.isdecimal() and int(choice) and not self._is_own:
            found += names[int(choice) - 1 : int(choice)]
        if not found:
            raise InputError(
                f"{option(flag)} is {choice!r}, which is not a column of {self.name}."
                f"{did_you_mean(choice, names)}\nGive one of: {listing(names)}."
            )
        return found[0]

    def _measure(self, ranks: bool) -> Measure:
        kind, workspace = self._table.types[self.column], self._graph.workspace
        rows = "" if kind in INTEGERS else self._rows()[0]
        is_text = ranks and kind == "VARCHAR"
        measure = None if is_text else number_measure(rows, self.column, kind, workspace)
        if measure is None and not ranks:
            raise InputError(f"{self.name}: column {self.column!r} is {kind}.\nChoose numbers.")
        refuse_cut_intervals(self.name, self._table.source.reading)
        if measure and not ranks:
            require_exact(measure, kind, self.name, self.column)
        return measure or _RANK

    def _rows(self) -> tuple[str, str]:
        return self._table.rows(self._graph.store.ids.type, self._graph.workspace)

    def _batches(self) -> Iterator[pa.RecordBatch]:
        """Each row with a value: its id, its number, and its place in the table."""
        table, workspace, done = self._table, self._graph.workspace, 1
        if table.held and table.types[self.column] in INTEGERS.keys() - {"UBIGINT"}:
            kinds = [self._graph.store.ids.type, "BIGINT"]
            for batch in table.held.batches([table.id_column, self.column], kinds):
                place = to_arrow(np.arange(done, done := done + len(batch)))
                batch = batch.append_column(PLACE, place)
                yield batch.drop_null() if batch.column(1).null_count else batch
            return
        (rows, node), column = self._rows(), identifier(self.column)
        number = self.measure.number.format(column)
        sql = query("values/node_values", rows=rows, node=node, column=column, number=number)
        file = (write_sorted if self.measure is _RANK else write_query)(sql, workspace)
        yield from stream_file(file, workspace)
        file.unlink()

    def _read(self) -> None:
        ids, given_at = self._graph.store.ids, zeros(len(self.numbers), np.int64)
        for batch in filter(len, self._batches()):
            place = to_numpy(batch.column(2), np.int64)
            if batch.column(1).null_count:
                raise self._unreadable(int(place[~np.asarray(batch.column(1).is_valid())].min()))
            codes, cells = ids.find(batch.column(0)), to_numpy(batch.column(1), self.numbers.dtype)
            if len(unknown := place[codes < 0]):
                self.unknown += len(unknown)
                self.first_unknown = self.first_unknown or int(unknown[0])
            row = _take(codes, cells, place, self._is_own, given_at, self.numbers)
            if row < len(codes):
                first, second = sorted((given_at[codes[row]], place[row]))
                raise InputError(
                    f"{self.name}, rows {first:,} and {second:,}: {ids.names(codes[[row]])[0]} has "
                    f"two values in {self.column!r}.\nKeep one row for each node."
                )
        if self.unknown and not given_at.any():
            raise InputError(
                f"{self.name}: no id in {self._table.id_column!r} is a node of "
                f"{self._graph.table.name}.\nPut the ids first, written as the edges write them."
            )

    def _unreadable(self, place: int) -> InputError:
        rows, column = self._rows()[0], identifier(self.column)
        sql = f"SELECT {column}::VARCHAR FROM ({rows}) WHERE {PLACE} = {place} LIMIT 1"
        [(cell,)] = self._graph.workspace.fetch(sql)
        return InputError(
            f"{self.name}, row {place:,}: its {self.column!r} is {cell[:80]!r}, which cannot be "
            "used.\nGive a number of at most 18 digits, or leave the cell empty for 0."
        )


def require_exact(measure: Measure, kind: str, name: str, column: str) -> None:
    """Refuse decimals that could be read only as floats."""
    if kind.startswith(("DECIMAL", "VARCHAR")) and measure.dtype == "float64":
        raise InputError(
            f"{name}: the numbers in {column!r} need more than 18 digits.\n"
            "Round them, or cast them to DOUBLE."
        )


@jit
def _take(
    codes: Int32s,
    cells: NDArray[Any],
    place: Int64s,
    may_repeat: bool,
    given_at: Int64s,
    numbers: NDArray[Any],
) -> int:
    """Returns the first row that gives a node a second value, or else the number of rows."""
    for row in range(len(codes)):
        if codes[row] >= 0:
            node = u32(codes[row])
            if given_at[node] and not (may_repeat and numbers[node] == cells[row]):
                return row
            given_at[node], numbers[node] = place[row], cells[row]
    return len(codes)

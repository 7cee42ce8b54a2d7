"""The edges as codes, each with the number in one of its other columns."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from epdfs_duckdb.edges.streams import explained, stream_file
from epdfs_duckdb.edges.valued_rows import Chunk
from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.prepared.other_columns import changed_error
from epdfs_duckdb.queries import identifier, query
from epdfs_duckdb.read.measures import find_column, number_measure, time_measure
from epdfs_duckdb.read.scratch_parquet import write_query
from epdfs_duckdb.runtime.arrow import to_numpy


class MeasuredEdges:
    """`role` is "time", "weight" or "times", and `choice` is what the user gave for that option."""

    def __init__(
        self,
        graph: Prepared,
        role: str,
        choice: object,
        time_format: str | None = None,
        signed: bool = True,
    ) -> None:
        self._graph, self._role = graph, "multiplier" if role == "times" else role
        table = graph.table
        with explained(table.name):
            rows = graph.workspace.connection.sql(table.rows())
        self.column = find_column(choice, f"--{role}", rows.columns, (table.source, table.target))
        self.type = str(rows.types[rows.columns.index(self.column)])
        if self.column in cast(list[str], table.reading.get("cut_to_milliseconds", [])):
            raise InputError(
                f"{table.name}: column {self.column!r} has intervals finer than a millisecond.\n"
                f"Give each {self._role} as a number, such as epoch_us() of the interval."
            )
        cells = table.rows(), self.column, self.type, graph.workspace
        with explained(table.name):
            measure = (
                time_measure(*cells, time_format) if role == "time" else number_measure(*cells)
            )
        self._wanted = "a number, a date or a timestamp" if role == "time" else "a number"
        if measure is None:
            raise InputError(
                f"{graph.table.name}: column {self.column!r} is {self.type}.\n"
                f"Choose a column in which each {self._role} is {self._wanted}."
            )
        if not signed:
            self._wanted = "a number from 0 up"
            measure = measure._replace(
                number=f"CASE WHEN {measure.number} >= 0 THEN {measure.number} END"
            )
        self.measure = measure
        self.row_order = measure.number.format(f"edges.{identifier(self.column)}")  # rising
        self.largest = 0  # the greatest absolute value that `chunks` has met

    def chunks(self) -> Iterator[Chunk]:
        """The rows that the graph's edges come from, turned as they are, in no fixed order."""
        graph = self._graph
        with explained(graph.table.name):
            file = write_query(self._query("measured_rows"), graph.workspace)
        for batch in stream_file(file, graph.workspace):
            if batch.column(2).null_count:
                raise self._bad_row()
            source, target = (graph.store.ids.find(column) for column in batch.columns[:2])
            if min(source.min(), target.min()) < 0:
                raise changed_error(graph)
            value = to_numpy(batch.column(2), np.dtype(self.measure.dtype))
            self.largest = max(self.largest, value.max().item(), -value.min().item())
            yield (target, source, value) if graph.settings.reverse else (source, target, value)
            if graph.settings.undirected or graph.table.symmetric:
                back = source != target
                ends = (source, target) if graph.settings.reverse else (target, source)
                yield ends[0][back], ends[1][back], value[back]
        file.unlink()

    def _query(self, name: str) -> str:
        table, column = self._graph.table, identifier(self.column)
        return query(
            f"paths/{name}",
            source=identifier(table.source),
            target=identifier(table.target),
            id_type=table.id_type,
            column=column,
            number=self.measure.number.format(column),
            rows=table.rows(),
        )

    def _bad_row(self) -> InputError:
        [(place, source, target, cell)] = self._graph.workspace.fetch(self._query("unmeasured_row"))
        problem = "is empty" if cell is None else f"is {cell!r}, which cannot be used"
        table, reading = self._graph.table, self._graph.reading
        row = "a row" if reading.where or reading.reshapes else f"row {place:,}"  # as in the input
        is_spelled = self._role == "time" and self.type == "VARCHAR" and cell is not None
        other = f" For another spelling, pass {option('--time-format')}." if is_spelled else ""
        return InputError(
            f"{table.name}, {row} (from {source!r} to {target!r}): "
            f"its {self.column!r} {problem}.\n"
            f"Give each edge {self._wanted} as its {self._role}, or filter such rows out.{other}"
        )

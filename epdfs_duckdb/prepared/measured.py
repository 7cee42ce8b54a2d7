"""The edges as codes, each with the number in one of its other columns."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from epdfs_duckdb.edges.streams import explained, held_ends, stream, stream_file
from epdfs_duckdb.edges.valued_rows import Chunk
from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.prepared.other_columns import changed_error
from epdfs_duckdb.queries import identifier, query
from epdfs_duckdb.read.measures import find_column, number_measure, time_measure
from epdfs_duckdb.read.scratch_parquet import write_query
from epdfs_duckdb.read.tables.parquet_checks import refuse_lost_nanoseconds
from epdfs_duckdb.runtime.arrow import to_numpy
from epdfs_duckdb.runtime.held import PLAIN_TYPES
from epdfs_duckdb.runtime.process.ahead import ahead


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
        self._held = None if table.skip_incomplete else held_ends(table)
        with explained(table.name):
            types = self._held.types if self._held else _types(table.rows(), graph)
        self.column = find_column(choice, f"--{role}", list(types), (table.source, table.target))
        self.type, self._signed = types[self.column], signed
        if self.type not in PLAIN_TYPES.keys() - {"VARCHAR"} or time_format is not None:
            self._held = None  # only integers need no SQL
        if self.type == "TIMESTAMP" and table.reading.get("format") == "Parquet":
            refuse_lost_nanoseconds(table.files, [self.column])
        cells = "" if self._held else table.rows(), self.column, self.type, graph.workspace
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
        for batch in self._batches():
            if batch.column(2).null_count:
                raise self._bad_row()
            source, target = (graph.store.ids.find(column) for column in batch.columns[:2])
            if min(source.min(), target.min()) < 0:
                raise changed_error(graph)
            value = to_numpy(batch.column(2), np.dtype(self.measure.dtype))
            if not self._signed and value.min() < 0:
                raise self._bad_row()
            self.largest = max(self.largest, value.max().item(), -value.min().item())
            yield (target, source, value) if graph.settings.reverse else (source, target, value)
            if graph.settings.undirected or graph.table.symmetric:
                back = source != target
                ends = (source, target) if graph.settings.reverse else (target, source)
                yield ends[0][back], ends[1][back], value[back]

    def _batches(self) -> Iterator[pa.RecordBatch]:
        table, workspace = self._graph.table, self._graph.workspace
        if self._held:
            names = [table.source, table.target, self.column]
            yield from self._held.batches(names, [table.id_type, table.id_type, "BIGINT"])
        elif table.id_type in PLAIN_TYPES:
            batches = stream(workspace.connection, self._query("measured_rows"), table.name)
            yield from ahead(batches, workspace.threads)
        else:  # these ids get their Arrow type from Parquet
            with explained(table.name):
                file = write_query(self._query("measured_rows"), workspace)
            yield from stream_file(file, workspace)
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


def _types(rows: str, graph: Prepared) -> dict[str, str]:
    relation = graph.workspace.connection.sql(rows)
    return dict(zip(relation.columns, map(str, relation.types), strict=True))

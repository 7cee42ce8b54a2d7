"""One call of a SQL function. It travels inside the SQL as JSON, so a plan can run many times."""

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from epdfs_duckdb.answer import NUMBER
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.operations.registry import Operation
from epdfs_duckdb.options import Kind, Option, pick
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.plugin import changes, inputs, per_row, sessions, stored, tables
from epdfs_duckdb.plugin.functions import column_types, functions, parameters
from epdfs_duckdb.plugin.numbers import as_planned, chosen_column
from epdfs_duckdb.plugin.tables import Column, Table
from epdfs_duckdb.read.columns import FOREST_COLUMNS, NODES, ColumnRequest, listing, without_clashes
from epdfs_duckdb.read.format_options import refuse_format_options
from epdfs_duckdb.read.id_lists import wanted_pairs
from epdfs_duckdb.read.id_types import FLOAT_LIMITS
from epdfs_duckdb.read.layouts.shapes import wanted_by
from epdfs_duckdb.read.remote import no_snapshots
from epdfs_duckdb.runtime.arrow import to_arrow
from epdfs_duckdb.runtime.process.progress import Progress

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared

_FLAGS = {"true": True, "false": False, "1": True, "0": False}


@dataclass(frozen=True, eq=False)
class Call:
    """Anyone who can run SQL can write this JSON, so nothing in it is trusted.

    The ids that a call names travel apart from it. So calls that differ only in those share one
    `Call`, and all that it has worked out.
    """

    text: str
    session: str
    name: str
    texts: dict[str, Any]  # the arguments that are not NULL, as text. That of an id is empty
    row_types: list[str]  # the `typeof` of a row, for each of `table_names`

    @staticmethod
    def from_json(text: str) -> "Call":
        """The call as its inputs are now. Files may have changed, and so may the right to them."""
        call = _shared(text, None)
        if stamp := stored.manifest_stamp(call.texts.get("edges", "")):
            call = _shared(text, (stamp, os.getcwd()))  # noqa: PTH109 (pathlib is slow)
        return call if call._names_no_file else replace(call)

    @property
    def operation(self) -> Operation:
        return functions()[self.name]

    @property
    def parameters(self) -> dict[str, Option]:
        return parameters(self.name)

    @property
    def for_each_row(self) -> bool:
        return self.name in per_row.FUNCTIONS

    @cached_property
    def plans(self) -> dict[bool, list[str]]:
        """Where `planning` keeps the call's SQL."""
        return {}

    @cached_property
    def given(self) -> dict[str, Any]:
        if self.operation.writes:
            changes.require_access(self.session)
        for name, option in self.parameters.items():
            if option.required and name not in self.texts:
                raise InputError(f"{name} is NULL.\nGive it a value.")
        options = (option for name, option in self.parameters.items() if name in self.texts)
        return {option.name: _parse(option, self.texts[option.name]) for option in options}

    @cached_property
    def own_options(self) -> dict[str, Any]:
        return pick(self.operation.function, self.given)

    @cached_property
    def table_names(self) -> dict[str, str]:
        kinds = self.parameters
        return {name: text for name, text in self.given.items() if kinds[name].kind is Kind.TABLE}

    @cached_property
    def _names_no_file(self) -> bool:
        """But for a stored graph, which each job checks again."""
        names = [name for name in self.table_names.values() if not stored.manifest_stamp(name)]
        return "work_dir" not in self.texts and not any(map(inputs.may_be_file, names))

    @cached_property
    def stored_folder(self) -> Path | None:
        return stored.folder_of(self.session, self.given["edges"]) if self.opens_graph else None

    @property
    def opens_graph(self) -> bool:
        """Whether its edges are a graph, and not a change to one."""
        return self.name not in ("append", "remove")

    def describe_stored(self, graph: "Prepared") -> Table:
        return stored.table_of(self.given["edges"], graph, self._stored_options)

    @cached_property
    def _stored_options(self) -> ReadOptions:
        return replace(self.read_options, nodes=self.given.get("nodes"))

    def stored_graph(self) -> "Prepared":
        assert self.stored_folder is not None
        return stored.graph_of(self.session, self.stored_folder, self.settings)

    @cached_property
    def read_options(self) -> ReadOptions:
        """All but `nodes`, which is a table that has yet to be read."""
        chosen = pick(ReadOptions, self.given | {"nodes": None}).items()
        hashable: dict[str, Any] = {
            name: tuple(v) if isinstance(v, list) else v for name, v in chosen
        }
        whole = self.operation.writes or self.operation.reads_columns(self.given)
        options = ReadOptions(**hashable, other_columns=whole)
        options.check()
        return inputs.with_positions(options, self.session, self.given.get("edges", ""))

    @cached_property
    def job_options(self) -> ReadOptions:
        """The same for the edges as the job has them. It may have been fed their ends alone."""
        options = self.read_options
        options = replace(options, undirected=self.settings.undirected)
        return options if self.tables["edges"].ids else replace(options, source=1, target=2)

    @cached_property
    def settings(self) -> Settings:
        """All but `forest`, which is a table that has yet to be read."""
        chosen = pick(Settings, self.given | {"forest": None})
        if "work_dir" in chosen:
            sessions.require_folders(self.session)
        return Settings(**chosen)

    @cached_property
    def tables(self) -> dict[str, Table]:
        found: dict[str, Table] = {}
        for (role, name), row_type in zip(self.table_names.items(), self.row_types, strict=True):
            found[role] = self._table(role, name, row_type, found.get("edges"))
        return found

    @cached_property
    def fed(self) -> list[str]:
        """Those of `tables` whose rows the query passes to the job."""
        return [role for role, table in self.tables.items() if not table.direct]

    @cached_property
    def id_type(self) -> str:
        return tables.id_type(self.tables["edges"], self.tables.get("nodes"))

    @cached_property
    def columns(self) -> dict[str, str]:
        """The columns that the job gives, with their SQL types."""
        if self.operation.writes:
            return dict.fromkeys(self.operation.columns_for(self.given), "BIGINT")
        own = column_types(self.name, self.given, self.id_type, self.tables)
        edges = self.tables["edges"]
        others = edges.others if edges.ids and self.operation.other_columns else ()
        names = without_clashes([column.name for column in others], list(own))
        return own | {name: column.type for name, column in zip(names, others, strict=True)}

    def answer(
        self, graph: "Prepared", ids: dict[str, Any], held: dict[str, Any], job: int
    ) -> Iterable[pa.RecordBatch]:
        """Run the operation. `held` has what the job holds for each of `tables`."""
        if self.for_each_row:
            for name, value in self.own_options.items():
                self.parameters[name].check(value)
            graph.check_settings()
            columns = [to_arrow(np.array([job], np.int64)), pa.nulls(1, pa.string())]
            return [pa.RecordBatch.from_arrays(columns, names=list(self.columns))]
        if self.operation.writes:
            given = pick(changes.build, self.given)
            return self._counts(changes.build(graph, self.given["edges"], **given))
        if self.id_type in FLOAT_LIMITS:  # the engine takes the float 7.0 for the integer
            ids = {name: _whole(value) for name, value in ids.items()}
        given = pick(self.operation.function, self.given | self._fed_columns | ids | held)
        batches = self.operation(graph, **given).batches
        return map(self._as_planned, batches) if self._numbers else batches

    def change(self, held: dict[str, Any], progress: Progress) -> Iterable[pa.RecordBatch]:
        """Run `append` or `remove`."""
        stored.unmap(self.session)
        function: Any = self.operation.function
        return self._counts(function(self.settings, progress, **pick(function, self.given | held)))

    def _counts(self, summary: dict[str, Any]) -> list[pa.RecordBatch]:
        cells = [to_arrow(np.array([summary.get(name, 0)], np.int64)) for name in self.columns]
        return [pa.RecordBatch.from_arrays(cells, names=list(self.columns))]

    @cached_property
    def _fed_columns(self) -> dict[str, Any]:
        """The options that name columns, for tables of which only some columns were fed."""
        chosen: dict[str, Any] = {"pair_source": 1, "pair_target": 2} if "pairs" in self.fed else {}
        if "values" in self.fed and (name := self.operation.value_option) in self.given:
            chosen[str(name)] = self.tables["values"].read[-1].name
        if not self.tables["edges"].ids and (name := self.operation.column_option) in self.given:
            chosen[str(name)] = self.tables["edges"].read[-1].name
        return chosen

    @cached_property
    def _numbers(self) -> dict[int, str]:
        kinds = enumerate(self.operation.columns_for(self.given).items())
        return {at: name for at, (name, kind) in kinds if kind == NUMBER}

    def _as_planned(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        for at, name in self._numbers.items():
            batch = batch.set_column(at, name, as_planned(batch.column(at), self.columns[name]))
        return batch

    def _table(self, role: str, name: str, row_type: str, edges: Table | None) -> Table:
        options, work_dir = self.read_options, self.settings.work_dir
        if role == "edges" and self.stored_folder:
            return self.describe_stored(self.stored_graph())
        if thing := inputs.readable(self.session, name):
            if self.operation.writes:
                return changes.whole_table(name, (), thing)
            return inputs.direct_table(self.session, name, thing, role, options, work_dir)
        inputs.refuse_remote_csv(name)
        if not (columns := tables.columns_of(row_type)):
            raise InputError(f"{name} cannot be read any more.\nCheck the path.")
        if self.operation.writes:
            return changes.whole_table(name, columns)
        if role == "edges":
            return self._edges(name, columns)
        wanted = ColumnRequest(FOREST_COLUMNS, FOREST_COLUMNS) if role == "forest" else NODES
        if role == "pairs" and edges:
            chosen = self.given.get("pair_source"), self.given.get("pair_target")
            wanted = wanted_pairs(edges.end_names, *chosen)
        table = Table.of(name, columns, wanted)
        if role == "values" and (choice := self.given.get(self.operation.value_option or "")):
            if (column := chosen_column(columns, choice)) is None:
                names = listing([each.name for each in columns])
                raise InputError(f"{name} has no column {choice!r}.\nGive one of: {names}.")
            table = replace(table, read=tuple(dict.fromkeys([*table.read, column])))
        return table

    def _edges(self, name: str, columns: tuple[Column, ...]) -> Table:
        """Feed as few columns as will do: the ends, and perhaps one of weights, or else all."""
        options, operation = self.read_options, self.operation
        if options.snapshot is not None:
            raise no_snapshots(name)
        refuse_format_options(options, name)
        choice = self.given.get(operation.column_option or "")
        has_others = operation.whole_rows and len(columns) > 2
        rest = replace(operation, other_columns=False, column_option=None, whole_rows=has_others)
        is_whole = rest.reads_columns(self.given) or (choice and operation.other_columns)
        if not (is_whole or inputs.is_reshaped(name, columns, options)):
            table = Table.of(name, columns, wanted_by(options))
            if choice is None:
                return table
            if (column := chosen_column(columns, choice)) in table.others:
                return replace(table, read=(*table.read, column))
        return inputs.whole_table(name, columns, options, self.settings.work_dir)


@lru_cache(maxsize=256)
def _shared(text: str, version: object) -> Call:
    return Call(text, *json.loads(text))


def _whole(ids: Any) -> Any:
    return list(map(_whole, ids)) if isinstance(ids, list) else ids and ids.removesuffix(".0")


def _parse(option: Option, text: Any) -> Any:
    name, kind = option.name, option.kind
    try:
        if kind.repeats:
            return [None if item is None else str(item) for item in text]
        if kind is Kind.FLAG:
            return _FLAGS[text.lower()]
        return {Kind.COUNT: int, Kind.SECONDS: float}.get(kind, str)(text)
    except (KeyError, ValueError):
        raise InputError(f"{name} is {text!r}.\nGive {kind.value}.") from None

"""One call of a SQL function. It travels inside the SQL as JSON, so a plan can run many times."""

import json
import re
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from epdfs_duckdb.answer import NUMBER
from epdfs_duckdb.errors import InputError, Surface, spelled
from epdfs_duckdb.operations.registry import Operation
from epdfs_duckdb.options import Kind, Option, pick
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.plugin import per_row, places, reading, sessions, stored, tables
from epdfs_duckdb.plugin.functions import column_types, functions, parameters
from epdfs_duckdb.plugin.numbers import as_planned, chosen_column
from epdfs_duckdb.plugin.tables import Table
from epdfs_duckdb.queries import literal
from epdfs_duckdb.read.columns import FOREST_COLUMNS, NODES, Wanted, listing, without_clashes
from epdfs_duckdb.read.id_lists import wanted_pairs
from epdfs_duckdb.read.id_types import FLOAT_LIMITS
from epdfs_duckdb.read.layouts.shapes import wanted_by
from epdfs_duckdb.read.remote import no_snapshots
from epdfs_duckdb.runtime.arrow import to_arrow

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared

_FLAGS = {"true": True, "false": False, "1": True, "0": False}
_VALUE = r"""(?:'[^']*'(?:"'"'[^']*')*|"[^"]*"|[^\s'"]+?(?=(?:\.(?! --)|, or)?(?:\s|$)))"""
_ADVICE = re.compile(
    r"(?<=[Pp]ass |, or )"
    rf"(?:--(?:layout|none|split) {_VALUE}|--source {_VALUE} --target {_VALUE})"
    rf"(?: --(?:layout|source|target) {_VALUE})*"
)
# A flag, or else a stretch of the user's own text, which may hold something that looks like one.
_FLAG_OR_QUOTED = re.compile(
    r"""(?<!\S)--[a-z]+(?:-[a-z]+)*|(?<!\w)(['"]).*?\1(?!\w)|Its columns are: .*"""
)
# Their answers cannot depend on the order of the edges, so they save the time to number the rows.
_IN_ANY_ORDER = {"reach", "reaches", "path", "scc", "wcc", *per_row.FUNCTIONS}
_IN_ANY_ORDER |= {"counts", "rollup", "schedule", "tree", "lca"}

_planned: dict[str, "Call"] = {}  # the latest calls, so that a run need not work them out again
_MOST_PLANNED = 64


@dataclass(frozen=True)
class Call:
    """Anyone who can run SQL can write this JSON, so nothing in it is trusted."""

    session: str
    name: str
    texts: dict[str, Any]  # the arguments that are not NULL, as text
    row_types: list[str]  # for each of `table_names`, once the probe has found them
    planned_types: list[str] = field(default_factory=list)  # a file may change after the plan

    @classmethod
    def from_json(cls, text: str) -> "Call":
        return _planned.pop(text, None) or cls(**json.loads(text))

    def to_json(self) -> str:
        """Unless it names files, which may change, the next `from_json` gives this very object."""
        text = json.dumps({name: getattr(self, name) for name in self.__dataclass_fields__})
        if not (self.settings.work_dir or any(map(_may_be_file, self.table_names.values()))):
            if len(_planned) >= _MOST_PLANNED:
                _planned.clear()
            _planned[text] = self
        return text

    @property
    def operation(self) -> Operation:
        return functions()[self.name]

    @property
    def parameters(self) -> dict[str, Option]:
        return parameters(self.name)

    @cached_property
    def given(self) -> dict[str, Any]:
        for name, option in self.parameters.items():
            if option.required and name not in self.texts:
                raise InputError(f"{name} is NULL.\nGive it a value.")
        options = (option for name, option in self.parameters.items() if name in self.texts)
        return {option.name: _parse(option, self.texts[option.name]) for option in options}

    @cached_property
    def table_names(self) -> dict[str, str]:
        return {name: text for name, text in self.given.items() if self._is(name, Kind.TABLE)}

    @cached_property
    def files(self) -> dict[str, tuple[Path, ...]]:
        """For each of `table_names`, the text files or the stored graph that it names, if any."""
        names = self.table_names.items()
        files = {role: reading.text_files(self.session, name) for role, name in names}
        return files | ({"edges": self.stored_folder} if self.stored_folder else {})

    @cached_property
    def places(self) -> set[str]:
        """Those of `table_names` that are objects of a store, or lake tables."""
        names = self.table_names.items()
        return {role for role, name in names if places.is_place(self.session, name)}

    @cached_property
    def stored_folder(self) -> tuple[Path, ...]:
        return stored.folder_of(self.session, self.given["edges"])

    def describe_stored(self, graph: "Prepared") -> Table:
        options = replace(self.read_options, nodes=self.given.get("nodes"))
        return stored.table_of(self.given["edges"], graph, options)

    def stored_graph(self) -> "Prepared":
        return stored.graph_of(self.session, self.stored_folder[0], self.settings)

    @cached_property
    def read_options(self) -> ReadOptions:
        """All but `nodes`, which is a table that has yet to be read."""
        chosen = pick(ReadOptions, self.given | {"nodes": None}).items()
        hashable: dict[str, Any] = {
            name: tuple(v) if isinstance(v, list) else v for name, v in chosen
        }
        options = ReadOptions(**hashable, other_columns=self.operation.reads_columns(self.given))
        return reading.with_positions(options, self.files["edges"])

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

    def needs_order(self, role: str) -> bool:
        return role != "edges" or bool(self.tables[role].ids) or self.name not in _IN_ANY_ORDER

    @property
    def for_each_row(self) -> bool:
        return self.name in per_row.FUNCTIONS

    @property
    def may_be_brief(self) -> bool:
        """Whether the job may be broken off and started again."""
        return not self.operation.writes

    def answer(
        self, graph: "Prepared", inputs: dict[str, Any], job: int
    ) -> Iterable[pa.RecordBatch]:
        """Run the operation. `inputs` has what the job holds for each of `tables`."""
        if self.for_each_row:
            for name, value in pick(self.operation.function, self.given).items():
                self.parameters[name].check(value)
            graph.check_settings()
            columns = [to_arrow(np.array([job], np.int64)), pa.nulls(1, pa.string())]
            return [pa.RecordBatch.from_arrays(columns, names=list(self.columns))]
        given = pick(self.operation.function, self.arguments | inputs)
        if "pairs" in self.fed:  # its two columns alone were fed
            given |= {"pair_source": 1, "pair_target": 2}
        if "values" in self.fed and self._value_choice:  # its place may have changed
            given[self.operation.value_option or ""] = self.tables["values"].read[-1].name
        return map(self._as_planned, self.operation(graph, **given).batches)

    def _as_planned(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        for at, (name, kind) in enumerate(self.operation.columns_for(self.given).items()):
            if kind == NUMBER:
                batch = batch.set_column(at, name, as_planned(batch.column(at), self.columns[name]))
        return batch

    @property
    def _value_choice(self) -> str | None:
        return self.given.get(self.operation.value_option or "")

    def _table(self, role: str, name: str, row_type: str, edges: Table | None) -> Table:
        options, work_dir = self.read_options, self.settings.work_dir
        options.check()
        if role == "edges" and self.stored_folder:
            return self.describe_stored(self.stored_graph())
        snapshot = options.snapshot if role == "edges" else None
        if role in self.places:
            place = places.place_of(self.session, name, snapshot, work_dir)
            return reading.place_table(place, role, options, work_dir)
        if snapshot is not None:
            raise no_snapshots(name)
        if files := self.files[role]:
            return reading.file_table(name, files, role, options, work_dir)
        reading.refuse_misread(self.session, name)
        if role == "edges":
            whole = replace(self.operation, other_columns=False).reads_columns(self.given)
            if shaped := reading.shaped_table(name, row_type, options, work_dir, whole):
                reading.refuse_damaged(self.session, shaped, work_dir)
                return shaped
        wanted = wanted_by(options) if role == "edges" else NODES
        if role == "forest":
            wanted = Wanted(FOREST_COLUMNS, FOREST_COLUMNS)
        elif role == "pairs" and edges:
            chosen = self.given.get("pair_source"), self.given.get("pair_target")
            wanted = wanted_pairs(edges.end_names, *chosen)
        table = Table.of(name, row_type, wanted)
        if role == "values" and (choice := self._value_choice):
            if (column := chosen_column(columns := tables.columns_of(row_type), choice)) is None:
                names = listing([each.name for each in columns])
                raise InputError(f"{name} has no column {choice!r}.\nGive one of: {names}.")
            table = replace(table, read=tuple(dict.fromkeys([*table.read, column])))
        reading.refuse_rounded(self.session, table)
        reading.refuse_damaged(self.session, table, work_dir)
        return table

    @cached_property
    def more_columns(self) -> dict[str, str]:
        """The edges' other columns with their types, where the job gives them."""
        edges = self.tables["edges"]
        others = edges.others if edges.ids and self.operation.other_columns else ()
        names = without_clashes([column.name for column in others], list(self.columns))
        return {name: column.type for name, column in zip(names, others, strict=True)}

    @property
    def types(self) -> list[str]:
        """Those of all the columns that the job gives."""
        return [*self.columns.values(), *self.more_columns.values()]

    @cached_property
    def id_type(self) -> str:
        return tables.id_type(self.tables["edges"], self.tables.get("nodes"))

    @cached_property
    def columns(self) -> dict[str, str]:
        """The operation's own columns, with their SQL types."""
        return column_types(self.name, self.given, self.id_type, self.tables)

    @property
    def arguments(self) -> dict[str, Any]:
        """`given`, with ids as the engine spells them: it takes the float 7.0 for the integer."""
        given = dict(self.given)
        if self.id_type in FLOAT_LIMITS:
            for name, value in self.given.items():
                if self._is(name, Kind.ID):
                    given[name] = value.removesuffix(".0")
                elif self._is(name, Kind.IDS):
                    given[name] = [text and text.removesuffix(".0") for text in value]
        return given

    @cached_property
    def settings(self) -> Settings:
        """All but `forest`, which is a table that has yet to be read."""
        chosen = pick(Settings, self.given | {"forest": None})
        if "work_dir" in chosen:
            sessions.require_folders(self.session)
        return Settings(**chosen)

    def explain(self, message: str) -> str:
        """An error's message, with the command's options spelled as they are in SQL."""

        def respell(flag: re.Match[str]) -> str:
            for name, option in self.parameters.items():
                if flag[0] in (option.flag, "--" + name.replace("_", "-")):
                    return f"{name} := true" if option.kind is Kind.FLAG else f"`{name}`"
            return flag[0]

        names = {option.flag: name for name, option in self.parameters.items()}
        message = spelled(message, Surface.SQL, names).replace(
            "\nIf it is text with an unusual separator, pass --delimiter.", ""
        )
        for advice, in_sql in reading.HEADER_ADVICE.items():
            message = message.replace(advice, in_sql)
        message = _ADVICE.sub(_as_arguments, message)
        return f"epdfs_{self.name}: " + _FLAG_OR_QUOTED.sub(respell, message)

    def _is(self, name: str, kind: Kind) -> bool:
        return self.parameters[name].kind is kind


def _may_be_file(name: str) -> bool:
    return any(mark in name for mark in "./\\")


def _as_arguments(advice: re.Match[str]) -> str:
    """`--layout parents --source a` is `layout := 'parents', source := 'a'`."""
    try:
        words = shlex.split(advice[0])
        pairs = zip(words[::2], words[1::2], strict=True)
        return ", ".join(f"{flag[2:]} := {literal(value)}" for flag, value in pairs)
    except ValueError:
        return advice[0]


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

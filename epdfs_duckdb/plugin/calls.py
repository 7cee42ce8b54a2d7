"""One call of a SQL function. It travels inside the SQL as JSON, so a plan can run many times."""

import json
import re
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.plugin import sessions, tables
from epdfs_duckdb.plugin.functions import FUNCTIONS, ID, PARAMETERS, Function, Kind
from epdfs_duckdb.plugin.tables import Table
from epdfs_duckdb.runtime.memory import parse_size
from epdfs_duckdb.sources.columns import FOREST_COLUMNS, NODES, Wanted
from epdfs_duckdb.sources.id_types import FLOAT_LIMITS

_FLAGS = {"true": True, "false": False, "1": True, "0": False}
_PAIR = ("source", "target")


@dataclass(frozen=True)
class Call:
    """Anyone who can run SQL can forge one, so nothing in it is trusted."""

    session: str
    name: str
    texts: dict[str, Any]  # the arguments that are not NULL, as text
    on_main_thread: bool
    row_types: list[str]  # for each of `table_names`, once the probe has found them

    @classmethod
    def from_json(cls, text: str) -> "Call":
        return cls(**json.loads(text))

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @property
    def function(self) -> Function:
        return FUNCTIONS[self.name]

    @cached_property
    def given(self) -> dict[str, Any]:
        for name in ("edges", *self.function.required):
            if name not in self.texts:
                raise InputError(f"{name} is NULL.\nGive it a value.")
        names = (name for name in self.function.parameters if name in self.texts)
        return {name: _parse(name, self.texts[name]) for name in names}

    @property
    def table_names(self) -> dict[str, str]:
        return {name: text for name, text in self.given.items() if PARAMETERS[name] is Kind.TABLE}

    @cached_property
    def tables(self) -> dict[str, Table]:
        wanted = {
            "edges": Wanted(_PAIR, (self.given.get("source"), self.given.get("target"))),
            "pairs": Wanted(_PAIR, (None, None)),
            "forest": Wanted(FOREST_COLUMNS, FOREST_COLUMNS),
        }
        return {
            role: Table.of(name, row_type, wanted.get(role, NODES))
            for (role, name), row_type in zip(self.table_names.items(), self.row_types, strict=True)
        }

    @cached_property
    def id_type(self) -> str:
        return tables.id_type(self.tables["edges"], self.tables.get("nodes"))

    @property
    def columns(self) -> dict[str, str]:
        """The operation's own columns, with their SQL types."""
        columns = {**self.function.columns, **({"component": ID} if self.given.get("all") else {})}
        return {name: self.id_type if kind == ID else kind for name, kind in columns.items()}

    @property
    def arguments(self) -> dict[str, Any]:
        """`given`, with ids as the engine spells them: it takes the float 7.0 for the integer."""
        given = dict(self.given)
        if self.id_type in FLOAT_LIMITS:
            for name in given.keys() & ("start", "goal", "through"):
                given[name] = given[name].removesuffix(".0")
            if "starts" in given:
                given["starts"] = [text and text.removesuffix(".0") for text in given["starts"]]
        return given

    def settings(self) -> Settings:
        """All but `forest`, which is a table that has yet to be read."""
        names = {field.name for field in fields(Settings)} - {"forest"}
        chosen = {name: value for name, value in self.given.items() if name in names}
        if "memory" in chosen:
            chosen["memory"] = parse_size(chosen["memory"])
        if "work_dir" in chosen:
            if not sessions.may_name_files(self.session):
                raise InputError(
                    "work_dir names a folder, but enable_external_access is false.\n"
                    "Leave it out: scratch files then go to the folder that TMPDIR names."
                )
            chosen["work_dir"] = Path(chosen["work_dir"])
        return Settings(**chosen)

    def explain(self, error: object) -> str:
        """An error's message, with the command's options spelled as they are in SQL."""

        def respell(flag: re.Match[str]) -> str:
            name = flag[1].replace("-", "_")
            if name not in self.function.parameters:
                return flag[0]
            return f"{name} := true" if PARAMETERS[name] is Kind.FLAG else f"`{name}`"

        message = str(error).replace(
            "\nIf it is text with an unusual separator, pass --delimiter.", ""
        )
        return f"epdfs_{self.name}: " + re.sub(r"(?<!\S)--([a-z]+(?:-[a-z]+)*)", respell, message)


def _parse(name: str, text: Any) -> Any:
    kind = PARAMETERS[name]
    try:
        if kind is Kind.IDS:
            return [None if item is None else str(item) for item in text]
        if kind is Kind.FLAG:
            return _FLAGS[text.lower()]
        return {Kind.COUNT: int, Kind.SECONDS: float}.get(kind, str)(text)
    except (KeyError, ValueError):
        raise InputError(f"{name} is {text!r}.\nGive {kind.value}.") from None

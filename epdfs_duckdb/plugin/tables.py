"""A table that a call names: how SQL refers to it, and which of its columns are read as what."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.queries import identifier
from epdfs_duckdb.read import id_types
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.doubts import Sample

_QUOTED = r'"(?:[^"]|"")+"'
_PART = re.compile(rf'{_QUOTED}|[^"./]+')
_QUALIFIED = re.compile(rf"(?:{_PART.pattern})(?:\.(?:{_PART.pattern})){{0,2}}")
_TOKEN = re.compile(rf"{_QUOTED}|'(?:[^']|'')*'|[(),]")
_FIELD = re.compile(rf"\s*({_QUOTED}|\S+) (.*)", re.DOTALL)
_NULL = '"NULL"'


@dataclass(frozen=True)
class Column:
    """`type` is as `typeof` spells it."""

    name: str
    type: str

    @property
    def sql(self) -> str:
        return f"input.{identifier(self.name)}"

    @property
    def stored_type(self) -> str:
        """The type that holds its values in Parquet."""
        if self.type in id_types.WIDE_INTEGERS:
            return "DECIMAL(38,0)"
        if self.type.startswith("ENUM(") or self.type == "JSON":
            return "VARCHAR"
        return "BIGINT" if self.type == _NULL else self.type

    @property
    def sent_type(self) -> str:
        """Other types travel as text, because their Arrow type depends on the user's settings."""
        is_plain = self.stored_type in (*id_types.INTEGERS, *id_types.FLOAT_LIMITS)
        return self.stored_type if is_plain else "VARCHAR"


@dataclass(frozen=True)
class Table:
    """`read` are the columns that go to the job, in the order of their roles."""

    name: str
    read: tuple[Column, ...]
    others: tuple[Column, ...]
    ids: tuple[Column, ...] = ()  # where the job makes the edges, and gives their other columns
    direct: object = None  # what the job reads by itself, in which case nothing is fed to it
    columns: tuple[Column, ...] = ()  # all of them in their order, where that is known
    guess: ColumnRequest | None = None  # what chose `read`, if the first rows must bear that out

    @property
    def end_names(self) -> list[str]:
        """The columns of the sources and the targets, in a table of edges."""
        return [column.name for column in self.id_columns]

    @property
    def id_columns(self) -> tuple[Column, ...]:
        return (self.ids or self.read)[:2]

    @classmethod
    def of(cls, name: str, columns: tuple[Column, ...], wanted: ColumnRequest) -> "Table":
        """A table of the query, whose wanted columns hold ids."""
        names = [column.name for column in columns]
        guess = wanted if wanted.is_guess(names) else None
        read = tuple(columns[at] for at in wanted.find(names, name, None if guess else ()))
        for column in read:
            if not id_types.can_be_id(column.stored_type):
                raise InputError(
                    f"{name}: column {column.name!r} is {column.type}, which cannot be an id.\n"
                    "Choose other columns, or unnest or cast this one in a view."
                )
        others = tuple(column for column in columns if column not in read)
        return cls(name, read, others, columns=columns, guess=guess)

    def confirm(self, sample: Sample) -> None:
        """Raise if the first rows suggest other columns than those that were guessed."""
        if self.guess:
            names, ids = [c.name for c in self.columns], map(self.columns.index, self.id_columns)
            self.guess.confirm(names, list(ids), self.name, sample)


def reference(name: str) -> str:
    """Quote `table`, `schema.table`, `db."odd.name"` or a path. Any other text is one name."""
    if not name:
        raise InputError("A table's name is empty.\nName a table, a view or a file.")
    parts = _PART.findall(name) if _QUALIFIED.fullmatch(name) else [identifier(name)]
    return ".".join(part if part.startswith('"') else identifier(part) for part in parts)


def id_type(edges: Table, nodes: Table | None) -> str:
    """The columns' type if they share one, and else a type that holds them all."""
    columns = [c for t in (edges, nodes) if t for c in t.id_columns if c.type != _NULL]
    if len({column.type for column in columns}) == 1:
        return columns[0].type
    stored = ("BIGINT" if c.type in id_types.FLOAT_LIMITS else c.stored_type for c in columns)
    if common := id_types.common_type(stored):
        return common
    if nodes:  # the job reads them as ids of the edges' type, or says why it cannot
        return id_type(edges, None)
    described = " and ".join(f"{column.name!r} is {column.type}" for column in columns)
    raise InputError(
        f"{edges.name}: no type holds the ids of both columns: {described}.\n"
        f"Choose the columns with {option('--source')} and {option('--target')}, or cast them to "
        "one type in a view."
    )


def columns_of(row_type: str) -> tuple[Column, ...]:
    """The columns of a row whose `typeof` is `row_type`."""
    return tuple(_columns(row_type))


def _columns(row_type: str) -> Iterator[Column]:
    """Split `STRUCT(a INTEGER, "b c" DECIMAL(9,2))` at its outermost commas."""
    depth = start = 0
    for token in _TOKEN.finditer(row_type):
        depth += (token[0] == "(") - (token[0] == ")")
        if (token[0], depth) in ((",", 1), (")", 0)):
            name, kind = _FIELD.findall(row_type[start : token.start()])[0]
            yield Column(name[1:-1].replace('""', '"') if name.startswith('"') else name, kind)
        if depth == 1 and token[0] in ("(", ","):
            start = token.end()

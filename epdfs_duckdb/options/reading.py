"""The options that say how an input is read."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, TypeAlias

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.options import Kind, Option, declared

Columns: TypeAlias = str | int | Sequence[str | int] | None

LAYOUTS = ("edges", "parents", "lists", "pairs", "matrix", "sif", "metis")
# These say what to read, so each `append` has its own. The others say how, and `build` fixes them.
INPUT_OPTIONS = ("nodes", "table", "query", "snapshot")


@dataclass(frozen=True)
class ReadOptions:
    """None means that the input itself is to tell."""

    source: Annotated[
        Columns,
        Option(
            Kind.TEXTS,
            "The sources' column: a name, or a position from 1. Repeat it for an id of several.",
            "COL",
        ),
    ] = None
    target: Annotated[Columns, Option(Kind.TEXTS, "The targets' column.", "COL")] = None
    nodes: Annotated[
        object, Option(Kind.TABLE, "More nodes, in the first column: those without edges.", "FILE")
    ] = None
    table: Annotated[
        str | None,
        Option(
            Kind.TEXT,
            "A database's table, a sheet, or a dotted path in JSON.",
            "NAME",
            release=3,
        ),
    ] = None
    query: Annotated[
        str | None, Option(Kind.TEXT, "Take the edges from this query.", "SQL", in_sql=False)
    ] = None
    header: Annotated[
        bool | None,
        Option(
            Kind.FLAG,
            "Whether a text file's first row has names.",
            flags=("--header/--no-header",),
            release=3,
        ),
    ] = None
    delimiter: Annotated[
        str | None, Option(Kind.TEXT, "A text file's separator.", "CHAR", release=3)
    ] = None
    encoding: Annotated[
        str | None, Option(Kind.TEXT, "A text file's encoding.", "NAME", release=3)
    ] = None
    skip_incomplete: Annotated[
        bool, Option(Kind.FLAG, "Leave out rows that lack an endpoint, and count them.")
    ] = False
    other_columns: bool = True  # False lets a conversion keep the endpoints alone
    layout: Annotated[
        str | None,
        Option(Kind.TEXT, f"What the rows hold: {', '.join(LAYOUTS)}.", "NAME", release=2),
    ] = None
    none: Annotated[
        object,
        Option(Kind.TEXTS, "A cell with this text counts as empty. May repeat.", "WORD", release=2),
    ] = None
    split: Annotated[
        str | None,
        Option(Kind.TEXT, "A cell holds several ids, with this between.", "CHAR", release=2),
    ] = None
    where: Annotated[
        str | None,
        Option(Kind.TEXT, "Only the rows that pass this condition are edges.", "SQL", in_sql=False),
    ] = None
    snapshot: Annotated[
        int | None,
        Option(
            Kind.COUNT, "A Delta version, or an Iceberg snapshot's id.", "N", least=0, release=2
        ),
    ] = None
    id_from: Annotated[
        str | None,
        Option(
            Kind.TEXT, "Name a graph file's nodes by this, such as label.", "ATTRIBUTE", release=3
        ),
    ] = None
    undirected: bool = False  # the caller ignores direction, so the input need not give one
    text_ids: bool = False  # the ids are known to be text, so cells stay as they are written

    @cached_property
    def sources(self) -> tuple[str | int | None, ...]:
        """The parts of a source's id. None stands for the default column."""
        return _listed(self.source) or (None,)

    @cached_property
    def targets(self) -> tuple[str | int | None, ...]:
        return _listed(self.target) or (None,)

    @cached_property
    def nones(self) -> tuple[str, ...]:
        return tuple(map(str, _listed(self.none)))

    @cached_property
    def is_composite(self) -> bool:
        """Whether an id has several columns."""
        return len(self.sources + self.targets) > 2

    @property
    def reshapes(self) -> bool:
        """Whether these options make a row anything but one edge between two columns."""
        given = bool(self.split) or self.where is not None or bool(self.nones)
        return given or self.is_composite or self.layout not in (None, "edges")

    def check(self) -> None:
        """Refuse options that no input could make sense of."""
        if self.layout not in (None, *LAYOUTS):
            raise InputError(
                f"{option('--layout')} is {self.layout!r}.\nGive one of: {', '.join(LAYOUTS)}."
            )
        declared(ReadOptions)["snapshot"].check(self.snapshot)
        if any("\0" in str(text) for text in (self.split, *self.nones)):
            raise InputError(
                f"{option('--split')} or {option('--none')} holds a NUL character.\nLeave it out."
            )
        if self.is_composite and self.sources == self.targets:
            raise InputError(
                f"{option('--source')} and {option('--target')} name the same columns.\n"
                "Choose others for one."
            )


def _listed(value: Any) -> tuple[Any, ...]:
    if isinstance(value, list | tuple | set | frozenset):
        return tuple(value)
    return () if value is None else (value,)

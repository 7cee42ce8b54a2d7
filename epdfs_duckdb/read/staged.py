"""An input once it is Parquet, before its ids have one type."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.queries import file_list, query


@dataclass(frozen=True)
class InputRows:
    """What each reader returns."""

    files: tuple[Path, ...]
    ids: dict[str, str]  # the wanted columns, in the order of their roles, with their types
    name: str
    reading: dict[str, object] = field(default_factory=dict)
    inputs: tuple[Path, ...] = ()
    nodes: "InputRows | None" = None
    declared_nodes: range = range(0)
    symmetric: bool = False
    added: str = ""  # SQL for more columns, which the files' folders name
    as_text: bool = False  # the ids were cells of text, so VARCHAR may hold integers
    lone_nodes: bool = False  # a row with one id is a node without an edge
    has_own_layout: bool = False  # the format says what is an edge, whatever --layout says

    def rows(self) -> str:
        """SQL for the rows with all their columns, in file order."""
        return rows_of(self.files, self.added)


def rows_of(files: Sequence[Path], added: str = "") -> str:
    """SQL for the rows of Parquet files, with the `added` columns after their own."""
    rows = query("edge_rows", files=file_list(files))
    return f"SELECT *, {added}\n{rows}" if added else rows


def refuse_cut_intervals(name: str, reading: dict[str, object]) -> None:
    """Call this before other columns than the ids are used. Parquet has only milliseconds."""
    if columns := cast(list[str], reading.get("cut_to_milliseconds")):
        raise InputError(
            f"{name}: column {columns[0]!r} has intervals finer than a millisecond.\n"
            "Leave it out, or give each as a number, such as epoch_us() of the interval."
        )

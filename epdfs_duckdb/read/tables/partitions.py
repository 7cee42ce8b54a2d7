"""Hive partitions: a folder named `day=3` gives the rows of its files the column `day`."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias
from urllib.parse import unquote

from epdfs_duckdb.queries import identifier, literal
from epdfs_duckdb.runtime.files.s3 import is_url

Partitions: TypeAlias = dict[str, list[str | None]]  # a column's value for each file

_NULL = "__HIVE_DEFAULT_PARTITION__"
_FOLDER = re.compile(r"([^=]+)=(.*)")
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")


def partitions_of(names: Sequence[str]) -> Partitions:
    """The keys that every file's folders have. A value keeps its spelling: `007` is not 7."""
    found = [
        {unquote(pair[1]): unquote(pair[2]) for pair in map(_FOLDER.fullmatch, folders) if pair}
        for folders in map(_folders, names)
    ]
    keys = [key for key in found[0] if all(key in values for values in found)]
    return {key: [None if row[key] == _NULL else row[key] for row in found] for key in keys}


def varying(partitions: Partitions) -> Partitions:
    """A folder above all the files says nothing about a row, and may be no partition at all."""
    return {key: values for key, values in partitions.items() if len(set(values)) > 1}


def columns_sql(partitions: Partitions) -> str:
    """SQL for the columns, in a query that reads the files in this order."""
    return ", ".join(
        f"{_values(values)}[file_index::BIGINT + 1] AS {identifier(key)}"
        for key, values in partitions.items()
    )


def _values(values: list[str | None]) -> str:
    are_integers = all(value is None or _INTEGER.fullmatch(value) for value in values)
    cells = ", ".join("NULL" if value is None else literal(value) for value in values)
    return f"CAST([{cells}] AS {'BIGINT' if are_integers else 'VARCHAR'}[])"


def _folders(name: str) -> Sequence[str]:
    if is_url(name):
        return name.split("/")[:-1]
    return Path(str(Path(name).absolute().parent).encode(errors="backslashreplace").decode()).parts

"""Read a table of labels, and find its ids: in the first column, or in a pandas index.

The forest's own ids decide what the table leaves open, such as whether a file has a header.
"""

import os
import sys
from dataclasses import replace
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.forests.rows import ForestRows, text_literal
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.queries import identifier, query
from epdfs_duckdb.sources import paths
from epdfs_duckdb.sources.columns import Wanted
from epdfs_duckdb.sources.id_types import FLOAT_LIMITS
from epdfs_duckdb.sources.readers import stage
from epdfs_duckdb.sources.staged import Staged
from epdfs_duckdb.sources.text.cell_types import is_numeric

_COLUMNS = Wanted(("node",), (None,), other_columns=True, complete=False)
_ID_NAMES = ("id", "node", "node_id", "vertex")
_UNNAMED = "__index_level_0__"  # what Arrow calls an index without a name
_RANGE = "__index_range__"  # the same, where pandas made the numbers up


class Key(NamedTuple):
    """A column that may hold the ids."""

    column: str
    text: str  # SQL for its values as text, in a table called `labels`
    title: str  # for messages


class LabelTable(NamedTuple):
    name: str
    rows: str  # SQL
    key: Key
    columns: list[str]  # those to show


def read_labels(table: object, forest: ForestRows) -> LabelTable:
    """Any input that edges may be, or a pandas Series."""
    is_series = _is_pandas(table, "Series")  # its values are labels, never ids
    table, index = _with_index_as_column(table)
    staged = _staged(table, forest)
    rows = staged.rows()
    if index is None:
        rows, index = _stored_index(table, staged)
    types = {name: kind for name, kind, *_ in forest.fetch(f"DESCRIBE {rows}")}
    named = index not in (None, _UNNAMED, _RANGE)
    if index is None and (leading := next(iter(types))) not in staged.ids:
        index = leading  # the first column of a CSV file has no name: pandas wrote its index
    columns = [name for name in types if name != index]

    def key_of(column: str) -> Key:
        text = f"CAST(labels.{identifier(column)} AS VARCHAR)"
        if types[column] in FLOAT_LIMITS:  # a frame keeps integers as floats once one is missing
            text = rf"regexp_replace({text}, '\.0$', '')"
        return Key(column, text, "the index" if column == index else f"the column {column!r}")

    if index is None or is_series or not columns:
        key = key_of(next(iter(types)))
    else:
        key = _choose(key_of(index), key_of(columns[0]), named, staged.name, rows, forest)
    if index is not None and named:
        columns.append(index)
    shown = [name for name in columns if name != key.column]
    return LabelTable(staged.name, rows, key, shown)


def _choose(index: Key, first: Key, named: bool, name: str, rows: str, forest: ForestRows) -> Key:
    """An index without a name may be the ids, or the row numbers that a filter or sort left."""

    def survey(key: Key) -> tuple[int, int]:
        """How many rows name a node, and how many nodes they name."""
        [counts] = forest.fetch(query("explorer/label_matches", labels=rows, key=key.text))
        return counts

    def is_everywhere(text: str) -> bool:
        differing = (
            f"SELECT {index.text} IS DISTINCT FROM {text} AS differs FROM ({rows}) AS labels"
        )
        return not forest.fetch(f"FROM ({differing}) WHERE differs LIMIT 1")

    if named and index.column.lower() in _ID_NAMES:
        return index
    if first.column.lower() in _ID_NAMES or is_everywhere(first.text) or not survey(index)[0]:
        return first
    if named:
        return index
    if index.column != _UNNAMED and is_everywhere("CAST(row_number() OVER () - 1 AS VARCHAR)"):
        return first
    matched, nodes = survey(first)
    if not nodes or matched > nodes:
        return index
    raise InputError(
        f"{name}: both the index and {first.title} hold ids of nodes.\n"
        f"Pass frame.rename_axis('node') for the index, or frame.set_index({first.column!r})."
    )


def _is_pandas(table: object, kind: str) -> bool:
    return "pandas" in sys.modules and isinstance(table, getattr(sys.modules["pandas"], kind))


def _with_index_as_column(table: Any) -> tuple[object, str | None]:
    """Move a pandas object's index to its first column, and return that column's name."""
    if _is_pandas(table, "Series"):
        table = table.to_frame(table.name or "label")
    if not _is_pandas(table, "DataFrame"):
        return table, None
    frame = table
    name = frame.index.names[0]
    if name is not None and name in frame.columns:  # as set_index(drop=False) leaves it
        frame = frame.drop(columns=name)
    if name in (None, ""):
        name = _RANGE if _is_pandas(frame.index, "RangeIndex") else _UNNAMED
    name = str(name)
    frame = frame.rename_axis([name, *frame.index.names[1:]])
    return frame.reset_index(allow_duplicates=True), name


def _stored_index(table: object, staged: Staged) -> tuple[str, str | None]:
    """The rows, and the index that pandas noted in an Arrow table or a Parquet file."""
    schema = table.schema if isinstance(table, pa.Table) else pq.read_schema(staged.files[0])
    match (schema.pandas_metadata or {}).get("index_columns"):
        case [str(name), *_] if name in schema.names:
            return staged.rows(), name
        # Evenly spaced numbers are noted in place of a column.
        case [{"name": name, "start": int(start), "stop": int(stop), "step": int(step)}]:
            name = _RANGE if name is None else str(name)
            count = sum(pq.read_metadata(file).num_rows for file in staged.files)
            if name not in schema.names and count == len(range(start, stop, step)):
                numbers = f"{start} + {step} * (row_number() OVER () - 1) AS {identifier(name)}"
                return f"SELECT *, {numbers} FROM ({staged.rows()})", name
    return staged.rows(), None


def _staged(table: object, forest: ForestRows) -> Staged:
    """A text file's first row is data if it starts with a node or a number that no other has."""
    workspace, source = forest.workspace, table
    if isinstance(table, str | os.PathLike):
        source = paths.rereadable_if_piped(table, workspace)
    staged = stage(source, _COLUMNS, ReadOptions(header=True), workspace)
    (cell,) = staged.ids

    def has(rows: str, column: str) -> bool:
        same = f"CAST({identifier(column)} AS VARCHAR) = {text_literal(cell)}"
        return bool(forest.fetch(f"FROM ({rows}) WHERE {same} LIMIT 1"))

    may_be_data = staged.reading.get("header") and cell.lower() not in _ID_NAMES
    is_id = may_be_data and (is_numeric(cell) or has("FROM forest", "node"))
    if is_id and not has(staged.rows(), cell):
        staged = stage(source, _COLUMNS, ReadOptions(header=False), workspace)
    return staged if source is table else replace(staged, name=paths.display(str(table)))

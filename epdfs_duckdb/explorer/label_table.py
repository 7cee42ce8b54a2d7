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
from epdfs_duckdb.read import paths
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.describe import stage
from epdfs_duckdb.read.doubts import is_numeric
from epdfs_duckdb.read.id_types import FLOAT_LIMITS
from epdfs_duckdb.read.names import marked
from epdfs_duckdb.read.staged import InputRows

_COLUMNS = ColumnRequest(("node",), (None,), other_columns=True, complete=False)
_NODE_NAMES = ("node", "node_id", "vertex")
_ID_NAMES = ("id", *_NODE_NAMES)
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
    (first,), leading = staged.ids, next(iter(types))
    named = index not in (None, _UNNAMED, _RANGE)
    hidden = set() if named else {index}
    # The reader skips a first column without a name, which is an index that pandas wrote.
    if leading != first and not marked([first], "node"):
        hidden.add(leading)
        index = index if named else leading

    def key_of(column: str) -> Key:
        text = f"CAST(labels.{identifier(column)} AS VARCHAR)"
        if types[column] in FLOAT_LIMITS:  # a frame keeps integers as floats once one is missing
            text = rf"regexp_replace({text}, '\.0$', '')"
        return Key(column, text, "the index" if column == index else f"the column {column!r}")

    if index is None or index == first:
        key = key_of(first)
    elif is_series:
        key = key_of(index)
    else:
        key = _choose(key_of(index), key_of(first), named, staged.name, rows, forest)
    shown = [name for name in types if name != key.column and name not in hidden]
    return LabelTable(staged.name, rows, key, shown)


def _choose(index: Key, first: Key, named: bool, name: str, rows: str, forest: ForestRows) -> Key:
    """Whichever of the two is called `node`, or else the only one that holds nodes.

    An index without a name may be the ids, or the row numbers that a filter or sort left.
    """

    def survey(key: Key) -> tuple[int, int]:
        """How many rows name a node, and how many nodes they name."""
        [counts] = forest.fetch(query("explorer/label_matches", labels=rows, key=key.text))
        return counts

    def holds_everywhere(condition: str) -> bool:
        checked = f"SELECT {condition} AS holds FROM ({rows}) AS labels"
        return not forest.fetch(f"FROM ({checked}) WHERE holds IS NOT TRUE LIMIT 1")

    id_names = _NODE_NAMES if named else _ID_NAMES
    if first.column.lower() in id_names and index.column.lower() != "node":
        return first
    if not survey(index)[1] or holds_everywhere(f"{index.text} = {first.text}"):
        return first
    if index.column.lower() in _NODE_NAMES:
        return index
    counting = f"{index.text} = CAST(row_number() OVER () - 1 AS VARCHAR)"
    if not named and index.column != _UNNAMED and holds_everywhere(counting):
        return first
    matched, in_first = survey(first)
    repeats = matched > in_first
    may_be_row_numbers = not named and holds_everywhere(
        f"TRY_CAST({index.text} AS BIGINT) IS NOT NULL"
    )
    if not in_first or (repeats and not may_be_row_numbers):
        return index
    raise InputError(
        f"{name}: which are the ids of the labels? Both the index and {first.title} hold nodes.\n"
        "  If the index:   frame.rename_axis('node')\n"
        "  If the column:  frame.set_index(frame.columns[0]).rename_axis('node')"
    )


def _is_pandas(table: object, kind: str) -> bool:
    return "pandas" in sys.modules and isinstance(table, getattr(sys.modules["pandas"], kind))


def _with_index_as_column(table: Any) -> tuple[object, str | None]:
    """Make a pandas object's index a column, after the others, and return that column's name."""
    if _is_pandas(table, "Series"):
        name = table.name
        table = table.to_frame("label" if name in (None, "", table.index.name) else name)
    if not _is_pandas(table, "DataFrame"):
        return table, None
    frame, index = _as_pandas_shows(table.reset_index(drop=True)), table.index
    if index.nlevels > 1:  # only a level that never repeats can hold the ids
        levels = map(index.get_level_values, range(index.nlevels))
        if (index := next((level for level in levels if level.is_unique), None)) is None:
            return frame, None
    if index.name in (None, ""):
        name = _RANGE if _is_pandas(index, "RangeIndex") else _UNNAMED
    else:
        name = str(index.name)
    # The column is there already after set_index(drop=False).
    if same := [str(column) for column in frame if str(column).lower() == name.lower()]:
        return frame, same[0]
    is_mixed = index.dtype == object or index.dtype.kind not in "iuf"
    return frame.assign(**{name: index.map(str) if is_mixed else index}), name


def _as_pandas_shows(frame: Any) -> Any:
    """Give columns of several levels one name, and spell what Arrow would store as bare numbers."""
    if frame.columns.nlevels > 1:
        names = [" ".join(str(level) for level in name if level != "") for name in frame.columns]
        frame = frame.set_axis(names, axis="columns")
    for at, kind in enumerate(frame.dtypes):
        kind = kind.categories.dtype if _is_pandas(kind, "CategoricalDtype") else kind
        if _is_pandas(kind, "PeriodDtype") or _is_pandas(kind, "IntervalDtype"):
            frame.isetitem(at, frame.iloc[:, at].astype(object).map(str, na_action="ignore"))
    return frame


def _stored_index(table: object, staged: InputRows) -> tuple[str, str | None]:
    """The rows, and the index that pandas noted in an Arrow table or a Parquet file."""
    schema = table.schema if isinstance(table, pa.Table) else pq.read_schema(staged.files[0])
    noted = schema.pandas_metadata or {}
    for column in noted.get("columns", []):
        if column["numpy_type"].startswith("period") and column["name"] in schema.names:
            raise InputError(
                f"{staged.name}: the column {column['name']!r} holds pandas periods, which are "
                "stored as bare numbers.\nPass the frame itself, or convert them with astype(str)."
            )
    match noted.get("index_columns"):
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


def _staged(table: object, forest: ForestRows) -> InputRows:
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
    name = staged.name if source is table else paths.display(str(table))
    if is_id and not has(staged.rows(), cell):
        names = [column for column, *_ in forest.fetch(f"DESCRIBE {staged.rows()}")]
        # pandas numbers nameless columns from 0.
        if cell.lower() == "name" or names == [str(at) for at in range(len(names))]:
            raise InputError(
                f"{name}: is the first row a header, or the labels of {cell!r}?\n"
                f"  If it is a header:  write 'node' in place of {cell!r}\n"
                "  If it is labels:    put a header above it, whose first name is 'node'"
            )
        staged = stage(source, _COLUMNS, ReadOptions(header=False), workspace)
    return replace(staged, name=name)

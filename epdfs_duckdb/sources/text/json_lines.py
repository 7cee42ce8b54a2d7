"""JSON Lines, or one JSON array of objects. DuckDB parses; numbers never pass through a float."""

import json
import re
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import duckdb

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.queries import file_list, literal, query
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.sources.columns import Wanted, distinct_names
from epdfs_duckdb.sources.content import save
from epdfs_duckdb.sources.incomplete import first_null_row, way_out
from epdfs_duckdb.sources.scratch_parquet import write_query
from epdfs_duckdb.sources.staged import Staged
from epdfs_duckdb.sources.text.cell_types import Column, convert
from epdfs_duckdb.sources.text.decoding import ID_BYTES, LINE_BYTES, Text

_SAMPLE_ROWS = 1000
# These match from the start of DuckDB's message, since a file's name may come further on.
_NOT_AN_ID = re.compile(r"Invalid Input Error: epdfs not an id:(.*)", re.DOTALL)
_TOO_LONG = re.compile(r'Invalid Input Error: "maximum_object_size"')


def is_json(text: Text) -> bool:
    """An object's first key and colon tell it from an id in braces."""
    return bool(re.match(rb'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:', text.sample[:4096]))


def stage_json(text: Text, wanted: Wanted, options: ReadOptions, workspace: Workspace) -> Staged:
    """Convert the file. Its columns are the keys of its first objects."""
    path = text.content.path if text.is_plain and text.presumed else save(text.blocks(), workspace)
    is_array = text.sample.lstrip().startswith(b"[")
    objects = query(
        "sources/json_objects",
        files=file_list([path]),
        format=literal("array" if is_array else "newline_delimited"),
        limit=LINE_BYTES,
    )
    try:
        staged = _convert(objects, text, wanted, workspace)
    except duckdb.InvalidInputException as error:
        raise _explain(str(error), text, None if is_array else path) from error
    if wanted.complete and not options.skip_incomplete:
        for row, column in first_null_row(staged.files[0], list(staged.ids), workspace):
            place = f"object {row}" if is_array else f"line {_line_of(path, row)}"
            raise InputError(
                f"{text.name}, {place}: {column!r} is missing, null or empty.\n"
                + way_out(wanted.has_flags)
            )
    if path != text.content.path:
        path.unlink()
    return staged


def _convert(objects: str, text: Text, wanted: Wanted, workspace: Workspace) -> Staged:
    with workspace.connect(16 * LINE_BYTES) as connection:
        lines = connection.execute(f"FROM {objects} LIMIT {_SAMPLE_ROWS}").fetchall()
    sample = [row for (line,) in lines if isinstance(row := _parse(line), dict)]
    keys = list(dict.fromkeys(key for row in sample for key in row))
    positions = wanted.find(keys, text.name)
    ids = [at for role, at in zip(wanted.roles, positions, strict=True) if wanted.is_id(role)]
    names, columns = distinct_names(keys), {}
    kept = wanted.kept(positions, len(keys))
    for slot, at in enumerate(kept, 1):
        value = f"cells[{slot}]"
        cell = f"({value} ->> '$')"
        if at in ids:
            cell = query("sources/json_id", value=value, limit=ID_BYTES)
            cell = f"nullif({cell}, '')" if wanted.complete else cell
        quoted = query("sources/json_number", value=value, cell=cell)
        columns[at] = Column(names[at], quoted, is_id=at in ids, guarded_text=cell)
        values = [row[keys[at]] for row in sample if row.get(keys[at]) not in (None, "")]
        if any(isinstance(value, str) for value in values):
            columns[at].type = "VARCHAR"
        elif at not in ids:
            columns[at].admit(map(str, values))
    pointers = ", ".join(
        literal("/" + keys[at].replace("~", "~0").replace("/", "~1")) for at in kept
    )
    rows = f"(SELECT json_extract(json, [{pointers}]) AS cells FROM {objects})"
    row_bytes = sum(len(line) for (line,) in lines) // max(len(lines), 1)
    write = partial(write_query, workspace=workspace, row_bytes=row_bytes, packed=True)
    file = convert(list(columns.values()), rows, write)
    found = {names[at]: columns[at].type for at in positions}
    return Staged((file,), found, text.name, {"format": "JSON Lines", **text.reading()})


def _parse(line: str | bytes) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def _explain(message: str, text: Text, lines: Path | None) -> InputError:
    if value := _NOT_AN_ID.match(message):
        return InputError(
            f"{text.name}: {value[1][:60]} cannot be an id.\nAn id is a whole number, or a string "
            f"of at most {ID_BYTES:,} bytes. "
            "Write one object an edge, and check --source and --target."
        )
    if _TOO_LONG.match(message):
        problem = f"an object is longer than the limit of {LINE_BYTES >> 20} MiB"
        return InputError(f"{text.name}: {problem}.\nWrite one object an edge, one a line.")
    place = text.name
    if lines is not None:
        # DuckDB's own line numbers are off after blank lines.
        with lines.open("rb") as file:
            bad = (n for n, line in enumerate(file, 1) if line.strip() and _parse(line) is None)
            place += "".join(f", line {number}" for number in islice(bad, 1))
    return InputError(
        f"{place} is not valid JSON.\n"
        "Write one whole object a line, in UTF-8, and check whether the file is truncated."
    )


def _line_of(path: Path, row: int) -> int:
    with path.open("rb") as file:
        return next(islice((n for n, line in enumerate(file, 1) if line.strip()), row - 1, None))

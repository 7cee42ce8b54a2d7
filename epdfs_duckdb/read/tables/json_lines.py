"""JSON Lines, or one JSON array of objects. DuckDB parses; numbers never pass through a float."""

import json
import re
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

import duckdb

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.queries import file_list, literal, query
from epdfs_duckdb.read.columns import Wanted, distinct_names
from epdfs_duckdb.read.content import save
from epdfs_duckdb.read.guesses import SAMPLE_ROWS, as_sample
from epdfs_duckdb.read.incomplete import first_null_row, likelier_layout, way_out
from epdfs_duckdb.read.scratch_parquet import write_query
from epdfs_duckdb.read.staged import Staged
from epdfs_duckdb.read.tables.cell_types import Column, convert
from epdfs_duckdb.read.tables.decoding import ID_BYTES, LINE_BYTES, Text
from epdfs_duckdb.runtime.workspace import Workspace

_START = re.compile(rb'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:')
_MOST_ABOVE = 100
# These match from the start of DuckDB's message, since a file's name may come further on.
_NOT_AN_ID = re.compile(r"Invalid Input Error: epdfs not an id:(.*)", re.DOTALL)
_TOO_LONG = re.compile(r'Invalid Input Error: "maximum_object_size"')


def read(text: Text, wanted: Wanted, options: ReadOptions, workspace: Workspace) -> Staged | None:
    """An object's first key and colon tell JSON from an id in braces."""
    if _START.match(text.sample[:4096]):
        return stage_json(text, wanted, options, workspace)
    # Comments may stand above the objects, and so may the log of the program that printed them.
    lines = text.sample[: 1 << 20].splitlines(keepends=True)
    starts = (_START.match(b"".join(lines[at : at + 3])) for at in range(_MOST_ABOVE))
    top = next((at for at, found in enumerate(starts) if found and lines[at].strip()), 0)
    if not top:
        return None
    above = [line.strip() for line in lines[:top] if line.strip()]
    if not all(line.startswith((b"//", b"#")) for line in above):
        if not all(isinstance(_parse(line), dict) for line in lines[top : top + 1]):
            return None
        wanted.notes["top"] = f"{text.name}: skipped the lines above line {top + 1}, as not JSON."
    return stage_json(text, wanted, options, workspace, b"".join(lines[:top]))


def stage_json(
    text: Text, wanted: Wanted, options: ReadOptions, workspace: Workspace, top: bytes = b""
) -> Staged:
    """Convert the file below `top`. Its columns are the keys of its first objects."""
    path = text.content.path
    if top or not text.is_plain:
        blocks = text.blocks()
        first = next(blocks, b"")
        path = save(chain([b"\n" * top.count(b"\n"), first[len(top) :]], blocks), workspace)
    is_array = next(text.blocks())[len(top) :].lstrip().startswith(b"[")
    objects = query(
        "read/json_objects",
        files=file_list([path]),
        format=literal("array" if is_array else "newline_delimited"),
        limit=LINE_BYTES,
    )
    try:
        staged = _convert(objects, text, wanted, workspace)
    except duckdb.InvalidInputException as error:
        raise _explain(str(error), text, None if is_array else path) from error
    needed = [
        c for c, role in zip(staged.ids, wanted.roles, strict=False) if role not in wanted.optional
    ]
    has_lists = "VARCHAR[]" in staged.ids.values()
    if needed and wanted.complete and not (options.skip_incomplete or has_lists):
        for row, column in first_null_row(staged.files[0], needed, workspace):
            place = f"object {row}" if is_array else f"line {_line_of(path, row)}"
            likelier = likelier_layout(staged.rows(), list(staged.ids), workspace)
            raise InputError(
                f"{text.name}, {place}: {column!r} is missing, null or empty.\n"
                + way_out(wanted.has_flags, None if wanted.layout else likelier)
            )
    if path != text.content.path:
        path.unlink()
    return staged


def _convert(objects: str, text: Text, wanted: Wanted, workspace: Workspace) -> Staged:
    with workspace.connect(16 * LINE_BYTES) as connection:
        lines = connection.execute(f"FROM {objects} LIMIT {SAMPLE_ROWS}").fetchall()
    sample = [row for (line,) in lines if isinstance(row := _parse(line), dict)]
    paths = {key: [key] for row in sample for key in row}
    for choice in wanted.choices:  # a dotted name becomes a column of its own
        path = str(choice).split(".")
        if choice not in paths and path[0] in paths and any(_reach(r, path) for r in sample):
            paths[str(choice)] = path
    keys = list(paths)
    rows = as_sample([row.get(key) for key in keys] for row in sample if wanted.is_guess(keys))
    positions = wanted.find(keys, text.name, rows)
    ids = [at for role, at in zip(wanted.roles, positions, strict=True) if wanted.is_id(role)]
    names, kept = distinct_names(keys), wanted.kept(positions, len(keys))
    found = {at: [pair for row in sample for pair in _reach(row, paths[keys[at]])] for at in kept}
    # How many steps of its path lead to a list of ids.
    depths = {at: max((depth for depth, _ in found[at]), default=0) for at in ids}
    has_lists = wanted.has_flags and any(depths.values())

    columns, pointers = {}, []
    for slot, at in enumerate(kept, 1):
        value, path = f"cells[{slot}]", paths[keys[at]]
        cell, depth = f"({value} ->> '$')", depths.get(at, 0) * has_lists
        pointers.append(_pointer(path[: depth or None]))
        if depth:
            item = _id_cell(f"json_extract(item, {_pointer(path[depth:])})", wanted)
            items = f"if(json_type({value}) = 'ARRAY', {value}::JSON[], [{value}])"
            cell = f"list_transform({items}, lambda item: {item})"
        elif at in ids:
            cell = _id_cell(value, wanted)
        quoted = query("read/json_number", value=value, cell=cell)
        columns[at] = Column(names[at], quoted, is_id=at in ids, guarded_text=cell)
        empty = (None, "", *wanted.empty_words(at in ids))
        values = [value for _, value in found[at] if value not in empty]
        if any(isinstance(value, str) for value in values) or (has_lists and at in ids):
            columns[at].type = "VARCHAR"
            columns[at].is_list = bool(depth)
        elif at not in ids:
            is_nested = any(depth for depth, _ in found[at])
            columns[at].admit(["[]"] if is_nested else map(str, values))
    cells = f"(SELECT json_extract(json, [{', '.join(pointers)}]) AS cells FROM {objects})"
    row_bytes = sum(len(line) for (line,) in lines) // max(len(lines), 1)
    write = partial(write_query, workspace=workspace, row_bytes=row_bytes, packed=True)
    file = convert(list(columns.values()), cells, write)
    types = {names[at]: columns[at].type + "[]" * columns[at].is_list for at in positions}
    words = (v for at in ids for _, v in found[at] if isinstance(v, str) and v not in wanted.none)
    are_numbers = (has_lists or bool(wanted.none)) and not any(words)
    reading = {"format": "JSON Lines", **text.reading()}
    return Staged((file,), types, text.name, reading, as_text=are_numbers)


def _reach(value: Any, path: list[str]) -> list[tuple[int, Any]]:
    """The values at a path, each with the number of steps to the list that it is in, or 0."""
    found = [(0, value)]
    for step, key in enumerate(path, 1):
        found = [(d, row[key]) for d, row in found if isinstance(row, dict) and key in row]
        if any(isinstance(value, list) and not depth for depth, value in found):
            lists = (value if isinstance(value, list) else [value] for _, value in found)
            found = [(step, item) for items in lists for item in items or [None]]
    return found


def _pointer(path: list[str]) -> str:
    return literal("".join("/" + key.replace("~", "~0").replace("/", "~1") for key in path) or "$")


def _id_cell(value: str, wanted: Wanted) -> str:
    cell = query("read/json_id", value=value, limit=ID_BYTES)
    return f"nullif({cell}, '')" if wanted.complete else cell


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

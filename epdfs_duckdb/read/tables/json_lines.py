"""JSON objects as rows. DuckDB parses; numbers never pass through a float."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, count, islice, takewhile
from pathlib import Path
from typing import Any

import duckdb

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.queries import file_list, identifier, literal, query
from epdfs_duckdb.read.columns import ColumnRequest, distinct_names
from epdfs_duckdb.read.content import save
from epdfs_duckdb.read.doubts import SAMPLE_ROWS, as_sample
from epdfs_duckdb.read.incomplete import first_null_row, likelier_layout, way_out
from epdfs_duckdb.read.scratch_parquet import write_query
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.tables.decoding import ID_BYTES, LINE_BYTES, Text
from epdfs_duckdb.runtime.workspace import Workspace

_START = re.compile(rb'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:')
_MOST_ABOVE = 100
_MOST_RESTARTS = 3
_LINES = "newline_delimited"
_FITS = {  # whether a type gives a value back as it was written
    "BIGINT": "TRY_CAST({0}::VARCHAR AS BIGINT)::VARCHAR = {0}::VARCHAR",
    "DOUBLE": "regexp_full_match({0}, '-?([0-9]{{1,15}}|[0-9]+[.eE].*|Infinity|NaN)')",
}
# These match from the start of DuckDB's message, since a file's name may come further on.
_NOT_AN_ID = re.compile(r"Invalid Input Error: epdfs not an id:(.*)", re.DOTALL)
_MISFIT = re.compile(r"Invalid Input Error: epdfs misfit (\d+):(.*)", re.DOTALL)
_TOO_LONG = re.compile(r'Invalid Input Error: "maximum_object_size"')


def find_start(text: Text) -> int | None:
    """The offset of the first object. Its key and colon tell JSON from an id in braces."""
    if _START.match(text.sample[:4096]):
        return 0
    # Comments may stand above the objects, and so may the log of the program that printed them.
    lines = text.sample[: 1 << 20].splitlines(keepends=True)
    starts = (_START.match(b"".join(lines[at : at + 3])) for at in range(_MOST_ABOVE))
    top = next((at for at, found in enumerate(starts) if found and lines[at].strip()), 0)
    log = [line for line in map(bytes.strip, lines[:top]) if line[:1] not in (b"", b"/", b"#")]
    if not top or (log and not isinstance(_parse(lines[top]), dict)):
        return None
    is_cut = any(line.endswith((b"}", b"},")) for line in log)  # no log, but a damaged object
    return 0 if is_cut else sum(map(len, lines[:top]))


@contextmanager
def objects_of(
    text: Text, blocks: Iterator[bytes], top: int, layout: str, limit: int, workspace: Workspace
) -> Iterator[str]:
    """Yield SQL for the objects below the offset `top`, and explain what DuckDB finds wrong."""
    path, first = text.content.path, next(blocks)
    if top or not text.is_plain:
        path = save(chain([b"\n" * first.count(b"\n", 0, top), first[top:]], blocks), workspace)
    limit = min(limit, path.stat().st_size + 1024)  # DuckDB takes a buffer of twice that size
    try:
        yield query(
            "read/json_objects", files=file_list([path]), format=literal(layout), limit=limit
        )
    except (duckdb.InvalidInputException, duckdb.ConversionException) as error:
        raise _explain(str(error), text, path if layout == _LINES else None) from error
    if path != text.content.path:
        path.unlink()


def stage_json(
    text: Text, top: int, wanted: ColumnRequest, options: ReadOptions, workspace: Workspace
) -> InputRows:
    """Convert one array of objects, or objects one after another, as a stream."""
    first = text.sample[top:].lstrip().partition(b"\n")[0]
    is_indented = first.startswith(b"{") and _parse(first) is None
    layout = "array" if first.startswith(b"[") else "unstructured" if is_indented else _LINES
    with objects_of(text, text.blocks(), top, layout, LINE_BYTES, workspace) as objects:
        return stage_objects(objects, text, wanted, options, workspace)


def stage_objects(
    objects: str, text: Text, wanted: ColumnRequest, options: ReadOptions, workspace: Workspace
) -> InputRows:
    """Convert the column `json` of some SQL. The columns are the keys of its first objects."""
    staged = _convert(objects, text, wanted, workspace)
    needed = [
        c for c, role in zip(staged.ids, wanted.roles, strict=False) if role not in wanted.optional
    ]
    has_lists = "VARCHAR[]" in staged.ids.values()
    if needed and wanted.complete and not (options.skip_incomplete or has_lists):
        for row, column in first_null_row(staged.files[0], needed, workspace):
            likelier = likelier_layout(staged.rows(), list(staged.ids), workspace)
            raise InputError(
                f"{text.name}, object {row}: {column!r} is missing, null or empty.\n"
                + way_out(wanted.is_edges, None if wanted.layout else likelier)
            )
    return staged


def _convert(objects: str, text: Text, wanted: ColumnRequest, workspace: Workspace) -> InputRows:
    with workspace.connect(16 * LINE_BYTES) as connection:
        lines = connection.execute(f"FROM {objects} LIMIT {SAMPLE_ROWS}").fetchall()
    sample = [row for (line,) in lines if isinstance(row := _parse(line), dict)]
    paths = {key: [key] for row in sample for key in row}
    if items := _items_of_shared_list(objects, sample, wanted):
        return _convert(items, text, wanted, workspace)
    if not lines:
        paths = {
            str(c or role): [role] for c, role in zip(wanted.choices, wanted.roles, strict=True)
        }
    for choice in wanted.choices:  # a dotted name becomes a column of its own
        path = str(choice).split(".")
        if choice not in paths and path[0] in paths and any(_reach(r, path) for r in sample):
            paths[str(choice)] = path
    keys = list(paths)
    positions = wanted.find(keys, text.name, as_sample(map(row.get, keys) for row in sample))
    ids = [at for role, at in zip(wanted.roles, positions, strict=True) if wanted.is_id(role)]
    names, kept = distinct_names(keys), wanted.kept(positions, len(keys))
    found = {at: [pair for row in sample for pair in _reach(row, paths[keys[at]])] for at in kept}
    # How many steps of its path lead to a list of ids.
    depths = {at: max((depth for depth, _ in found[at]), default=0) for at in ids}
    has_lists = wanted.is_edges and any(depths.values())

    cells, pointers = {}, []
    for slot, at in enumerate(kept, 1):
        value, path, depth = f"cells[{slot}]", paths[keys[at]], depths.get(at, 0) * has_lists
        pointers.append(pointer(path[: depth or None]))
        cells[at] = id_sql(value, wanted.complete) if at in ids else f"({value} ->> '$')"
        if depth:
            item = id_sql(f"json_extract(item, {pointer(path[depth:])})", wanted.complete)
            items = f"if(json_type({value}) = 'ARRAY', {value}::JSON[], [{value}])"
            cells[at] = f"list_transform({items}, lambda item: {item})"
    rows = f"(SELECT json_extract(json, [{', '.join(pointers)}]) AS cells FROM {objects})"
    row_bytes = sum(len(line) for (line,) in lines) // max(len(lines), 1)

    # The sample proposes the types. A value that does not fit starts the conversion again.
    seen = {at: [value for _, value in found[at]] for at in kept}
    for restarts in count():
        types = {at: _type([[]] if any(d for d, _ in found[at]) else seen[at]) for at in kept}
        types |= {at: "VARCHAR" for at in kept if at not in ids and restarts >= _MOST_RESTARTS}
        if wanted.text_ids or any(types[at] != "BIGINT" for at in ids):
            types |= dict.fromkeys(ids, "VARCHAR")
        columns = ", ".join(
            f"{_cell(f'cells[{slot}]', types[at], at) or cells[at]} AS {identifier(names[at])}"
            for slot, at in enumerate(kept, 1)
        )
        try:
            file = write_query(f"SELECT {columns} FROM {rows}", workspace, row_bytes, packed=True)
            break
        except duckdb.InvalidInputException as error:
            if not (misfit := _MISFIT.match(str(error))):
                raise
        at = int(misfit[1])
        seen[at].append(_parse(misfit[2]) or misfit[2])
        seen[at] += [[]] * (_type(seen[at]) == types[at])  # Python reads it otherwise than DuckDB
    words = (v for at in ids for v in seen[at] if isinstance(v, str) and v not in wanted.none)
    kinds = {names[at]: types[at] + "[]" * bool(depths.get(at) and has_lists) for at in positions}
    reading = {"format": "JSON Lines", **text.reading()}
    return InputRows((file,), kinds, text.name, reading, as_text=not any(words))


def _type(values: list[Any]) -> str:
    values = [value for value in values if value not in (None, "")]
    if all(type(value) is int and abs(value) < 2**63 for value in values):
        return "BIGINT"
    are_floats = all(type(v) is float or (type(v) is int and abs(v) < 1e15) for v in values)
    return "DOUBLE" if are_floats else "VARCHAR"


def _cell(value: str, kind: str, column: int) -> str:
    """SQL for a value as a number, or nothing if the column is text."""
    fits = _FITS.get(kind, "").format(value)
    return fits and query("read/json_number", value=value, fits=fits, type=kind, column=column)


def _items_of_shared_list(objects: str, sample: list[Any], wanted: ColumnRequest) -> str | None:
    """If all the dotted names lead through one list, SQL for an object for each of its items."""
    paths = [str(choice).split(".") for choice in wanted.choices]
    steps = takewhile(lambda step: len(set(step)) == 1, zip(*(p[:-1] for p in paths), strict=False))
    shared = [step[0] for step in steps] if len(paths) > 1 else []
    depth = min((at for row in sample for at, _ in _reach(row, shared) if at), default=0)
    if not depth:
        return None
    nested = {key for row in sample for key in row if isinstance(row[key], dict | list)}
    others = [*{key: None for row in sample for key in row if key not in nested}]
    item = "item"
    for key in reversed(shared[1:depth]):
        item = f"json_object({literal(key)}, {item})"
    members = "".join(f"{literal(key)}, cells[{at}], " for at, key in enumerate(others, 2))
    pointers = ", ".join(map(pointer, [shared[:depth], *([key] for key in others)]))
    return query(
        "read/json_items",
        objects=objects,
        pointers=pointers,
        members=f"{members}{literal(shared[0])}, {item}",
    )


def _reach(value: Any, path: list[str]) -> list[tuple[int, Any]]:
    """The values at a path, each with the number of steps to the list that it is in, or 0."""
    found = [(0, value)]
    for step, key in enumerate(path, 1):
        found = [(d, row[key]) for d, row in found if isinstance(row, dict) and key in row]
        if any(isinstance(value, list) and not depth for depth, value in found):
            lists = (value if isinstance(value, list) else [value] for _, value in found)
            found = [(step, item) for items in lists for item in items or [None]]
    return found


def pointer(path: list[str]) -> str:
    return literal("".join("/" + key.replace("~", "~0").replace("/", "~1") for key in path) or "$")


def id_sql(value: str, complete: bool = True) -> str:
    cell = query("read/json_id", value=value, limit=ID_BYTES)
    return f"nullif({cell}, '')" if complete else cell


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
            f"Write one object an edge, and check {option('--source')} and {option('--target')}."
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
    cause = re.search(r"at byte \d+ in \S+ \d+: ([^.]+)", message)
    return InputError(
        f"{place} is not valid JSON{f': {cause[1]}' if cause else ''}.\n"
        "Mend it, or copy it again if it is truncated."
    )

"""Make one table of files that are converted one by one."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.content import Content
from epdfs_duckdb.read.doubts import AS_EDGES, in_doubt
from epdfs_duckdb.read.names import USUAL_PAIRS, marked, parent_column, usual_pair
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.tables.parquet import stage_parquet
from epdfs_duckdb.read.tables.partitions import Partitions, partitions_of, varying
from epdfs_duckdb.runtime.workspace import Workspace

_TOP_BYTES = 1 << 12


def stage_parts(
    convert: Callable[[list[Content], ColumnRequest], list[InputRows]],
    contents: Sequence[Content],
    name: str,
    wanted: ColumnRequest,
    workspace: Workspace,
) -> InputRows:
    """`convert` returns one part for each file. An id may be in the folders' names instead."""
    ordered = _in_reading_order(contents)
    partitions = partitions_of([content.name for content in ordered])
    choices = _with_partitions(ordered[0], name, wanted, partitions) if wanted.is_edges else None
    if choices is None:
        return _joined(convert(ordered, wanted), name, wanted, partitions, workspace)
    keys = {key.casefold() for key in partitions}
    stored = [choice for choice in choices if str(choice).casefold() not in keys] or [None]
    inner = replace(wanted, roles=("node",), choices=(stored[0],), optional=("node",), layout=None)
    parts = convert(ordered, replace(inner, other_columns=True))
    if stored[0] is None:  # the reader took its first column
        choices = tuple(choice or next(iter(parts[0].ids)) for choice in choices)
    return _joined(parts, name, replace(wanted, choices=choices), partitions, workspace, find=True)


def _in_reading_order(contents: Sequence[Content]) -> list[Content]:
    """Leave out the empty files that Spark writes, and put a header in a file of its own first."""
    if len(contents) == 1:
        return list(contents)
    tops = [(content, next(content.blocks(_TOP_BYTES), b"")) for content in contents]

    def is_header(top: bytes) -> bool:
        words = _words(top)
        is_alone = len(top.strip().splitlines()) == 1 and len(top) < _TOP_BYTES
        is_marked = any(marked(words, role) for role in ("source", "node"))
        return is_alone and bool(is_marked or usual_pair(words)) and b'{"' not in top

    filled = sorted((pair for pair in tops if pair[1]), key=lambda pair: not is_header(pair[1]))
    return [content for content, _ in filled] or [contents[-1]]


def _words(top: bytes) -> list[str]:
    return re.findall(r"[\w~:.()-]*\w\)?", top.decode(errors="replace"))


def _with_partitions(
    first: Content, name: str, wanted: ColumnRequest, partitions: Partitions
) -> tuple[str | int | None, ...] | None:
    """Return the choices of columns, if one of them is a partition."""
    if not partitions:
        return None
    top = next(first.blocks(_TOP_BYTES), b"")
    words = _words(top.partition(b"\n")[0] if first.format == "text" else top)
    keys = [key for key in partitions if key.casefold() not in map(str.casefold, words)]
    if any(wanted.choices):
        asked = {str(choice).casefold() for choice in wanted.choices}
        return wanted.choices if asked & set(map(str.casefold, keys)) else None
    if wanted.layout == "parents":
        at = parent_column(keys) if parent_column(words) is None else None
        return None if at is None else (keys[at], None)
    if usual_pair(words):
        return None
    if pair := usual_pair([*words, *keys]):
        return tuple([*words, *keys][at] for at in pair)
    for key in keys if wanted.layout is None else ():
        if key in varying(partitions) and any(key.casefold() in pair for pair in USUAL_PAIRS):
            ends = f"name both ends, with {option('--source')} and {option('--target')}"
            question = f"{name}: is the partition {key!r} an end of the edges?"
            raise in_doubt(question, {"If it is": ends, "If not": AS_EDGES})
    return None


def _joined(
    parts: list[InputRows],
    name: str,
    wanted: ColumnRequest,
    partitions: Partitions,
    workspace: Workspace,
    find: bool = False,
) -> InputRows:
    """With `find`, the wanted columns are looked for anew, among the partitions too."""
    first = parts[0]
    if len(parts) == 1 and not (find or (partitions and wanted.filters)):
        return first
    for part in parts:
        if [c.casefold() for c in part.ids] != [c.casefold() for c in first.ids]:
            raise InputError(
                f"{part.name} has its ids in the columns {' and '.join(part.ids)}, but "
                f"{first.name} in {' and '.join(first.ids)}.\n"
                "Name only files with the same columns."
            )
        if part.symmetric != first.symmetric:
            raise InputError(
                f"Of {first.name} and {part.name}, only one is symmetric.\nRead them one by one."
            )
        if part.lone_nodes != first.lone_nodes or part.has_own_layout != first.has_own_layout:
            raise InputError(
                f"{first.name} and {part.name} are of different formats.\nRead them one by one."
            )
    reading = dict(first.reading)
    for count in ("lines_skipped", "incomplete_rows"):
        if count in reading and not (find and count == "incomplete_rows"):
            reading[count] = sum(int(str(part.reading.get(count, 0))) for part in parts)
        else:
            reading.pop(count, None)
    if not find:
        wanted = ColumnRequest(tuple(first.ids), tuple(first.ids), filters=wanted.filters)
    files = [file for part in parts for file in part.files]
    whole = stage_parquet(files, name, wanted, workspace, partitions)
    node_files = [file for part in parts if part.nodes for file in part.nodes.files]
    listed = ColumnRequest(("node",), (1,))
    return replace(
        first,
        files=whole.files,
        ids=whole.ids,
        added=whole.added,
        name=name,
        reading=reading,
        nodes=stage_parquet(node_files, name, listed, workspace) if node_files else None,
        declared_nodes=max((part.declared_nodes for part in parts), key=len),
        as_text=all(part.as_text for part in parts),
    )

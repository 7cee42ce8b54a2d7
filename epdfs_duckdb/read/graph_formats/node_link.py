"""Node-link JSON, as NetworkX and D3 write it: one object with an array of nodes and one of links.

The file may be larger than memory, so a kernel finds the object's members, and each of the two
arrays is then read as a JSON file of its own.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.kernels.jit import Bytes, Int64s, jit
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.queries import identifier
from epdfs_duckdb.read.columns import Wanted
from epdfs_duckdb.read.content import BLOCK_BYTES, Content, save
from epdfs_duckdb.read.guesses import SAMPLE_ROWS
from epdfs_duckdb.read.layouts.words import TEXT_EDGES, stage_edges
from epdfs_duckdb.read.names import usual_pair
from epdfs_duckdb.read.scratch_parquet import count_rows
from epdfs_duckdb.read.staged import Staged
from epdfs_duckdb.read.tables.decoding import Text
from epdfs_duckdb.read.tables.json_lines import stage_json
from epdfs_duckdb.runtime.workspace import Workspace

_START = re.compile(rb'\s*\{\s*"[^"\n]*"\s*:')
_COMMENTS = re.compile(rb"(\s*//[^\n]*\n)+(?=\s*\{)")
_ANOTHER_LINE = re.compile(rb"\s*\{[^\n]*\}[ \t\r]*\n\s*\{")
_MEMBER = re.compile(rb'\s*"(nodes|links|edges|directed)"\s*:\s*(?=(\[\s*[\]{]|false))')
_UNDIRECTED = re.compile(rb'"type"\s*:\s*"undirected"|"directed"\s*:\s*(0|"[Ff]alse")')
_MOST_MEMBERS = 1000
_QUOTE, _BACKSLASH, _COMMA, _OPEN_OBJECT, _CLOSE_OBJECT, _OPEN_ARRAY, _CLOSE_ARRAY = b'"\\,{}[]'


def read(text: Text, wanted: Wanted, options: ReadOptions, workspace: Workspace) -> Staged | None:
    if comments := _COMMENTS.match(text.sample, 0, 1 << 12):
        blanked = (rb"\A" + re.escape(comments[0]), b"\n" * comments[0].count(b"\n"))
        text = replace(text, rewrites=(*text.rewrites, blanked))
    sample = text.sample
    if not wanted.has_flags or not _START.match(sample) or _ANOTHER_LINE.match(sample):
        return None
    path = text.content.path if text.is_plain else save(text.blocks(), workspace)
    members = _members(text, path)
    links = members.get("links") or members.get("edges")
    if not links or "nodes" not in members or _is_one_edge(sample, wanted):
        return None

    def convert(span: range, wanted: Wanted) -> Staged:
        part = Content(save(_bytes(path, span), workspace), text.name, None, "text")
        return stage_json(Text(part), wanted, options, workspace)

    if _first_keys(path, links):
        staged = convert(links, replace(wanted, layout=None))
    else:
        staged = stage_edges(TEXT_EDGES, [], "", text, wanted, workspace)
    reading = {"format": "node-link JSON", **text.reading()}
    staged = replace(staged, reading=reading, symmetric="directed" in members, has_own_layout=True)
    if _UNDIRECTED.search(sample, 0, 1 << 12) and not staged.symmetric:
        wanted.notes["undirected"] = (
            f"{text.name} says that its graph is undirected. To read it so, pass --undirected."
        )
    if not (keys := _first_keys(path, members["nodes"])):
        return staged
    key = next((key for key in ("id", "key", "name") if key in keys), keys[0])
    nodes = convert(members["nodes"], Wanted(("node",), (key,), complete=key in ("id", "key")))
    if not count_rows(staged.files[0], workspace):
        return replace(staged, nodes=nodes, ids=dict.fromkeys(staged.ids, nodes.ids[key]))
    count = count_rows(nodes.files[0], workspace)
    has_numbers = "VARCHAR" not in staged.ids.values()
    stray = _stray(staged, nodes, workspace)
    if has_numbers and (stray or key not in ("id", "key")) and _are_below(staged, count, workspace):
        wanted.notes["format"] = (
            f"{text.name}: its links give the nodes by their positions in the list, from 0, "
            "so those are the ids."
        )
        return replace(staged, declared_nodes=range(count))
    if stray:
        wanted.notes["format"] = (
            f"{text.name}: a link names {stray[:60]!r}, which is the {key!r} of no node, so it "
            "was read as one more node."
        )
    return replace(staged, nodes=nodes)


def _is_one_edge(sample: bytes, wanted: Wanted) -> bool:
    """Whether this is one row of JSON Lines, whose arrays of nodes and links hold nothing."""
    line = sample.strip()
    try:
        row = {} if b"\n" in line else json.loads(line[: 1 << 16])
    except (ValueError, RecursionError):
        return False
    if any(row.get(key) for key in ("nodes", "links", "edges")):
        return False
    ids = [key for key, value in row.items() if type(value) in (int, float, str)]
    is_named = wanted.named_in(ids)
    return bool(is_named or usual_pair(ids, letters=True) or (ids and ids[:2] == list(row)[:2]))


def _stray(links: Staged, nodes: Staged, workspace: Workspace) -> str | None:
    """An end of one of the first links that the nodes lack."""
    if any(kind.endswith("]") for kind in links.ids.values()):
        return None
    ends = ", ".join(f"{identifier(column)}::VARCHAR" for column in links.ids)
    first = f"SELECT unnest([{ends}]) FROM (FROM ({links.rows()}) LIMIT {SAMPLE_ROWS})"
    listed = f"SELECT {identifier(*nodes.ids)}::VARCHAR FROM ({nodes.rows()})"
    found = f"{listed} WHERE {identifier(*nodes.ids)}::VARCHAR IN ({first})"
    return min((end for (end,) in workspace.fetch(f"{first} EXCEPT {found}") if end), default=None)


def _are_below(links: Staged, count: int, workspace: Workspace) -> bool:
    outside = " OR ".join(f"{identifier(c)} NOT BETWEEN 0 AND {count - 1}" for c in links.ids)
    return not workspace.fetch(f"FROM ({links.rows()}) WHERE {outside} LIMIT 1")


def _members(text: Text, path: Path) -> dict[str, range]:
    """Where the values of the members are. `directed` is among them only if it is false."""
    cuts, state, offset = np.empty(_MOST_MEMBERS, np.int64), np.zeros(4, np.int64), 0
    for block in text.blocks():
        if not _find_cuts(np.frombuffer(block, np.uint8), offset, state, cuts):
            return {}
        offset += len(block)
    members = {}
    for low, high in pairwise([*cuts[: state[3]].tolist(), *[offset] * bool(state[0])]):
        if found := _MEMBER.match(next(_bytes(path, range(low + 1, high)), b"")):
            members[found[1].decode()] = range(low + 1 + found.end(), high)
    if state[0] and members:
        raise InputError(
            f"{text.name} ends inside its JSON object.\nIt is truncated: copy it again."
        )
    return members


def _bytes(path: Path, span: range) -> Iterator[bytes]:
    with path.open("rb") as file:
        file.seek(span.start)
        for start in span[::BLOCK_BYTES]:
            yield file.read(min(BLOCK_BYTES, span.stop - start))


def _first_keys(path: Path, array: range) -> list[str]:
    """The keys of an array's first object, or none if the array is empty."""
    start = next(_bytes(path, array)).decode(errors="replace")[1:].lstrip()
    try:
        return (
            [] if start.startswith("]") else list(json.JSONDecoder().raw_decode(start)[0]) or [""]
        )
    except (ValueError, TypeError, RecursionError):
        return ["id"]  # the reader of the array will say what is wrong


@jit
def _find_cuts(data: Bytes, offset: int, state: Int64s, cuts: Int64s) -> bool:
    """Note the outermost braces and commas. Return False if this is not one small object.

    `state` holds the depth, whether a string is open, whether a backslash is, and the cuts so far.
    """
    depth, in_string, is_escaped, count = state[0], state[1], state[2], state[3]
    for at in range(len(data)):
        byte = data[at]
        if in_string:
            in_string = is_escaped or byte != _QUOTE
            is_escaped = byte == _BACKSLASH and not is_escaped
            continue
        if count and not depth and byte > ord(" "):
            return False
        in_string = byte == _QUOTE
        opens = (byte == _OPEN_OBJECT) | (byte == _OPEN_ARRAY)
        closes = (byte == _CLOSE_OBJECT) | (byte == _CLOSE_ARRAY)
        depth += opens
        if depth == 1 and (opens or closes or byte == _COMMA):
            if count == len(cuts):
                return False
            cuts[count] = offset + at
            count += 1
        depth -= closes
    state[0], state[1], state[2], state[3] = depth, in_string, is_escaped, count
    return True

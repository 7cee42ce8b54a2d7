"""Graphviz's DOT language, parsed as a stream. Attributes and ports are passed over.

Each mention of a node gets the next number. An operand of `->`, be it a node, a list of nodes or a
subgraph, is then a range of mentions, so nothing is held while a subgraph is open. SQL turns each
pair of ranges into edges. The grammar is at https://graphviz.org/doc/info/lang.html.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.kernels.jit import Int64s, inline, jit
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.queries import file_list, query
from epdfs_duckdb.read.columns import Wanted
from epdfs_duckdb.read.graph_formats.dot_tokens import (
    ARROW,
    DASHES,
    STRING,
    WORD,
    Tokens,
    token_blocks,
)
from epdfs_duckdb.read.layouts.words import batch
from epdfs_duckdb.read.scratch_parquet import write_sorted
from epdfs_duckdb.read.staged import Staged
from epdfs_duckdb.read.tables.decoding import Text
from epdfs_duckdb.read.tables.parquet import stage_parquet
from epdfs_duckdb.runtime.arrow import to_arrow
from epdfs_duckdb.runtime.workspace import Workspace

_GAP = rb"(?:\s|//[^\r\n]*+|\#[^\r\n]*+|/\*.*?\*/)*+"
_START = re.compile(
    rb'%s(strict\b%s)?(di)?graph\b%s(?:"(?:[^"\\]|\\.)*+"|[^\s{",;]*+)%s\{' % ((_GAP,) * 4),
    re.IGNORECASE | re.DOTALL,
)
_LATE_START = re.compile(rb'\n(strict )?digraph( \w+| "[^"\n]*")? ?\{(?=\r?\n)')
_BARE_EDGE = re.compile(rb'^[ \t]*("[^"\n]*"|[^\s";,]+?)[ \t]*(->|-- ).*;[ \t\r]*$', re.MULTILINE)
_MENTIONS = pa.schema({"mention": pa.int64(), "id": pa.string()})
_LINKS = pa.schema(dict.fromkeys(("link", "tail", "tail_end", "head", "head_end"), pa.int64()))
_DEEPEST = 1000
_REMEMBERED_NAMES = 1 << 16

_OPEN, _CLOSE, _OPEN_LIST, _CLOSE_LIST, _COMMA, _SEMICOLON, _COLON, _EQUALS = b"{}[],;:="
# What the parser expects next.
_HEAD, _STATEMENT, _AFTER_OPERAND, _OPERAND, _MORE_NODES, _PORT, _VALUE = range(7)
_ATTRIBUTES, _DEFAULTS, _SUBGRAPH, _NOTHING = range(7, 11)
# Faults.
_UNEXPECTED, _WRONG_OPERATOR, _SECOND_GRAPH, _TOO_DEEP, _REOPENED = range(1, 6)
_PROBLEMS = {
    _UNEXPECTED: "this is not valid DOT.\nMend the line, and quote ids that are not plain words.",
    _WRONG_OPERATOR: "a digraph has edges with ->, and a graph has edges with --.\nMend the line.",
    _SECOND_GRAPH: "the graph has ended, but the file goes on.\nKeep one graph in a file.",
    _TOO_DEEP: f"subgraphs are nested more than {_DEEPEST:,} deep.\nFlatten them.",
    _REOPENED: "an edge ends at a subgraph that was opened before.\nList its nodes in braces.",
}


def _code(word: str) -> int:
    return int.from_bytes(word.encode(), signed=True)


_NODE, _EDGE, _GRAPH, _SUBGRAPH_WORD = map(_code, ("node", "edge", "graph", "subgraph"))


class _Parser(NamedTuple):
    """What lasts from one block to the next."""

    # What is expected; the depth; the mentions so far; the start of the present operand; the range
    # of the one before an open operator, or -1; the last subgraph's name; the names so far.
    state: Int64s
    stack: Int64s  # for each open brace: its first mention, the range before it, its name
    names: Int64s  # the hashes of the names of subgraphs
    operator: int


def bare_statements(text: Text) -> str | None:
    """Say what to do, if a file has DOT's edges but no graph around them."""
    if not (edge := _BARE_EDGE.search(text.sample, 0, 1 << 14)):
        return None
    kind = "digraph" if edge[2] == b"->" else "graph"
    return f"If the lines are DOT statements, put `{kind} {{` above them and `}}` below."


def read(text: Text, wanted: Wanted, options: ReadOptions, workspace: Workspace) -> Staged | None:
    if not wanted.has_flags:
        return None
    if not (head := _START.match(text.sample)):
        if late := _LATE_START.search(text.sample, 0, 1 << 14):
            line = text.sample.count(b"\n", 0, late.end()) + 1
            raise InputError(
                f"{text.name}: a DOT graph starts at line {line}, below other text.\n"
                "Remove the lines above it."
            )
        if advice := bare_statements(text):
            workspace.progress.warn(f"{text.name}: some lines end in a semicolon.\n{advice}")
        return None
    mentions, links = (workspace.scratch.path("dot.parquet") for _ in range(2))
    _write(text, ARROW if head[2] else DASHES, mentions, links)
    ends = "least(source, target), greatest(source, target)" if not head[2] else "source, target"
    sql = query(
        "read/dot_edges",
        mentions=file_list([mentions]),
        links=file_list([links]),
        same=ends if head[1] else "link, source, target",
    )
    file = write_sorted(sql, workspace)
    mentions.unlink()
    links.unlink()
    if options.split is None and re.search(rb'^\s*"@{0,2}[^"\s]*//[^"]*\\n', text.sample, re.M):
        wanted.notes["format"] = (
            f"{text.name}: Bazel has merged several targets into one node. "
            'To part them, pass --split "\\n".'
        )
    return replace(
        stage_parquet([file], text.name, replace(wanted, layout=None), workspace),
        reading={"format": "DOT", **text.reading()},
        symmetric=not head[2],
        as_text=True,
        lone_nodes=True,
        has_own_layout=True,
    )


def _write(text: Text, operator: int, mentions: Path, links: Path) -> None:
    state = np.array([_HEAD, 0, 0, 0, -1, -1, 0, 0], np.int64)
    room = np.zeros((_DEEPEST, 4), np.int64), np.zeros(_REMEMBERED_NAMES, np.int64)
    parser, link_count = _Parser(state, *room, operator), 0
    plain = {"compression": "none", "use_dictionary": False}
    with (
        pq.ParquetWriter(mentions, _MENTIONS, **plain) as mention_file,
        pq.ParquetWriter(links, _LINKS, **plain) as link_file,
    ):
        for tokens, count in token_blocks(text):
            first = int(state[2])
            named, ranges = np.empty(count, np.int64), np.empty((4, count), np.int64)
            fault, at, found = _parse(tokens, count, parser, named, ranges)
            if fault:
                raise InputError(f"{text.name}, line {tokens.line[at]}: {_PROBLEMS[fault]}")
            buffers = [None, pa.py_buffer(tokens.start), pa.py_buffer(tokens.text)]
            ids = pa.Array.from_buffers(pa.string(), count, buffers)
            ids = ids.take(to_arrow(named[: state[2] - first]))
            mention_file.write_batch(batch(_MENTIONS, np.arange(first, state[2]), ids))
            numbers = np.arange(link_count, link_count + found)
            link_file.write_batch(batch(_LINKS, numbers, *ranges[:, :found]))
            link_count += found
    if state[0] != _NOTHING:
        raise InputError(
            f"{text.name} ends before its last brace.\nIt is truncated: copy it again."
        )


@inline
def _keyword(tokens: Tokens, at: int) -> int:
    """A short unquoted word in lower case, as `_code` would give it; else 0."""
    code = 0
    if tokens.kind[at] == WORD and tokens.start[at + 1] - tokens.start[at] <= 8:
        for offset in range(tokens.start[at], tokens.start[at + 1]):
            code = code << 8 | tokens.text[offset] | 32
    return code


@inline
def _hash(tokens: Tokens, at: int) -> int:
    code = 1
    for offset in range(tokens.start[at], tokens.start[at + 1]):
        code = code * 1_000_003 + tokens.text[offset]
    return code


@jit
def _is_repeated(name: int, names: Int64s) -> bool:
    count = 0
    for at in range(len(names) if name else 0):
        count += names[at] == name
    return count > 1


@jit
def _parse(
    tokens: Tokens, count: int, parser: _Parser, named: Int64s, ranges: Int64s
) -> tuple[int, int, int]:
    """Put the tokens that mention nodes in `named`, and each operator's two ranges in `ranges`.

    Return a fault or 0, the token at fault, and the number of operators.
    """
    state, stack, names, operator = parser
    expected, depth, mentions, begin = state[0], state[1], state[2], state[3]
    tail, tail_end, name, name_count = state[4], state[5], state[6], state[7]
    first, links = mentions, 0
    for at in range(count):
        kind, word = tokens.kind[at], _keyword(tokens, at)
        is_id = kind in (WORD, STRING)
        if expected == _AFTER_OPERAND and kind != _COMMA and kind != _COLON:
            is_operator = kind in (ARROW, DASHES)
            if is_operator and kind != operator:
                return _WRONG_OPERATOR, at, 0
            if (is_operator or tail >= 0) and _is_repeated(name, names[:name_count]):
                return _REOPENED, at, 0
            if tail >= 0:
                ranges[0, links], ranges[1, links] = tail, tail_end
                ranges[2, links], ranges[3, links] = begin, mentions
                links += 1
            tail, tail_end, name = begin if is_operator else -1, mentions, 0
            expected = _OPERAND if is_operator else _STATEMENT
            if is_operator:
                continue

        may_start = expected in (_STATEMENT, _OPERAND)
        if expected == _NOTHING:
            if kind != _SEMICOLON:
                return _SECOND_GRAPH, at, 0
        elif expected == _ATTRIBUTES:
            if kind in (_OPEN, _CLOSE, _OPEN_LIST, ARROW):
                return _UNEXPECTED, at, 0
            expected = _STATEMENT if kind == _CLOSE_LIST else _ATTRIBUTES
        elif kind == _OPEN and (may_start or expected in (_HEAD, _SUBGRAPH)):
            if depth == len(stack):
                return _TOO_DEEP, at, 0
            stack[depth, 0], stack[depth, 1], stack[depth, 2] = mentions, tail, tail_end
            stack[depth, 3] = name
            expected, depth, tail, name = _STATEMENT, depth + 1, -1, 0
        elif kind == _CLOSE and expected == _STATEMENT:
            depth -= 1
            begin, tail, tail_end = stack[depth, 0], stack[depth, 1], stack[depth, 2]
            expected, name = _AFTER_OPERAND if depth else _NOTHING, stack[depth, 3]
        elif kind == _OPEN_LIST and (expected in (_STATEMENT, _DEFAULTS)):
            expected = _ATTRIBUTES
        elif expected == _AFTER_OPERAND:
            expected = _MORE_NODES if kind == _COMMA else _PORT
        elif expected == _HEAD or (expected == _STATEMENT and kind == _SEMICOLON):
            pass
        elif expected == _VALUE and (is_id or kind == _EQUALS):
            expected = _STATEMENT if is_id else _VALUE
        elif not is_id or expected == _DEFAULTS:
            return _UNEXPECTED, at, 0
        elif expected == _PORT:
            expected = _AFTER_OPERAND
        elif expected == _SUBGRAPH:
            if name:
                return _UNEXPECTED, at, 0
            name = _hash(tokens, at)
            names[name_count % len(names)] = name
            name_count += 1
        elif word == _SUBGRAPH_WORD and may_start:
            expected = _SUBGRAPH
        elif word in (_NODE, _EDGE, _GRAPH):
            if expected != _STATEMENT:
                return _UNEXPECTED, at, 0
            expected = _DEFAULTS
        elif expected == _STATEMENT and tokens.kind[at + 1] == _EQUALS:
            expected = _VALUE
        else:
            begin = begin if expected == _MORE_NODES else mentions
            named[mentions - first] = at
            expected, mentions = _AFTER_OPERAND, mentions + 1
    state[0], state[1], state[2], state[3] = expected, depth, mentions, begin
    state[4], state[5], state[6], state[7] = tail, tail_end, name, name_count
    return 0, 0, links

"""Graphviz's DOT language, parsed as a stream. Ports and most attributes are passed over.

Each mention of a node gets the next number. An operand of `->`, be it a node, a list of nodes or a
subgraph, is then a range of mentions, so nothing is held while a subgraph is open. SQL turns each
pair of ranges into edges. The grammar is at https://graphviz.org/doc/info/lang.html.
"""

import re
from functools import reduce
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.kernels.jit import Int64s, inline, jit
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.queries import file_list, query
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.doubts import in_doubt
from epdfs_duckdb.read.graph_formats.dot_tokens import (
    ARROW,
    DASHES,
    STRING,
    WORD,
    Tokens,
    token_blocks,
)
from epdfs_duckdb.read.graph_formats.staging import renamed, stage_graph
from epdfs_duckdb.read.layouts.words import batch
from epdfs_duckdb.read.scratch_parquet import write_sorted
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.tables.decoding import Text
from epdfs_duckdb.runtime.arrow import to_arrow
from epdfs_duckdb.runtime.workspace import Workspace

_GAP = rb"(?:\s|//[^\r\n]*+|\#[^\r\n]*+|/\*.*?\*/)*+"
_START = re.compile(
    rb'%s(strict\b%s)?(di)?graph\b%s(?:"(?:[^"\\]|\\.)*+"|[^\s{",;]*+)%s\{' % ((_GAP,) * 4),
    re.IGNORECASE | re.DOTALL,
)
_LATE_START = re.compile(rb'\n(strict )?digraph( \w+| "[^"\n]*")? ?\{(?=\r?\n)')
_MERGED = re.compile(rb'^[ \t]*"@{0,2}[^"\s]*//[^"\n]*\\n', re.MULTILINE)
_MENTIONS = pa.schema({"mention": pa.int64(), "id": pa.string()})
_LINKS = pa.schema(dict.fromkeys(("link", "tail", "tail_end", "head", "head_end"), pa.int64()))
_DEEPEST = 1000
_PRIME = 1_000_003
_REMEMBERED_NAMES = 1 << 16

_OPEN, _CLOSE, _OPEN_LIST, _CLOSE_LIST, _COMMA, _SEMICOLON, _COLON, _EQUALS = b"{}[],;:="
# What the parser expects next.
_HEAD, _STATEMENT, _AFTER_OPERAND, _OPERAND, _MORE_NODES, _PORT, _VALUE = range(7)
_ATTRIBUTES, _DEFAULTS, _SUBGRAPH, _NOTHING, _LABEL = range(7, 12)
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
    # of the one before an open operator, or -1; the last subgraph's name; the names so far;
    # whether attributes here would be those of nodes.
    state: Int64s
    stack: Int64s  # for each open brace: its first mention, the range before it, its name
    names: Int64s  # the hashes of the names of subgraphs
    operator: int
    label: int  # the hash of the attribute that names nodes, or 0


def read(
    text: Text, wanted: ColumnRequest, options: ReadOptions, workspace: Workspace
) -> InputRows | None:
    if not wanted.is_edges:
        return None
    if not (head := _START.match(text.sample)):
        if late := _LATE_START.search(text.sample, 0, 1 << 14):
            line = text.sample.count(b"\n", 0, late.end()) + 1
            raise InputError(
                f"{text.name}: a DOT graph starts at line {line}, below other text.\n"
                "Remove the lines above it."
            )
        return None
    if options.split is options.layout is None and _MERGED.search(text.sample):
        ways = {
            "If each is a node of its own": option("--split", "\\n"),
            "If they are one node": option("--layout", "edges"),
        }
        raise in_doubt(f"{text.name}: Bazel has merged several targets into one id.", ways)
    files = mentions, links, labels = [workspace.scratch.path("dot.parquet") for _ in range(3)]
    _write(text, ARROW if head[2] else DASHES, options.id_from, files)
    ends = "least(source, target), greatest(source, target)" if not head[2] else "source, target"
    sql = query(
        "read/dot_edges",
        mentions=file_list([mentions]),
        links=file_list([links]),
        same=ends if head[1] else "link, source, target",
    )
    file = write_sorted(sql, workspace)
    if options.id_from is not None:
        names = query("read/dot_names", mentions=file_list([mentions]), labels=file_list([labels]))
        file = renamed(file, names, options.id_from, text.name, workspace)
    for scratch in files:
        scratch.unlink()
    return stage_graph(file, "DOT", text, wanted, workspace, symmetric=not head[2])


def _write(text: Text, operator: int, id_from: str | None, files: list[Path]) -> None:
    """Write the mentions, the links, and for each label the mention that it names."""
    state = np.array([_HEAD, 0, 0, 0, -1, -1, 0, 0, 0], np.int64)
    room = np.zeros((_DEEPEST, 4), np.int64), np.zeros(_REMEMBERED_NAMES, np.int64)
    label = reduce(lambda code, byte: code * _PRIME + byte, (id_from or "").encode(), 1) % 2**63
    parser, link_count = _Parser(state, *room, operator, label if id_from else 0), 0
    plain = {"compression": "none", "use_dictionary": False}
    with (
        pq.ParquetWriter(files[0], _MENTIONS, **plain) as mention_file,
        pq.ParquetWriter(files[1], _LINKS, **plain) as link_file,
        pq.ParquetWriter(files[2], _MENTIONS, **plain) as label_file,
    ):
        for tokens, count in token_blocks(text):
            first = int(state[2])
            named, ranges = np.empty(count, np.int64), np.empty((4, count), np.int64)
            labels = np.full(count, -1, np.int64)
            fault, at, found = _parse(tokens, count, parser, named, ranges, labels)
            if fault:
                raise InputError(f"{text.name}, line {tokens.line[at]}: {_PROBLEMS[fault]}")
            buffers = [None, pa.py_buffer(tokens.start), pa.py_buffer(tokens.text)]
            ids = pa.Array.from_buffers(pa.string(), count, buffers)
            given = np.flatnonzero(labels >= 0)
            label_file.write_batch(batch(_MENTIONS, labels[given], ids.take(to_arrow(given))))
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
        code = code * _PRIME + tokens.text[offset]
    return code & (2**63 - 1)


@jit
def _is_repeated(name: int, names: Int64s) -> bool:
    count = 0
    for at in range(len(names) if name else 0):
        count += names[at] == name
    return count > 1


@jit
def _parse(
    tokens: Tokens, count: int, parser: _Parser, named: Int64s, ranges: Int64s, labels: Int64s
) -> tuple[int, int, int]:
    """Put the tokens that mention nodes in `named`, and each operator's two ranges in `ranges`.

    For a token that is a label, put the mention of its node in `labels`.
    Return a fault or 0, the token at fault, and the number of operators.
    """
    state, stack, names, operator, label = parser
    expected, depth, mentions, begin = state[0], state[1], state[2], state[3]
    tail, tail_end, name, name_count = state[4], state[5], state[6], state[7]
    first, links, of_node = mentions, 0, state[8]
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
                links, of_node = links + 1, 0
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
            if label and of_node and tokens.kind[at + 1] == _EQUALS and _hash(tokens, at) == label:
                expected = _LABEL
        elif expected == _LABEL and (is_id or kind == _EQUALS):
            if is_id:
                labels[at], expected = mentions - 1, _ATTRIBUTES
        elif expected == _LABEL:
            return _UNEXPECTED, at, 0
        elif kind == _OPEN and (may_start or expected in (_HEAD, _SUBGRAPH)):
            if depth == len(stack):
                return _TOO_DEEP, at, 0
            stack[depth, 0], stack[depth, 1], stack[depth, 2] = mentions, tail, tail_end
            stack[depth, 3] = name
            expected, depth, tail, name = _STATEMENT, depth + 1, -1, 0
        elif kind == _CLOSE and expected == _STATEMENT:
            depth, of_node = depth - 1, 0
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
            expected, of_node = _DEFAULTS, 0
        elif expected == _STATEMENT and tokens.kind[at + 1] == _EQUALS:
            expected = _VALUE
        else:
            begin = begin if expected == _MORE_NODES else mentions
            named[mentions - first] = at
            expected, mentions, of_node = _AFTER_OPERAND, mentions + 1, 1
    state[0], state[1], state[2], state[3] = expected, depth, mentions, begin
    state[4], state[5], state[6], state[7], state[8] = tail, tail_end, name, name_count, of_node
    return 0, 0, links

"""Weigh a table's first rows, as text, for a reading other than "the first two columns".

Nothing here reads a file. A guess never changes the graph, except where the default columns cannot
be right. Otherwise it ends in a sentence that names the options to pass.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import TypeAlias

from epdfs_duckdb.errors import InputError, shell_word
from epdfs_duckdb.read import names as naming

Sample: TypeAlias = Sequence[Sequence[str]]  # rows, of any widths; an empty cell is ""
Pair: TypeAlias = tuple[int, int]

SAMPLE_ROWS = 1000
LISTS = "If each line is a node and then its targets, pass --layout lists."
_ITEM = r""" *('[^'",]*'|"[^'",]*"|[\w.-]+) *"""
PRINTED_LIST = rf"\[({_ITEM}(,{_ITEM})*)?\]"  # as pandas and DuckDB write a list into CSV
_MATRIX = "If it is an adjacency matrix, pass --layout matrix."
_NUMBER = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_FRACTION = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*(e-\d+)?|[-+]?\d+e-\d+", re.IGNORECASE)
_ARXIV = re.compile(r"\d{4}\.\d{4,5}")  # ids that look like fractions
_DATE = re.compile(r"(\d{4}[-/]\d\d[-/]\d\d|\d\d?[/.]\d\d?[/.]\d{4})([ T]\d\d?:\d\d.*)?")
_TIME_NAME = re.compile(r"(?i:^|.*[ _.])(?i:date|time|timestamp|datetime|ts|at)|.*[a-z](Date|Time)")


def in_doubt(question: str, readings: Mapping[str, str]) -> InputError:
    """The refusal of an input that can be read in several ways, with the way out for each."""
    return InputError(question + "".join(f"\n  {case}: {way}" for case, way in readings.items()))


def is_integer(cell: str) -> bool:
    """Whether a cell is an integer, written in the one way that it would be printed."""
    return bool(re.fullmatch(r"0|-?[1-9][0-9]*", cell))


def is_numeric(cell: str) -> bool:
    """Whether a cell looks like any kind of number, and so not like a column name."""
    return bool(_NUMBER.fullmatch(cell))


def as_sample(rows: Iterable[Iterable[object]]) -> Sample:
    """Spell rows of Python values."""
    return [["" if value is None else str(value)[:200] for value in row] for row in rows]


def viable_pair(names: Sequence[str], first: Pair, sample: Sample) -> Pair:
    """Return `first`, unless it holds fractions, or a time beside an id, and others do not."""
    kinds = [_kind(names[at], _cells(sample, at)) for at in first]
    left, right = (set(_cells(sample, at)) for at in first)
    if kinds == ["id", "id"] or left & right or naming.side_pairs(names, first):
        return first
    viable = _viable(names, first[0], sample)
    pairs = naming.side_pairs(names, viable)
    if pairs or "id" not in kinds or len(viable) < 2:
        return next(iter(pairs), first)
    return viable[0], viable[1]


def other_columns(names: Sequence[str], taken: Pair, start: int, sample: Sample) -> str:
    """Say how to take the likeliest columns other than `taken`."""
    viable = _viable(names, start, sample)
    cells = {at: set(_cells(sample, at)) for at in viable}

    def likelihood(pair: Pair) -> tuple[int, int]:
        ids = sum(naming.names_an_id(names[at]) for at in pair)
        return ids, len(cells[pair[0]] & cells[pair[1]])

    pairs = naming.side_pairs(names, viable)
    pairs += sorted(combinations(viable, 2), key=likelihood, reverse=True)
    other = next((pair for pair in pairs if {*pair} != {*taken}), None)
    if other is None:
        return "That is a guess. To choose, pass --source and --target."
    return f"That is a guess. If {arrow(names, other)} is meant, pass {_flags(names, other)}."


def parent_pair(
    names: Sequence[str], first: Pair, start: int, sample: Sample
) -> tuple[Pair, str | None]:
    """The parent's and the node's column, and any doubt. Parents must be among the nodes."""
    parent, node = first
    parents = {cell.removesuffix(".0") for cell in _cells(sample, parent)}
    others = [at for at in range(start, len(names)) if at != parent]
    holding = [at for at in others if 2 * len(parents & {*_cells(sample, at)}) > len(parents)]
    if holding and parents.isdisjoint(_cells(sample, node)):
        likeliest = min(holding, key=lambda at: not naming.names_an_id(names[at]))
        return (parent, likeliest), "That is a guess. To choose, pass --source and --target."
    named = likeliest_node(names, parent)
    if node in holding or named == node or named < start:
        return first, None
    return first, f"If {names[named]!r} holds the nodes, pass {_flags(names, (parent, named))}."


def no_parent(sample: Sample, ids: Pair) -> str | None:
    """Name the option to pass, if 0 or -1 is a parent that has no row. It would join the trees."""
    parents, nodes = ({cell.removesuffix(".0") for cell in _cells(sample, at)} for at in ids)
    word = min(parents & {"0", "-1"} - nodes, default=None)
    return word and f"If the parent {word} stands for none, pass --none {word}."


def other_layout(names: Sequence[str], ids: Pair, sample: Sample) -> str | None:
    """Name the option to pass, if the rows look like a matrix, lists, or nodes with parents."""
    is_named = not all(map(naming.is_made_up, names))
    usual = naming.usual_pair(names, letters=True)
    is_paired = usual or naming.side_pairs(names, ids)
    if _is_matrix([names, *sample]) or (not is_paired and _is_matrix(sample)):
        return _MATRIX
    if not is_named and ids == (0, 1) and _are_triples(sample):
        return "If the second column names a relation, pass --source 1 --target 3, or --layout sif."
    if not is_named and _are_lists(sample):
        return LISTS
    if advice := several_ids(sample, ids, ",;| "):
        return advice
    parent = naming.parent_column(names)
    if usual and parent not in usual:
        return None
    if parent is None:
        parent = next((at for at in ids if _holds_parents(sample, at, sum(ids) - at)), None)
    if parent is None:
        return None
    node = sum(ids) - parent if parent in ids else likeliest_node(names, parent)
    advice = "If each row is a node and its parent, pass --layout parents"
    if not is_named and (node, parent) == (0, 1):
        return f"{LISTS} {advice}." if min(map(len, sample)) == 1 else f"{advice}."
    return f"{advice} {_flags(names, (parent, node))}."


def several_ids(sample: Sample, ids: Pair, marks: str = ",;|") -> str | None:
    """Name the option to pass, if one of these characters seems to join ids in a cell."""
    mark = _list_mark(sample, ids, marks)
    return mark and f"If a cell holds several ids, pass --split {shell_word(mark)}."


def likeliest_node(names: Sequence[str], parent: int) -> int:
    """The first other column or, beside a column such as `parent_id`, the first named id."""
    others = [at for at in range(len(names)) if at != parent]
    ids = [at for at in others if naming.names_an_id(names[at])]
    return (ids if ids and naming.names_an_id(names[parent]) else others)[0]


def _cells(sample: Sample, at: int) -> list[str]:
    return [row[at] for row in sample if at < len(row) and row[at]]


def _kind(name: str, cells: list[str]) -> str:
    if cells and all(map(_DATE.fullmatch, cells)):
        return "time"
    if not all(map(_NUMBER.fullmatch, cells)) or all(map(_ARXIV.fullmatch, cells)):
        return "id"
    if _TIME_NAME.fullmatch(name):
        return "time"
    return "fraction" if any(map(_FRACTION.fullmatch, cells)) else "id"


def _viable(names: Sequence[str], start: int, sample: Sample) -> list[int]:
    columns = range(start, min(len(names), 40))
    return [at for at in columns if _kind(names[at], _cells(sample, at)) == "id"]


def arrow(names: Sequence[str], pair: Pair) -> str:
    return " -> ".join(repr(names[at][:60] or f"column{at + 1}") for at in pair)


def _flags(names: Sequence[str], pair: Pair) -> str:
    def spelled(at: int) -> str:
        name = names[at]
        is_clear = name.isprintable() and names.count(name) == 1 and not naming.is_made_up(name)
        return shell_word(name) if is_clear else str(at + 1)

    return f"--source {spelled(pair[0])} --target {spelled(pair[1])}"


def _is_matrix(rows: Sample) -> bool:
    width = len(rows[-1]) if rows else 0
    if width < 3 or len(rows) < min(width - 1, SAMPLE_ROWS):
        return False
    labels = [row[0] for row in rows[1:]]
    if len(rows) <= width and len({*labels}) == len(labels) > 1 and {*labels} <= {*rows[0]}:
        cells = [cell for row in rows[1:] for cell in row[1:] if cell]
        if len(rows) > 3 or not rows[0][0]:
            return all(_NUMBER.fullmatch(cell) or len(cell) == 1 for cell in cells) and not (
                all(map(_NUMBER.fullmatch, rows[0])) or {*labels} & {*cells} - {"0", "1"}
            )
    if len(rows) != min(width, SAMPLE_ROWS) or any(len(row) != width for row in rows):
        return False
    cells = [cell for row in rows[:50] for cell in row]
    if not all(map(_NUMBER.fullmatch, cells)):
        return False
    values = {float(cell.replace(",", ".")) for cell in cells}
    return values <= {0, 1} or all(not row[at].strip("0.,e+") for at, row in enumerate(rows))


def _are_triples(sample: Sample) -> bool:
    """Whether the third column names the first one's nodes, and the second holds other words."""
    if any(len(row) < 3 for row in sample):
        return False
    heads, kinds, tails = (set(_cells(sample, at)) for at in range(3))
    if not kinds.isdisjoint(heads | tails) or any(map(_NUMBER.fullmatch, kinds)):
        return False
    return not heads.isdisjoint(tails) and not all(map(_NUMBER.fullmatch, tails))


def _are_lists(sample: Sample) -> bool:
    """Lists name each node once, and what follows a line's second cell is more ids."""
    rows = [[cell for cell in row if cell] for row in sample if any(row)]
    firsts, widths = {row[0] for row in rows}, {len(row) for row in rows}
    known = {cell for row in rows for cell in row[:2]}
    more = [cell for row in rows for cell in row[2:]]
    if firsts and all(first.endswith(":") for first in firsts) and len(firsts) == len(rows):
        return True
    if len(firsts) < 0.9 * len(rows) or not more:
        return False
    numeric = all(map(str.isdecimal, known))
    if numeric and not all(map(str.isdecimal, more)):
        return False
    if not numeric and any(_NUMBER.fullmatch(cell) or cell.startswith("{") for cell in more):
        return False
    if len(widths) > 1:
        return numeric or len(widths) > 2 or not known.isdisjoint(more)
    distinct = all(len({*row}) == len(row) for row in rows)
    return distinct and known.issuperset(more) and (not numeric or max(widths) > 3)


def _list_mark(sample: Sample, ids: Pair, marks: str) -> str | None:
    """The character that joins, in one column, several of the other column's ids."""
    for at in ids:
        known = set(_cells(sample, sum(ids) - at))
        cells = [cell for cell in _cells(sample, at) if cell not in known]
        if cells and all(re.fullmatch(PRINTED_LIST, cell) for cell in cells):
            has_brackets = any(cell.startswith("[") for cell in known)
            if not has_brackets and any("," in cell or cell == "[]" for cell in cells):
                return ","
        for mark in marks:
            lists = [{part.strip() for part in cell.split(mark)} for cell in cells if mark in cell]
            if 2 * sum(parts <= known for parts in lists) > len(lists):
                return mark
    return None


def _holds_parents(sample: Sample, parent: int, node: int) -> bool:
    """Whether each node has one row, and the other column is empty or names such a node."""
    nodes, parents = _cells(sample, node), _cells(sample, parent)
    known = set(nodes)
    if not 1 < len(parents) < len(sample) == len(known):
        return False
    return 2 * sum(cell.removesuffix(".0") in known for cell in parents) > len(parents)

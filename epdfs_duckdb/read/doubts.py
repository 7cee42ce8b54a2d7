"""Weigh a table's first rows, as text: a reading is certain, or it is refused with the options.

Nothing here reads a file. The main evidence is that the two ends of edges share ids.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, pairwise, permutations
from typing import TypeAlias

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.read import names as naming

Sample: TypeAlias = Sequence[Sequence[str]]  # rows, of any widths; an empty cell is ""
Pair: TypeAlias = tuple[int, int]

SAMPLE_ROWS = 1000
AS_EDGES = option("--layout", "edges")
NULL_WORDS = (
    *("NULL", "null", "Null", "(null)", "\\N", "NA", "N/A", "n/a", "#N/A", "<NA>"),
    *("NaN", "nan", "None", "none", "nil", "undefined", "-"),
)
PRINTED_LIST = r"""\[(ID(,ID)*)?\]""".replace("ID", r""" *('[^'",]*'|"[^'",]*"|[\w.-]+) *""")
_LISTS = f"If each line is a node and then its targets, pass {option('--layout', 'lists')}."
_MOST_COLUMNS = 40
_MANY_ROWS = 30
_NUMBER = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?")
# Four digits before the point and four or five after it make an id of arXiv.
_FRACTION = re.compile(r"(?!\d{4}\.\d{4,5}$)[-+]?(\d*[.,]\d*[1-9]\d*(e-\d+)?|\d+e-\d+)", re.I)
_DATE = re.compile(
    r"(\d{4}[-/]\d\d[-/]\d\d|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d"
    r"|\d\d?[- ]MONTH[- ]\d\d(\d\d)?|MONTH \d\d?,? \d{4})(,?[ T]\d\d?:\d\d.*)?".replace(
        "MONTH", "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
    )
)


def in_doubt(question: str, readings: Mapping[str, str]) -> InputError:
    """The refusal of an input that can be read in several ways, with the way out for each."""
    return InputError(question + "".join(f"\n  {case}: {way}" for case, way in readings.items()))


def is_integer(cell: str) -> bool:
    """Whether a cell is an integer, written in the one way that it would be printed."""
    return bool(re.fullmatch(r"0|-?[1-9][0-9]{0,39}", cell))


def is_numeric(cell: str) -> bool:
    """Whether a cell looks like any kind of number, and so not like a column name."""
    return bool(_NUMBER.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a date."""
    return is_numeric(cell) or bool(_DATE.fullmatch(cell))


def as_sample(rows: Iterable[Iterable[object]]) -> Sample:
    """Spell rows of Python values."""
    return [["" if value is None else str(value)[:200] for value in row] for row in rows]


def edge_columns(
    names: Sequence[str], start: int, sample: Sample, place: str, is_told: bool
) -> Pair:
    """The first two columns that can hold ids. Raise if two others are likelier to.

    `is_told` says that the caller has ruled out a table of parents.
    """
    ids = {at: _ids(sample, at) for at in range(start, min(len(names), _MOST_COLUMNS))}
    viable = [at for at in ids if _can_hold_ids(names[at], _cells(sample, at))]

    def shared(pair: Pair) -> float:
        left, right = (ids[at] for at in pair)
        return len(left & right) / max(len(left | right), 1)

    first = start, start + 1
    is_named = not all(map(naming.is_made_up, names))
    is_id_pair = all(map(_can_hold_ids, names[start:], (_cells(sample, at) for at in first)))
    is_plain = is_id_pair or (shared(first) and not naming.names_a_measure(names[start]))
    if not (is_plain or naming.side_pairs(names, first)) and len(viable) > 1:
        first = viable[0], viable[1]
    sides = naming.side_pairs(names, viable)
    if [{*pair} for pair in sides] == [{*first}]:
        return first if first == (start, start + 1) else sides[0]

    heads = _cells(sample, first[0])
    is_key = len({*heads}) == len(sample)
    are_integers = all(map(is_integer, heads))
    steps = {int(b) - int(a) for a, b in pairwise(heads)} if are_integers else set()
    is_counter = steps == {1} or (len(sample) >= _MANY_ROWS and min(steps, default=0) > 0)
    if not (is_counter or (is_key and is_named)):
        # Without names, `source target weight` is the custom, and small integers meet by chance.
        is_custom = not is_named and all(map(is_integer, ids[first[0]] | ids[first[1]]))
        if shared(first) or is_custom:
            return first

    others = [pair for pair in combinations(viable, 2) if _may_be_edges(sample, pair)]
    rivals = [pair for pair in sorted(others, key=shared)[::-1] if shared(pair) > shared(first)]
    if not shared(first) or is_counter:
        rivals += sides
    if is_key and len(sample) >= _MANY_ROWS and shared(first) < 0.01:
        # In a large graph, the first rows may share no ids by chance.
        later = [pair for pair in others if first[0] not in pair and _are_alike(ids, pair)]
        rivals += later if is_counter or not _are_alike(ids, first) else []
    rivals = [pair for pair in rivals if {*pair} != {*first}]
    parent = None if is_told else naming.parent_column(names)
    if parent is not None and parent not in first:
        raise which_columns(place, names, [first], _as_parents(names, parent, sample))
    if rivals:
        raise which_columns(place, names, [rivals[0], first])
    return first


def which_columns(
    place: str, names: Sequence[str], pairs: Sequence[Pair], as_parents: str = ""
) -> InputError:
    """The refusal of a table whose edges may run between any of these pairs of columns."""
    readings = {"If each row is a node and its parent": as_parents} if as_parents else {}
    for pair in pairs:
        ends = " to ".join(repr(names[at][:60] or f"column{at + 1}") for at in pair)
        readings[f"If the edges run from {ends}"] = _options(names, pair)
    return in_doubt(f"{place}: which columns hold the edges?", readings)


def parent_columns(
    names: Sequence[str], first: Pair, start: int, sample: Sample, place: str
) -> Pair:
    """The parent's column and the node's. Parents must be among the nodes."""
    ids = {at: _ids(sample, at) for at in range(start, min(len(names), _MOST_COLUMNS))}
    if not _ids(sample, first[0]).isdisjoint(_ids(sample, first[1])):
        return first
    named = naming.parent_column(names)
    rivals = [
        (parent, node)
        for parent, node in permutations(ids, 2)
        if named in (None, parent) and len(ids[node]) == len(sample)
        if 2 * len(ids[parent] & ids[node]) > len(ids[parent])
    ]
    if named is not None and len(rivals) == 1:
        return rivals[0]
    likeliest = rivals[0] if rivals else (first[0], _node_column(names, first[0], sample))
    if likeliest == first or likeliest[1] < start:
        return first
    raise which_columns(place, names, [likeliest, first])


def refuse_other_layouts(names: Sequence[str], sample: Sample, place: str) -> None:
    """Raise if the rows look like a matrix or like lists."""
    if advice := _wide_layout(names, sample):
        raise InputError(
            f"{place} may not hold one edge a row.\n"
            f"{advice} If each row is one edge, pass {AS_EDGES}."
        )


def other_layout(names: Sequence[str], ids: Pair, sample: Sample) -> str | None:
    """Say how else to read a table with an incomplete row, if skipping that row would be wrong."""
    if advice := _wide_layout(names, sample):
        return advice
    if mark := list_mark([[row[at] for at in ids] for row in sample if len(row) > max(ids)]):
        return f"If a cell holds several ids, pass {option('--split', mark)}."
    parent, usual = naming.parent_column(names), naming.usual_pair(names, letters=True)
    if parent is None and not usual:
        parent = next((at for at in ids if _holds_parents(sample, at, sum(ids) - at)), None)
    is_named = not all(map(naming.is_made_up, names))
    if parent is None or (usual and parent not in usual):
        is_ragged = not is_named and len({len(row) for row in sample}) > 2
        if is_ragged:
            return _LISTS
        has_few_edges = 2 * min(len(_cells(sample, at)) for at in ids) < len(sample) - 1
        choose = f"Most rows are like it, so check {option('--source')} and {option('--target')}."
        return choose if has_few_edges else None
    advice = f"If each row is a node and its parent, pass {_as_parents(names, parent, sample)}."
    return f"{_LISTS} {advice}" if not is_named and min(map(len, sample)) == 1 else advice


def list_mark(pairs: Sample) -> str | None:
    """The character that joins, in one end of these edges, several of the other end's ids."""
    for at in (0, 1):
        known = set(_cells(pairs, 1 - at))
        cells = [cell for cell in _cells(pairs, at) if cell not in known]
        if cells and all(re.fullmatch(PRINTED_LIST, cell) for cell in cells):
            has_brackets = any(cell.startswith("[") for cell in known)
            if not has_brackets and any("," in cell or cell == "[]" for cell in cells):
                return ","
        for mark in ",;| ":
            lists = [{part.strip() for part in cell.split(mark)} for cell in cells if mark in cell]
            if 2 * sum(parts <= known for parts in lists) > len(lists):
                return mark
    return None


def _cells(sample: Sample, at: int) -> list[str]:
    return [row[at] for row in sample if at < len(row) and row[at]]


def _ids(sample: Sample, at: int) -> set[str]:
    return {cell.removesuffix(".0") for cell in _cells(sample, at)}.difference(NULL_WORDS)


def _can_hold_ids(name: str, cells: list[str]) -> bool:
    if not all(map(is_numeric, cells)):
        return not all(map(_DATE.fullmatch, cells))
    return not (naming.names_a_measure(name) or any(map(_FRACTION.fullmatch, cells)))


def _may_be_edges(sample: Sample, pair: Pair) -> bool:
    """Two columns of flags share their values too, and so does a column with its copy."""
    ends = [{row[at] for at in pair} for row in sample if len(row) > max(pair)]
    return any(len(end) > 1 for end in ends) and (len(ends) < 5 or len(set().union(*ends)) > 2)


def _are_alike(ids: dict[int, set[str]], pair: Pair) -> bool:
    """Whether two columns hold many ids, spelled in the same way."""
    left, right = (
        {re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", cell))[:3] for cell in ids[at]} for at in pair
    )
    return 2 * len(left & right) > len(left | right) and all(len(ids[at]) > 10 for at in pair)


def _node_column(names: Sequence[str], parent: int, sample: Sample) -> int:
    """The column with most of the parents. Else an id beside `parent_id`, or else the first."""
    parents, is_id = _ids(sample, parent), naming.names_an_id(names[parent])
    return max(
        (at for at in range(min(len(names), _MOST_COLUMNS)) if at != parent and names[at]),
        key=lambda at: (len(parents & _ids(sample, at)), is_id and naming.names_an_id(names[at])),
        default=int(parent == 0),
    )


def _as_parents(names: Sequence[str], parent: int, sample: Sample) -> str:
    columns = _options(names, (parent, _node_column(names, parent, sample)))
    return f"{option('--layout', 'parents')} {columns}"


def _options(names: Sequence[str], pair: Pair) -> str:
    def choice(at: int) -> str | int:
        name = names[at]
        is_clear = name.isprintable() and names.count(name) == 1 and not naming.is_made_up(name)
        return name if is_clear else at + 1

    return f"{option('--source', choice(pair[0]))} {option('--target', choice(pair[1]))}"


def _wide_layout(names: Sequence[str], sample: Sample) -> str | None:
    if naming.usual_pair(names, letters=True):
        return None
    if _is_matrix([names, *sample]) or (
        not naming.side_pairs(names, (0, 1)) and _is_matrix(sample)
    ):
        return f"If it is an adjacency matrix, pass {option('--layout', 'matrix')}."
    rows = [[cell for cell in row if cell] for row in sample if any(row)]
    rules = [row[0] for row in rows if re.search("[^:]:$", row[0]) or row[1:2] == [":"]]
    if rules and len({*rules}) == len(rows) and not any("\\" in row for row in rows):
        return _LISTS
    if 5 * len(rules) > len(rows):
        return "If it is a makefile or holds `key: value` lines, export its edges as CSV."
    is_bare = all(map(naming.is_made_up, names)) and all(
        all(row[:2]) for row in sample if any(row[2:])
    )
    return _LISTS if is_bare and _are_lists(rows) else None


def _is_matrix(rows: Sample) -> bool:
    width = len(rows[-1]) if rows else 0
    if width < 3 or not min(width, SAMPLE_ROWS - 1) <= len(rows) <= width:
        return False
    labels = {row[0] for row in rows[1:]}
    if (
        len(labels) == len(rows) - 1 > 1
        and labels <= {*rows[0]}
        and (len(rows) > 3 or not rows[0][0])
    ):
        cells = {cell for row in rows[1:] for cell in row[1:] if cell}
        are_marks = all(is_numeric(cell) or len(cell) == 1 for cell in cells)
        return are_marks and not (all(map(is_numeric, rows[0])) or labels & cells - {"0", "1"})
    cells = {cell for row in rows[:50] for cell in row}
    is_square = {*map(len, rows)} == {width}
    if not (is_square and all(map(is_numeric, cells))):
        return False
    values = {float(cell.replace(",", ".")) for cell in cells}
    return values <= {0, 1} or all(not row[at].strip("0.,e+") for at, row in enumerate(rows))


def _are_lists(rows: Sample) -> bool:
    """Lists name each node once, and what follows a line's second cell is more ids."""
    firsts, widths = {row[0] for row in rows}, {len(row) for row in rows}
    known = {cell for row in rows for cell in row[:2]}
    more = [cell for row in rows for cell in row[2:]]
    if len(firsts) < 0.9 * len(rows) or not more:
        return False
    numeric = all(map(str.isdecimal, known))
    if numeric and not all(map(str.isdecimal, more)):
        return False
    if not numeric and any(is_value(cell) or cell.startswith("{") for cell in more):
        return False
    if len(widths) > 1:
        return numeric or len(widths) > 2 or not known.isdisjoint(more)
    distinct = all(len({*row}) == len(row) for row in rows)
    is_chained = not firsts.isdisjoint(row[1] for row in rows)
    return distinct and is_chained and known.issuperset(more) and (not numeric or max(widths) > 3)


def _holds_parents(sample: Sample, parent: int, node: int) -> bool:
    """Whether each node has one row, and the other column is empty or names such a node."""
    known, parents = _ids(sample, node), _cells(sample, parent)
    if not 1 < len(parents) < len(sample) == len(known):
        return False
    return 2 * sum(cell.removesuffix(".0") in known for cell in parents) > len(parents)

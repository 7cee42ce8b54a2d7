"""Find what separates the cells of a line."""

import re

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.doubts import in_doubt, is_integer
from epdfs_duckdb.read.names import usual_pair
from epdfs_duckdb.read.tables.decoding import Text
from epdfs_duckdb.read.tables.layout import SEPARATOR_NAMES, Row, body, sample_rows, usual_width
from epdfs_duckdb.read.tables.split import EXCEL_LINE, NO_SEPARATOR, SPACES

_SPELLINGS = {name: mark for mark, name in SEPARATOR_NAMES.items()} | {
    r"\t": "\t",
    "space": SPACES,
    "whitespace": SPACES,
}
_TWO_WORDS = re.compile(rb"[^\s,;|][ \t]+[^\s,;|]")
_CANDIDATES = ("\t", ";", "|", ",")  # the rarer inside an id, the earlier


def given_separator(text: Text, delimiter: str | None) -> str | None:
    """The separator that --delimiter names, or else Excel's first line."""
    if delimiter is None:
        return excel[1].decode() if (excel := EXCEL_LINE.match(text.sample)) else None
    separator = _SPELLINGS.get(delimiter.lower(), delimiter.strip(" ") or delimiter[:1])
    if not separator or set(delimiter) & set('"\r\n'):
        raise InputError(
            f"{option('--delimiter')} is {delimiter!r}, which cannot separate cells.\n"
            "Pass the character itself, or tab, or spaces."
        )
    return separator


def find_separator(text: Text, wanted: ColumnRequest, delimiter: str | None) -> str:
    """The separator of a table. Raise if another one would serve as well."""
    if given := given_separator(text, delimiter):
        return given
    present = [mark for mark in _CANDIDATES if mark.encode() in text.sample]
    bodies = {mark: body(sample_rows(text.sample, mark)) for mark in (*present, SPACES)}
    # In a list of nodes, a comma on some of the lines is part of a name.
    least = 0.5 if len(wanted.roles) > 1 else 0.9
    scores = {
        mark: _score(bodies[mark], wanted)
        for mark in present
        if _split_share(bodies[mark]) >= least
    }
    best = max(scores, key=lambda mark: scores[mark], default=None)
    if _spaces_win(bodies[SPACES], bodies[best] if best else None, best, wanted):
        return SPACES
    if best is None:
        sometimes = [mark for mark in present if _split_share(bodies[mark])]
        return sometimes[0] if sometimes and len(wanted.roles) > 1 else NO_SEPARATOR
    rivals = [mark for mark in scores if scores[mark] == scores[best]]
    if len(rivals) > 1 and best != "\t" and wanted.is_edges:
        raise in_doubt(
            f"{text.name}: what separates the cells?",
            {f"If each {SEPARATOR_NAMES[m]} does": option("--delimiter", m) for m in rivals},
        )
    return best


def ragged_separator(text: Text, delimiter: str | None, by_words: bool = False) -> str:
    """The separator of lines of any width. `by_words` lets a tab be a blank like any other."""
    if given := given_separator(text, delimiter):
        return given
    lines = [line.strip(b" ") for line in text.sample[: 1 << 20].splitlines()]
    lines = [re.sub(rb'"[^"]*"', b"x", line) for line in lines if not re.match(rb"[#%] ", line)]
    marks = [mark.encode() for mark in _CANDIDATES[by_words:]]
    mark = max(marks, key=lambda mark: sum(mark in line for line in lines))
    marked = [line for line in lines if mark in line]
    spaced = [line for line in lines if mark not in line and len(line.split()) > 1]
    if by_words and 2 * sum(map(bool, map(_TWO_WORDS.search, marked))) > len(marked):
        return SPACES  # as for tsort, the mark is then a part of a word
    # In `a<tab>b c d`, the tab only sets the node apart.
    is_lone = mark == b"\t" and {line.count(mark) for line in marked} == {1}
    if is_lone and not any(b" " in line.partition(mark)[0] for line in marked):
        return SPACES
    return mark.decode() if marked and len(marked) >= len(spaced) else SPACES


def _split_share(rows: list[Row]) -> float:
    """The share of rows with several cells, not counting titles above the first of them."""
    first = next((at for at, row in enumerate(rows) if len(row.cells) > 1), len(rows))
    rows = rows[first:] if first < min(10, len(rows) - 1) else rows
    return sum(len(row.cells) > 1 for row in rows) / max(len(rows), 1)


def _even_share(rows: list[Row]) -> float:
    width = usual_width(rows)
    return sum(len(row.cells) == width > 1 for row in rows) / max(len(rows), 1)


def _integer_share(rows: list[Row], count: int) -> float:
    starts = (row.cells[:count] for row in rows)
    return sum(len(s) == count and all(map(is_integer, s)) for s in starts) / max(len(rows), 1)


def _has_names(rows: list[Row], wanted: ColumnRequest) -> bool:
    return any(usual_pair(row.cells) or wanted.named_in(row.cells) for row in rows[:10])


def _score(rows: list[Row], wanted: ColumnRequest) -> tuple[float, ...]:
    sources, targets = ({cell for row in rows for cell in row.cells[at : at + 1]} for at in (0, 1))
    shares_ids = not sources.isdisjoint(targets)
    return _has_names(rows, wanted), _integer_share(rows, 2), _even_share(rows), shares_ids


def _spaces_win(
    spaced: list[Row], rival: list[Row] | None, mark: str | None, wanted: ColumnRequest
) -> bool:
    """Ids may hold spaces, so spaces separate only where nothing else does, or does worse."""
    count = len(wanted.roles)
    integers = _integer_share(spaced, count)
    if rival is None:
        return _split_share(spaced) > 0 if count > 1 else integers > 0.5 < _even_share(spaced)
    if mark == "\t":
        padded = all(not all(row.cells[:count]) for row in rival)
        if _even_share(rival) == 1 and not padded and not _integer_share(rival, 1) < integers:
            return False  # an empty cell between two tabs is then an empty id
        if _even_share(spaced) == 1 and (padded or _even_share(rival) < 1):
            return True
    elif _has_names(rival, wanted):
        return False
    # NetworkX writes each edge's attributes after it, as a dictionary with commas.
    attributes = all(len(row.cells) > 2 and row.cells[2].startswith("{") for row in spaced)
    return attributes or integers > max(_integer_share(rival, count), 0.5)

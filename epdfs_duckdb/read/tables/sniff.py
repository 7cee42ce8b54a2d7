"""Read a delimited file's first lines: which are titles or comments, and is there a header?"""

import re
from dataclasses import replace

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read import names as naming
from epdfs_duckdb.read.columns import ColumnRequest, spelled
from epdfs_duckdb.read.doubts import (
    NULL_WORDS,
    in_doubt,
    is_integer,
    is_numeric,
    is_value,
    refuse_other_layouts,
)
from epdfs_duckdb.read.graph_formats.headers import with_known_format
from epdfs_duckdb.read.tables.decoding import Text
from epdfs_duckdb.read.tables.layout import Layout, Row, body, sample_rows, usual_width
from epdfs_duckdb.read.tables.separator import find_separator
from epdfs_duckdb.read.tables.split import SPACED, SPACES, split_blocks

_MOST_TITLES = 30
_ARROWS = {"->", "-->", "=>", "→"}
_LETTERS = (["x", "y"], ["i", "j"], ["u", "v"], ["s", "t"])


def sniff(text: Text, wanted: ColumnRequest, options: ReadOptions, first: Layout | None) -> Layout:
    """Find the layout. `first` is that of the first file, if this is a later part."""
    if not text.sample.strip() and len(wanted.roles) > 1:
        raise InputError(
            f"{text.name} is empty.\nCheck what wrote it; a graph with no edges has a header line."
        )
    separator = find_separator(text, wanted, options.delimiter)
    top = _Top(text, separator, wanted)
    rows, start = top.rows, top.skip_titles(options.header)
    has_header = start < len(rows) and top.has_header(start, options.header, first)
    is_ruled = has_header and start + 1 < len(rows) and _is_rule(rows[start + 1])
    below = rows[start + bool(has_header) + bool(is_ruled) :]
    shaped = [row for row in below if top.may_be_edge(row)]
    shaped = [row for row in shaped if not has_header or row.names != rows[start].names]
    data = body(shaped)
    if has_header:
        names = top.fitted(rows[start].names, data)
    else:
        width = max((len(row.cells) for row in shaped), default=len(wanted.roles))
        inherited = first.names if first and len(first.names) == width else None
        names = top.commented_names(start, width) or inherited or [""] * width
    ids = first.ids if first and first.names == names else _find_ids(names, data, wanted, text.name)
    first_line = rows[-1].line + 1 if rows else 1
    if start < len(rows):  # a header may run over several lines, but only its first starts a row
        first_line = rows[start + bool(is_ruled)].line + bool(has_header)
    cells = {row.cells[at] for row in data for at in ids if at < len(row.cells)} - top.empty
    layout = Layout(
        "CSV" if separator != SPACES else "edge list",
        separator,
        names,
        ids,
        has_header,
        first_line,
        shaped,
        integer_ids=bool(cells) and all(map(is_integer, cells)),
        marks_are_ids=top.marks_are_ids,
    )
    return with_known_format(layout, text, options)


class _Top:
    """The evidence in the sample about its first rows."""

    def __init__(self, text: Text, separator: str, wanted: ColumnRequest) -> None:
        self.text, self.separator, self.wanted = text, separator, wanted
        self.rows = sample_rows(text.sample, separator)
        self.count, self.empty = len(wanted.roles), {"", *spelled(wanted.none)}
        plain = body(self.rows)
        self.width = usual_width([row for row in plain if len(row.cells) >= self.count] or plain)
        self.marks_are_ids = any(c in ("#", "%") for row in plain for c in row.cells[1:2])
        self.columns = [  # that would hold the ids, were there no header
            int(str(choice)) - 1 if str(choice).isdecimal() else at
            for at, choice in enumerate(wanted.choices)
        ]

    def may_be_edge(self, row: Row) -> bool:
        return not row.mark or (row.mark != SPACED and self._is_shaped(row))

    def below(self, at: int) -> list[Row]:
        """The rows of data under this one, without comments and without its own repeats."""
        own = self.rows[at].names
        return body([r for r in self.rows[at + 1 :] if self.may_be_edge(r) and r.names != own])

    def skip_titles(self, header: bool | None) -> int:
        """Return the first row that is neither a comment nor a title."""
        kept = [at for at, row in enumerate(self.rows) if not self._is_comment(at, row)]
        if header is False or not kept:
            return kept[0] if kept else len(self.rows)
        most = 0  # of the rows that could be titles
        while most < min(len(kept) - 1, _MOST_TITLES) and self._may_be_title(kept[most]):
            most += 1
        for count in range(most, 0, -1):
            if self._stands_apart(kept[:count], kept[count], header):
                return kept[count]
        return kept[0]

    def has_header(self, at: int, given: bool | None, first: Layout | None) -> bool | None:
        """Whether this row names the columns. Doubt raises for edges, and else gives None."""
        row = self.rows[at]
        if given is not None:
            return given
        if first is not None:
            is_like_first = first.header and (row.names == first.names or self._is_header(at))
            return bool(is_like_first) or self._is_named(at)
        verdict = self._is_header(at)
        if verdict is not None or not self.wanted.is_edges:
            return verdict
        if self.wanted.layout is None and not any(self.wanted.choices):
            refuse_other_layouts(
                ["", ""], [r.cells for r in (row, *self.below(at))], self.text.name
            )
        if not self._tops_values(at) and self._recurs_anywhere(row):
            return False
        shown = self.separator.join(row.cells).replace("\t", " ")[:60]
        raise in_doubt(
            f"{self.text.name}: is line {row.line} ({shown!r}) a header?",
            {
                "If it names the columns": option("--header", True),
                "If it is data": option("--header", False),
            },
        )

    def commented_names(self, start: int, width: int) -> list[str] | None:
        """SNAP names its columns in the last comment."""
        if not start or not self.rows[start - 1].mark:
            return None
        names = [name for name in self.rows[start - 1].names if name.strip("#%")]
        known = naming.usual_pair(names) or self.wanted.named_in(names)
        return names if known and len(names) == width else None

    def fitted(self, names: list[str], data: list[Row]) -> list[str]:
        """Fit a header to rows that all have more cells. R leaves its row numbers unnamed."""
        missing = self.width - len(names)
        if not data or any(len(row.cells) <= len(names) for row in data):
            return names
        firsts = {row.cells[0] for row in data}
        is_ended = not any(row.cells[-1] for row in data)  # by a separator
        if missing != 1 or is_ended or len(firsts) < len(data) or not all(map(is_integer, firsts)):
            return names + [""] * missing
        if self.text.sample.splitlines()[data[0].line - 1].startswith(b'"'):
            return ["", *names]
        if self.count != 2 or all(str(choice).isdecimal() for choice in self.wanted.choices):
            return [*names, ""]
        source, target = (f"--{self.wanted.prefix}{end}" for end in ("source", "target"))
        raise in_doubt(
            f"{self.text.name}: the header names all columns but one. Which has no name?",
            {
                f"If it is the {which}": f"{option(source, at)} {option(target, at + 1)}"
                for which, at in (("first, and numbers the rows", 2), ("last", 1))
            },
        )

    def _is_header(self, at: int) -> bool | None:
        """None means that the sample cannot tell."""
        row, ends = self.rows[at], self._ends(self.rows[at])
        if self._is_named(at) or (at + 1 < len(self.rows) and self._is_ruled(at)):
            return True
        if any(map(is_value, ends)):  # pandas numbers the columns of a frame that has no names
            return row.cells == ["", *map(str, range(len(row.cells) - 1))]
        if self._tops_values(at):
            return None if self._recurs(at) else True
        ids = {cell for other in self.below(at) for cell in self._ends(other)}
        shapes = {re.sub(r"\d+", "0", cell) for cell in ids}
        if not shapes.isdisjoint(re.sub(r"\d+", "0", cell) for cell in ends):
            return False  # an id recurs, or one like it does, as node7 is like node1
        are_codes = len(ids) > 5 and all("0" in shape for shape in shapes)
        has_digits = bool(re.search(r"\d\d|\d\D", "".join(cell[:-1] + " " for cell in ends)))
        if all(map(naming.names_a_column, ends)) or (are_codes and not has_digits):
            return bool(ends)
        is_even = len({(len(cell), cell.isupper()) for cell in (*ids, *ends)}) == 1
        has_value = any(is_value(c) and not re.fullmatch(r"(19|20)\d\d", c) for c in row.cells)
        if not ids or has_value or are_codes or (is_even and ends not in _LETTERS):
            return False
        return None

    def _is_ruled(self, at: int) -> bool:
        return self.rows[at].filled == self.rows[at + 1].filled > 1 and _is_rule(self.rows[at + 1])

    def _is_named(self, at: int) -> bool:
        names, wanted = self.rows[at].names, self.wanted
        if self.separator == SPACES and len(names) > self.width:
            return False  # a sentence with `from` and `to`
        if wanted.named_in(names):
            return True
        if self.count == 1:
            return bool(naming.marked(names, "node")) or names[0].lower() in ("node", "id")
        if any(map(is_integer, names)):
            return False
        if naming.usual_pair(names):
            return True
        parent = naming.parent_column(names)
        if parent is None or len(names) != self.width or self._recurs(at):
            return False
        is_word = names[parent].isalpha() and names[parent].islower()  # it may be a node
        return all(names[1:]) and (wanted.layout == "parents" or not is_word)

    def _tops_values(self, at: int) -> bool:
        """Whether this row has a word in a column of numbers or dates."""
        below = self.below(at)
        for column, head in enumerate(self.rows[at].cells):
            if self.wanted.text_ids and not self.wanted.is_edges and column in self.columns:
                continue
            if not (head in self.empty or head in NULL_WORDS or is_value(head)):
                cells = [row.cells[column] for row in below if column < len(row.cells)]
                cells = [cell for cell in cells if not (cell in self.empty or cell in NULL_WORDS)]
                if sum(map(is_value, cells)) > 0.9 * len(cells):
                    return True
        return False

    def _may_be_title(self, at: int) -> bool:
        are_numbers = all(map(is_numeric, self._ends(self.rows[at])))
        return not (are_numbers or self._recurs(at) or self._is_named(at))

    def _stands_apart(self, titles: list[int], at: int, header: bool | None) -> bool:
        """Whether the table starts at this row, and the rows above are not shaped like it."""
        first, above = self.rows[at], [self.rows[title] for title in titles]
        is_apart = first.line - above[-1].line > 1
        if self._ends(first) and all(map(is_numeric, self._ends(first))):
            is_worded = self.separator == SPACES and above[-1].filled - first.filled not in (-1, 0)
            is_last = above[-1].filled < self.count or is_worded
            return is_last and not header and self._are_numbers_below(titles[-1])
        if first.filled < self.count:
            return False
        if self._is_header(at):
            is_sure = self._is_named(at) and self._are_numbers_below(at)
            return is_sure or is_apart or all(row.filled != first.filled for row in above)
        # Where a cell may be empty, a single word is a node without edges.
        is_title = (
            len(r.cells) == 1 and (not self.wanted.optional or " " in r.cells[0]) for r in above
        )
        return all(r.filled < self.count for r in above) and (header or is_apart or all(is_title))

    def _is_shaped(self, row: Row) -> bool:
        if self.separator != SPACES:
            return row.filled >= self.count
        weights = row.cells[self.count :]
        weighted = weights and all(map(is_numeric, weights)) and not is_numeric(row.cells[1])
        return len(row.cells) == self.width or bool(weighted and row.mark != SPACED)

    def _is_comment(self, at: int, row: Row) -> bool:
        if not row.mark or not self._is_shaped(row):
            return bool(row.mark)
        if row.mark != SPACED:
            return row.cells[0].endswith(":") and self._are_numbers_below(at)  # as in `#Nodes: 7`
        if self.separator == SPACES:
            return not self.marks_are_ids
        return not self._recurs(at) or self._are_numbers_below(at)

    def _ends(self, row: Row) -> list[str]:
        cells = (row.cells[at] for at in self.columns if 0 <= at < len(row.cells))
        return [cell for cell in cells if cell not in self.empty]

    def _are_numbers_below(self, at: int) -> bool:
        cells = [cell for row in self.below(at) for cell in self._ends(row)]
        return bool(cells) and all(map(is_numeric, cells))

    def _recurs(self, at: int) -> bool:
        """Whether one of this row's would-be ids is an id further down."""
        ends = set(self._ends(self.rows[at]))
        return any(not ends.isdisjoint(self._ends(row)) for row in self.below(at))

    def _recurs_anywhere(self, row: Row) -> bool:
        """The same for the whole file. A row with both in their places may be a repeated header."""
        ends = list(enumerate(self._ends(row)))
        for rows, _ in split_blocks(self.text.blocks(), self.separator, self.text.name):
            found = sum(rows.equals(at, end).astype(int) for at in self.columns for _, end in ends)
            repeats = sum(rows.equals(self.columns[n], end).astype(int) for n, end in ends)
            if ((rows.line[:-1] > row.line) & (found > 0) & (repeats < len(ends))).any():
                return True
        return False


def _is_rule(row: Row) -> bool:
    """Markdown and the shells of databases draw a line under the header."""
    return all(re.fullmatch(r"[-+:]*--[-+:]*", cell) for cell in row.cells if cell)


def _find_ids(
    names: list[str], data: list[Row], wanted: ColumnRequest, name: str
) -> tuple[int, ...]:
    sample = [row.cells for row in data]
    if any(names):
        return wanted.find(names, name, sample)
    arrows = len(names) == 3 and all(set(row.cells[1:2]) <= _ARROWS for row in data)
    if arrows and data and wanted.choices == (None, None):
        wanted = replace(wanted, choices=(1, 3))
    return wanted.find([f"column{at + 1}" for at in range(len(names))], name, sample)

"""Read a delimited file's first lines: which are titles or comments, and is there a header?

Skipping a line may cost an edge, so each skip needs evidence, and a guess leaves a note.
"""

import re
from dataclasses import replace

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read.columns import Wanted, spelled
from epdfs_duckdb.read.graph_formats.headers import with_known_format
from epdfs_duckdb.read.guesses import is_integer, is_numeric, other_layout
from epdfs_duckdb.read.names import marked, parent_column, side_pairs, usual_pair
from epdfs_duckdb.read.tables.decoding import Text
from epdfs_duckdb.read.tables.layout import Layout, Row, sample_rows
from epdfs_duckdb.read.tables.separator import (
    EXCEL_LINE,
    body,
    find_separator,
    given_separator,
    usual_width,
)
from epdfs_duckdb.read.tables.split import NO_SEPARATOR, SPACED, SPACES

_MOST_TITLES = 30
_ARROWS = {"->", "-->", "=>", "→"}
COLUMN_WORD = re.compile(
    r"(~?id|node|vertex|name|label|key|user|person|account|item|page|package|module|task|job|start"
    r"|end|head|tail|source|target|src|dst|from|to|parent|child|sender|receiver|recipient|payer"
    r"|payee|follower|followee|citing|cited|dependency|dependent|depends.on|predecessor|successor"
    r"|upstream|downstream|employee|manager|subject|object|column|input|output|link|url|model"
    r"|requires|required.by)s?([ _.]?(name|id|[12ab]))?"
    r"|\w+[ _.](id|name)[ _]?[12]?|\w*:(start_|end_)?id(\(.*\))?|\w+(?-i:[a-z]I[dD])",
    re.IGNORECASE,
)


def sniff(text: Text, wanted: Wanted, options: ReadOptions, first: Layout | None) -> Layout:
    """Find the layout. `first` is that of the first file, if this is a later part."""
    notes: list[str] = []
    if options.delimiter is not None:
        separator = given_separator(options.delimiter)
    else:
        separator, notes = find_separator(text, wanted)
    rows = sample_rows(text.sample, separator)[bool(EXCEL_LINE.match(text.sample)) :]
    if not text.sample.strip() and len(wanted.roles) > 1:
        raise InputError(
            f"{text.name} is empty.\nCheck what wrote it; a graph with no edges has a header line."
        )
    top = _Top(rows, separator, wanted, text.name, notes)
    start = top.skip_titles(options.header)
    has_header = start < len(rows) and top.is_header(start, options.header, first)
    data = [row for row in rows[start + has_header :] if top.may_be_edge(row)]

    if has_header:
        data = [
            row
            for row in data
            if row.cells[1:] != rows[start].cells[1:]
            or not row.cells[0].endswith(rows[start].cells[0])
        ]
        names = [rows[start].cells[0].lstrip("#% ") or rows[start].cells[0], *rows[start].cells[1:]]
        if data and all(len(row.cells) > len(names) for row in data):
            names = top.widened(names, start, data, text.sample)
    else:
        width = max((len(row.cells) for row in body(data)), default=len(wanted.roles))
        inherited = first.names if first and len(first.names) == width else None
        names = top.commented_names(start, width) or inherited or [""] * width
    if len(names) < len(wanted.roles) and separator == NO_SEPARATOR:
        names = names[:1]
    ids = first.ids if first and first.names == names else _find_ids(names, data, wanted, text.name)
    if start < len(rows):
        first_line = rows[start].line + has_header * (1 + _breaks(rows[start]))
    else:
        first_line = rows[-1].line + 1 if rows else 1
    cells = [row.cells[at] for row in body(data) for at in ids if at < len(row.cells)]
    cells = [cell for cell in cells if cell not in top.empty]
    likelier = None
    if len(ids) == 2 and wanted.has_flags and wanted.layout is None:
        likelier = other_layout(names, (ids[0], ids[1]), [row.cells for row in body(data)])
    layout = Layout(
        "CSV" if separator != SPACES else "edge list",
        separator,
        names,
        ids,
        has_header,
        first_line,
        data,
        integer_ids=any(cells) and all(is_integer(cell) for cell in cells if cell),
        marks_are_ids=top.marks_are_ids,
        likelier=likelier,
        notes=notes,
    )
    return with_known_format(layout, text, wanted)


class _Top:
    """The evidence in the sample about its first rows."""

    def __init__(
        self, rows: list[Row], separator: str, wanted: Wanted, name: str, notes: list[str]
    ) -> None:
        self.rows, self.separator, self.wanted = rows, separator, wanted
        self.name, self.notes = name, notes
        self.count, self.empty = len(wanted.roles), set(spelled(wanted.none))
        plain = body(rows)
        self.width = usual_width([row for row in plain if len(row.cells) >= self.count] or plain)
        self.marks_are_ids = any(c in ("#", "%") for row in plain for c in row.cells[1:2])

    def may_be_edge(self, row: Row) -> bool:
        """Whether a row below the top counts as data in the sample."""
        return not row.mark or (row.mark != SPACED and self._is_shaped(row))

    def skip_titles(self, header: bool | None) -> int:
        """Return the first row that is neither a comment nor a title."""
        kept = [at for at, row in enumerate(self.rows) if not self._is_comment(at, row)]
        titles = 0
        named = next((n for n, at in enumerate(kept[:_MOST_TITLES]) if self._is_named(at)), 0)
        if header is not False and all(self._may_top(at, kept[named]) for at in kept[:named]):
            titles = named
        while titles < min(len(kept) - 1, _MOST_TITLES) and self._is_title(kept[titles], header):
            titles += 1
        start = kept[titles] if kept else len(self.rows)
        if titles:
            self._note(
                kept[0],
                f"was skipped as a title{f', with {titles - 1} more' if titles > 1 else ''}. "
                "If it is an edge, pass --no-header.",
            )
        if not self._numeric_below(start):
            shaped = (
                at for at in range(start) if self.rows[at].mark and self._is_shaped(self.rows[at])
            )
            for at in list(shaped)[-1:]:
                self._note(at, "was skipped as a comment. If it is data, quote its first cell.")
        return start

    def is_header(self, at: int, given: bool | None, first: Layout | None) -> bool:
        """Whether this row names the columns."""
        if given is not None:
            return given
        row = self.rows[at]
        if first is not None and (not first.header or row.cells == first.names):
            return first.header or self._is_named(at)
        recurs = self._recurs(at)
        if self._is_named(at):
            verdict, sure = True, not recurs
        elif any(map(is_numeric, self._ends(row))) or first is not None:
            # pandas numbers the columns of a frame that has no names.
            return row.cells == ["", *map(str, range(len(row.cells) - 1))]
        else:
            words = all(COLUMN_WORD.fullmatch(cell) for cell in self._ends(row) if cell)
            words = words and not self._shape_recurs(at)
            verdict = not recurs and (words or self._stands_out(at))
            sure = recurs or words or self._shape_recurs(at)
            # Names such as `id_l` and `id_r`, above numbers, leave no doubt.
            paired = side_pairs(row.cells, range(len(row.cells))) or usual_pair(row.cells, True)
            sure = sure or bool(verdict and paired and self._numeric_below(at))
        if not sure:
            flag = "--no-header if it is an edge" if verdict else "--header if it names the columns"
            way_out = f"Pass {flag}." if self.wanted.has_flags else self._header_advice()
            self._note(at, f"was read as {'the header' if verdict else 'data'}. {way_out}")
        return verdict

    def commented_names(self, start: int, width: int) -> list[str] | None:
        """SNAP names its columns in the last comment."""
        if not start or not self.rows[start - 1].mark:
            return None
        cells = self.rows[start - 1].cells
        names = [name for name in (cells[0].lstrip("#% "), *cells[1:]) if name]
        known = usual_pair(names) or self.wanted.named_in(names)
        return names if known and len(names) == width else None

    def widened(self, names: list[str], at: int, data: list[Row], sample: bytes) -> list[str]:
        """Fit a header to rows that have more cells. R leaves its quoted row numbers unnamed."""
        missing = self.width - len(names)
        firsts = {row.cells[0] for row in data}
        if missing != 1 or len(firsts) < len(data) or not all(map(is_integer, firsts)):
            return names + [""] * missing
        numbered = sample.splitlines()[data[0].line - 1].startswith(b'"')
        fitted = ["", *names] if numbered else [*names, ""]
        if all(str(choice).isdecimal() for choice in self.wanted.choices):
            return fitted
        unnamed, other = ("first", 1) if numbered else ("last", 2)
        way_out = f"If not, pass --source {other} --target {other + 1}." * self.wanted.has_flags
        what = f"names all columns but one, which was taken to be the {unnamed}. {way_out}"
        self._note(at, what.strip())
        return fitted

    def _header_advice(self) -> str:
        return f"To leave no doubt, start the file with the line {','.join(self.wanted.roles)}."

    def _note(self, at: int, what: str) -> None:
        row = self.rows[at]
        shown = self.separator.join(row.cells).replace("\t", " ")[:60]
        self.notes.append(f"{self.name}, line {row.line} ({shown!r}) {what}")

    def _ends(self, row: Row) -> list[str]:
        """The cells that would be ids, were there no header."""
        chosen = [
            int(str(choice)) - 1 if str(choice).isdecimal() else at
            for at, choice in enumerate(self.wanted.choices)
        ]
        cells = [row.cells[at] for at in chosen if 0 <= at < len(row.cells)]
        return ["" if cell in self.empty else cell for cell in cells]

    def _below(self, at: int) -> list[Row]:
        return [row for row in self.rows[at + 1 :] if self.may_be_edge(row)]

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
            return row.cells[0].endswith(":") and self._numeric_below(at)  # as in `#Nodes: 7`
        if self.separator == SPACES:
            return not self.marks_are_ids
        return not self._recurs(at) or self._numeric_below(at)

    def _is_named(self, at: int) -> bool:
        cells = self.rows[at].cells
        cells = [cells[0].lstrip("#% "), *cells[1:]]
        if self.separator == SPACES and len(cells) > self.width:
            return False  # a sentence with `from` and `to`
        if self.count == 1:
            is_marked = bool(marked(cells, "node")) or self.wanted.named_in(cells)
            return is_marked or cells[0].lower() in ("node", "id")
        ends = self._ends(self.rows[at])
        are_words = len(ends) > 1 and all(map(COLUMN_WORD.fullmatch, ends))
        if self.wanted.optional and are_words and not (self._recurs(at) or self._shape_recurs(at)):
            return True  # the empty cells of a title are no fault here, so the header must show it
        parent = parent_column(cells)
        if parent is not None and len(cells) == self.width and not any(map(is_numeric, cells)):
            is_plain = cells[parent].isalpha() and cells[parent].islower()  # it may be a node
            if (self.wanted.layout == "parents" or not is_plain) and not self._recurs(at):
                return at == 0 or self.wanted.layout == "parents" or self._numeric_below(at)
        return self.wanted.named_in(cells) or (
            usual_pair(cells) is not None and not any(map(is_integer, cells))
        )

    def _may_top(self, at: int, header: int) -> bool:
        """Whether a row above a line of column names may be a title."""
        row, names = self.rows[at], self.rows[header]
        if all(map(is_numeric, self._ends(row))) or self._recurs(at):
            return False
        blank_between = names.line - row.line > header - at
        return blank_between or row.filled != names.filled or self._numeric_below(header)

    def _is_title(self, at: int, header: bool | None) -> bool:
        row, following = self.rows[at], self.rows[at + 1]
        if header is False or self._is_named(at) or self._recurs(at) or is_numeric(row.cells[0]):
            return False
        if len(row.cells) == 1 < self.count <= self.width:
            # A root without a parent has one cell too.
            may_be_root = self.wanted.optional and self.separator == SPACES
            return not may_be_root or self._numeric_below(at)
        if self.count == 1 or not (self._numeric_below(at) or self._numeric_below(at + 1)):
            return False
        ends = list(filter(None, self._ends(following)))
        if ends and all(map(is_numeric, ends)):  # the last line above the data
            odd = row.filled < self.count or (self.separator == SPACES and row.filled != self.width)
            return odd and not any(map(is_numeric, self._ends(row)[1:]))
        return row.filled != following.filled or following.line > row.line + 1

    def _numeric_below(self, at: int) -> bool:
        cells = [cell for row in body(self._below(at)) for cell in self._ends(row) if cell]
        return bool(cells) and all(map(is_numeric, cells))

    def _recurs(self, at: int) -> bool:
        """Whether one of this row's would-be ids is an id further down."""
        ends = set(self._ends(self.rows[at])) - {""}
        return any(not ends.isdisjoint(self._ends(row)) for row in self._below(at))

    def _shape_recurs(self, at: int) -> bool:
        """Whether ids further down differ from this row's only in digits, as node7 from node1."""
        shapes = {_shape(cell) for cell in self._ends(self.rows[at])}
        return any(_shape(cell) in shapes for row in self._below(at) for cell in self._ends(row))

    def _stands_out(self, at: int) -> bool:
        """Whether a column has a word on top of numbers, or the ids have digits and it has none."""
        row, below = self.rows[at], self._below(at)
        for column, head in enumerate(row.cells):
            cells = [r.cells[column] for r in below if column < len(r.cells) and r.cells[column]]
            if self.wanted.text_ids and column < self.count:
                continue
            numbers = sum(map(is_numeric, cells))
            if head and not is_numeric(head) and numbers > 0.9 * len(cells):
                return True
        coded = all(re.search(r"\d", cell) for other in below for cell in self._ends(other))
        return len(below) >= 5 and coded and not re.search(r"\d", "".join(self._ends(row)))


def _find_ids(names: list[str], data: list[Row], wanted: Wanted, name: str) -> tuple[int, ...]:
    sample = [row.cells for row in body(data)]
    if any(names):
        return wanted.find(names, name, sample)
    arrows = len(names) > 2 and all(set(row.cells[1:2]) <= _ARROWS for row in data)
    if arrows and data and wanted.choices == (None, None):
        wanted = replace(wanted, choices=(1, 3))
    return wanted.find([f"column{at + 1}" for at in range(len(names))], name, sample)


def _breaks(row: Row) -> int:
    return sum(len(re.findall(r"\r\n|\r|\n", cell)) for cell in row.cells)


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "0", cell)

"""What the first lines of a delimited file say about the rest."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from epdfs_duckdb.read.doubts import SAMPLE_ROWS
from epdfs_duckdb.read.tables.split import NO_SEPARATOR, SPACED, SPACES, split

SEPARATOR_NAMES = {
    "\t": "tab",
    ";": "semicolon",
    "|": "pipe",
    ",": "comma",
    SPACES: "spaces",
    NO_SEPARATOR: "none",
}


class Row(NamedTuple):
    """A row of the sample that is not blank."""

    line: int
    cells: list[str]
    mark: int

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def names(self) -> list[str]:
        """The cells as a header, which may start like a comment."""
        return [self.cells[0].lstrip("#% \ufeff") or self.cells[0], *self.cells[1:]]


@dataclass(frozen=True)
class Layout:
    """How to read the rows of one file."""

    format: str
    separator: str
    names: list[str]  # of all columns, as the file spells them
    ids: tuple[int, ...]  # positions of the wanted columns
    header: bool | None  # None where the first row was taken as data for lack of evidence
    first_line: int  # the lines above it hold no edge
    sample: list[Row]  # the first rows of data
    integer_ids: bool  # in the sample
    marks_are_ids: bool = False  # a bare `#` or `%` is a node, so `# x` may be its edge
    tag: str | None = None  # DIMACS: the letter that starts a line with an edge
    declared_nodes: range = range(0)
    declared_rows: int | None = None
    symmetric: bool = False
    has_events: bool = False  # KONECT: the third column adds or removes the edge


def sample_rows(sample: bytes, separator: str) -> list[Row]:
    """Return the first rows. Comments do not count towards their number."""
    rows, _ = split(sample, separator, 1, final=True)
    cells, found, left = rows.cells(), [], SAMPLE_ROWS
    for at in range(len(cells)):
        row = cells[at].as_py()
        if any(row):
            found.append(Row(int(rows.line[at]), row, int(rows.mark[at])))
            left -= row[0] not in ("#", "%", "c") and row[0][:2] not in ("# ", "% ")
        if not left:
            break
    return found


def body(rows: list[Row]) -> list[Row]:
    """The rows that are surely not comments or, if there are none, those that may not be."""
    return [row for row in rows if not row.mark] or [row for row in rows if row.mark != SPACED]


def usual_width(rows: list[Row]) -> int:
    """The commonest number of cells; of equally common ones, the greatest."""
    counts = Counter(len(row.cells) for row in rows)
    return max(counts, key=lambda width: (counts[width], width), default=0)

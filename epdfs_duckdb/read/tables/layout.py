"""What the first lines of a delimited file say about the rest."""

from dataclasses import dataclass, field
from typing import NamedTuple

from epdfs_duckdb.read.tables.split import NO_SEPARATOR, SPACES, split

SEPARATOR_NAMES = {
    "\t": "tab",
    ";": "semicolon",
    "|": "pipe",
    ",": "comma",
    SPACES: "spaces",
    NO_SEPARATOR: "none",
}
_SAMPLE_ROWS = 1000


class Row(NamedTuple):
    """A row of the sample that is not blank."""

    line: int
    cells: list[str]
    mark: int

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


@dataclass(frozen=True)
class Layout:
    """How to read the rows of one file."""

    format: str
    separator: str
    names: list[str]  # of all columns, as the file spells them
    ids: tuple[int, ...]  # positions of the wanted columns
    header: bool
    first_line: int  # the lines above it hold no edge
    sample: list[Row]  # the first rows of data
    integer_ids: bool  # in the sample
    marks_are_ids: bool = False  # a bare `#` or `%` is a node, so `# x` may be its edge
    tag: str | None = None  # DIMACS: the letter that starts a line with an edge
    declared_nodes: range = range(0)
    declared_rows: int | None = None
    symmetric: bool = False
    has_events: bool = False  # KONECT: the third column adds or removes the edge
    likelier: str | None = None  # the option to pass, if the rows do not look like edges
    notes: list[str] = field(default_factory=list)


def sample_rows(sample: bytes, separator: str) -> list[Row]:
    """Return the first rows. Comments do not count towards their number."""
    rows, _ = split(sample, separator, 1, final=True)
    cells, found, left = rows.cells(), [], _SAMPLE_ROWS
    for at in range(len(cells)):
        row = cells[at].as_py()
        if any(row):
            found.append(Row(int(rows.line[at]), row, int(rows.mark[at])))
            left -= row[0] not in ("#", "%", "c") and row[0][:2] not in ("# ", "% ")
        if not left:
            break
    return found

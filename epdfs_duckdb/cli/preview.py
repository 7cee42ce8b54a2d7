"""Show a few rows of an answer as a table that fits the terminal."""

import pyarrow as pa

from epdfs_duckdb.answer import Answer
from epdfs_duckdb.runtime.spelling import printable, spell_rows

SHOWN_ROWS = 20
_WHOLE = 40  # a cell up to this wide, such as a UUID or a Git hash, is never wrapped
_FOLDED, _CUT = 24, 11  # the least width of a column whose cells are wrapped, or cut short
_GAP = 2
_DOTS = "..."
_NUMBER_TESTS = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)


def show_rows(answer: Answer) -> None:
    """Print the table, and say what it leaves out."""
    rows, total = _first_rows(answer)
    if not total:
        if not answer.summary:  # which would say more
            print("There are no rows.")
        return
    notes = [f"The first {len(rows)} of {total:,} rows."] * (total > len(rows))
    if answer.preview:
        answer, words = answer.preview(SHOWN_ROWS)
        rows, _ = _first_rows(answer)
        notes = [f"{len(rows)} of {total:,} rows: {words}."] * (total > len(rows))
    if notes := notes + _print_table(answer.schema, rows):
        print(*notes, "Pass -o FILE, or use a pipe, for all.", sep="\n")


def _first_rows(answer: Answer) -> tuple[list[list[str]], int]:
    rows: list[list[str]] = []
    total = 0
    for batch in answer.batches:
        if total < SHOWN_ROWS:
            spelled = spell_rows(batch.slice(0, SHOWN_ROWS - total))
            rows += [[cell or "" for cell in row] for row in spelled]
        total += len(batch)
    return rows, total


def _print_table(schema: pa.Schema, rows: list[list[str]]) -> list[str]:
    """Returns notes on what did not fit."""
    from rich import box
    from rich.cells import cell_len, set_cell_size
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console, names = Console(), [*map(printable, schema.names)]
    natural = [max(map(cell_len, column)) for column in zip(names, *rows, strict=True)]
    numbers = [any(test(kind) for test in _NUMBER_TESTS) for kind in schema.types]
    widths = _fit(natural, numbers, console.width)
    is_cut = [width < whole <= _WHOLE for width, whole in zip(widths, natural, strict=False)]

    def cell(text: str, at: int) -> Text:
        if is_cut[at] and cell_len(text) > widths[at]:
            text = set_cell_size(text, max(widths[at] - len(_DOTS), 0)) + _DOTS
        return Text(text)

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
    for at, width in enumerate(widths):
        heading = cell(names[at], at)
        table.add_column(
            heading, width=width, overflow="fold", justify="right" if numbers[at] else "left"
        )
    for row in rows:
        table.add_row(*(cell(row[at], at) for at in range(len(widths))))
    console.print(table)
    notes = [f"Cells that end in {_DOTS} are cut short."] * any(is_cut)
    if hidden := names[len(widths) :]:
        notes.append(f"There is no room for {', '.join(hidden)}.")
    return notes


def _fit(natural: list[int], numbers: list[bool], room: int) -> list[int]:
    """The widths of the columns that are shown.

    Long text is wrapped first. Then ids are cut short, from the right, but never the first of them.
    Then the last columns are left out.
    """
    natural = natural[: room // (_GAP + 1) + 1]
    widths = list(natural)

    def excess() -> int:
        return sum(widths) + _GAP * (len(widths) - 1) - room

    long = [at for at, width in enumerate(natural) if width > _WHOLE]
    for at in long:
        widths[at] = _FOLDED
    for at in [at for at, width in enumerate(natural) if width > _CUT and not numbers[at]][:0:-1]:
        if at not in long and excess() > 0:
            widths[at] = max(widths[at] - excess(), _CUT)
    if excess() > 0:
        return _fit(natural[:-1], numbers, room) if len(natural) > 1 else [room]
    for done, at in enumerate(sorted(long, key=natural.__getitem__)):  # they share what is left
        widths[at] = min(widths[at] + -excess() // (len(long) - done), natural[at])
    return widths

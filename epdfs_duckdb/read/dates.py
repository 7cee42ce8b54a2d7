"""Times that are text. A spelling is taken only if no other that fits gives other times."""

import duckdb

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.queries import identifier, literal
from epdfs_duckdb.runtime.workspace import Workspace

_DAYS = [
    *(
        mark.join(parts)
        for mark in "/.-"
        for parts in map(str.split, ("%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d"))
    ),
    "%Y.%m.%d",
    *(
        day.replace("%b", month)
        for month in ("%b", "%B")
        for day in ("%d %b %Y", "%d-%b-%Y", "%d-%b-%y", "%d %b %y", "%b %d, %Y", "%b %d %Y")
    ),
]
_CLOCKS = ("%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%I:%M %p", "%I:%M:%S %p")
# The formats of one spelling may be mixed in a column: a spreadsheet leaves out midnight.
_SPELLINGS = [
    *([day, *(f"{day}{gap}{clock}" for gap in (" ", ", ") for clock in _CLOCKS)] for day in _DAYS),
    list(_CLOCKS),
]
_IS_ISO = r"regexp_matches({0}, '^\s*\d\d\d\d[-/]')"  # DuckDB would read 30/01/25 as the year 30
_NANOSECONDS = r"(:\d\d\.\d\d\d\d\d\d)(\d+)"
_SAMPLE_ROWS = 1000


def ticks(rows: str, column: str, time_format: str | None, workspace: Workspace) -> tuple[str, int]:
    """Return SQL for the time in the cell {0} as an integer, and how many of those make a second.

    The SQL gives NULL for a cell that is not spelled like the others.
    """
    cell = identifier(column)
    cells = f"SELECT {cell} FROM ({rows}) WHERE {cell} IS NOT NULL"
    if time_format is not None:
        number = _parsed([time_format])
        try:
            workspace.connection.sql(f"SELECT {number.format('1')}").fetchall()
        except duckdb.Error as error:
            raise InputError(
                f"{option('--time-format')} is {time_format!r}, which is not valid.\n"
                "Spell it as for strptime, such as %d/%m/%Y or %d.%m.%y %H:%M."
            ) from error
        return number, 10**9 if "%n" in time_format else 10**6
    first = f"SELECT {_IS_ISO.format(cell)} FROM ({cells}) LIMIT 1"
    if workspace.fetch(first) != [(False,)]:
        finer = f"FROM ({cells}) WHERE regexp_matches({cell}, '{_NANOSECONDS}') LIMIT 1"
        return (_iso_nanoseconds(), 10**9) if workspace.fetch(finer) else (_iso("{0}"), 10**6)
    spellings = _best(_SPELLINGS, cell, f"{cells} LIMIT {_SAMPLE_ROWS}", workspace)
    if len(spellings) > 1:
        spellings = _best(spellings, cell, cells, workspace)
    one, *others = (_parsed(formats).format(cell) for formats in spellings)
    for other in others:
        for (text,) in workspace.fetch(f"FROM ({cells}) WHERE {one} <> {other} LIMIT 1"):
            raise _ambiguous(column, text, spellings, workspace)
    return _parsed(spellings[0]), 10**6


def _best(
    spellings: list[list[str]], cell: str, cells: str, workspace: Workspace
) -> list[list[str]]:
    """The spellings that fit the most cells or, if none fits any, one that will name the row."""
    counts = ", ".join(f"count({_parsed(formats).format(cell)})" for formats in spellings)
    [fits] = workspace.fetch(f"SELECT {counts} FROM ({cells})")
    best = [formats for formats, count in zip(spellings, fits, strict=True) if count == max(fits)]
    return best if max(fits) else best[:1]


def _parsed(formats: list[str]) -> str:
    listed = ", ".join(map(literal, formats)).replace("{", "{{").replace("}", "}}")
    time = f"try_strptime({{0}}::VARCHAR, [{listed}])"
    if "%n" in formats[0]:
        return f"CASE WHEN isfinite({time}) THEN epoch_ns({time}) END"
    return f"CASE WHEN year({time}) >= 1000 THEN epoch_us({time}) END"  # %Y also takes two digits


def _iso(text: str) -> str:
    """Text without a zone is UTC, or the machine's zone would change answers."""
    zoned, plain = (
        f"epoch_us(TRY_CAST({text} AS {kind}))" for kind in ("TIMESTAMPTZ", "TIMESTAMP")
    )
    has_zone = "regexp_matches({0}, ':.*[-+A-Za-z]')"
    return f"CASE WHEN NOT {_IS_ISO} THEN NULL WHEN {has_zone} THEN {zoned} ELSE {plain} END"


def _iso_nanoseconds() -> str:
    """DuckDB has no type with both a zone and nanoseconds, so the last digits are read apart."""
    microseconds = _iso(rf"regexp_replace({{0}}, '{_NANOSECONDS}', '\1')")
    rest = f"rpad(regexp_extract({{0}}, '{_NANOSECONDS}', 2), 3, '0')::INTEGER"
    return f"TRY_CAST(({microseconds})::HUGEINT * 1000 + {rest} AS BIGINT)"


def _ambiguous(
    column: str, text: str, spellings: list[list[str]], workspace: Workspace
) -> InputError:
    ways = []
    for form in (form for formats in spellings for form in formats):
        day = f"strftime(try_strptime({literal(text)}, {literal(form)}), '%-d %B %Y')"
        [(meaning,)] = workspace.fetch(f"SELECT {day}")
        ways += [f"\n  If it is {meaning}: {option('--time-format', form)}"] if meaning else []
    return InputError(f"Which day is {text!r} in the column {column!r}?{''.join(ways)}")

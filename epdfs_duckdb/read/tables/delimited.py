"""Convert a delimited file.

DuckDB parses a regular file, in parallel. It stops at the first line that it might read otherwise
than `split` and `screen` do; then they take the file from the start. Both ways give the same rows.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import duckdb

from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.queries import file_list, identifier, literal, query
from epdfs_duckdb.read.columns import Wanted, distinct_names
from epdfs_duckdb.read.graph_formats.declared import hold_to_declaration
from epdfs_duckdb.read.scratch_parquet import count_rows, write_batches, write_query
from epdfs_duckdb.read.staged import Staged
from epdfs_duckdb.read.tables.cell_types import Column, convert
from epdfs_duckdb.read.tables.census import take_census
from epdfs_duckdb.read.tables.decoding import ID_BYTES, Text
from epdfs_duckdb.read.tables.layout import SEPARATOR_NAMES, Layout
from epdfs_duckdb.read.tables.screen import SCHEMA, Screen
from epdfs_duckdb.read.tables.split import SPACES
from epdfs_duckdb.runtime.feeding import STREAM
from epdfs_duckdb.runtime.workspace import Workspace

_REFUSALS = (
    duckdb.InvalidInputException,
    duckdb.ConversionException,
    duckdb.NotImplementedException,
)


class _Irregular(Exception):
    """The file is not for DuckDB's reader."""


def stage_delimited(
    text: Text, layout: Layout, wanted: Wanted, options: ReadOptions, workspace: Workspace
) -> Staged:
    """Convert the file, and report how it was read."""
    if layout.has_events:
        wanted = replace(wanted, other_columns=True)
    screen = Screen(text, layout, wanted, options.skip_incomplete)
    try:
        columns = _columns(layout, wanted)
        file, screen.skipped = _by_duckdb(text, layout, wanted, columns, workspace)
    except _Irregular:
        columns = _columns(layout, wanted)
        for at, column in columns.items():
            column.text = f"nullif(cells[{at + 1}], '')"
            if words := wanted.empty_words(at in layout.ids):
                listed = ", ".join(map(literal, words))
                column.text = f"if({column.text} IN ({listed}), NULL, {column.text})"

        def write(rows: str) -> Path:
            nonlocal screen
            known = replace(layout, integer_ids=layout.integer_ids and not _has_words(columns))
            screen = Screen(text, known, wanted, options.skip_incomplete)
            return write_batches(
                SCHEMA, screen.batches(), rows, workspace, _row_bytes(layout), packed=True
            )

        file = convert(list(columns.values()), f"{STREAM} WHERE is_edge", write)

    reading = {
        "format": layout.format,
        **text.reading(),
        "separator": SEPARATOR_NAMES.get(layout.separator, layout.separator),
        "header": layout.header,
        "lines_skipped": layout.first_line - 1 - layout.header + screen.skipped,
        **({"symmetric": True} if layout.symmetric else {}),
        **({"incomplete_rows": screen.incomplete} if options.skip_incomplete else {}),
    }
    ids = {columns[at].name: columns[at].type for at in layout.ids}
    staged = Staged(
        (file,),
        ids,
        text.name,
        reading,
        declared_nodes=layout.declared_nodes,
        symmetric=layout.symmetric,
        as_text=True,
    )
    if layout.format in ("Matrix Market", "DIMACS", "KONECT"):
        staged = hold_to_declaration(staged, layout, screen.incomplete, workspace)
    for doubt in (*layout.notes, *screen.notes()):
        workspace.progress.warn(doubt)
    return staged


def _columns(layout: Layout, wanted: Wanted) -> dict[int, Column]:
    names = distinct_names(layout.names)
    # In a forest only some of the wanted columns are ids; its counts are typed by themselves.
    ids = [at for role, at in zip(wanted.roles, layout.ids, strict=True) if wanted.is_id(role)]
    columns = {}
    for at in wanted.kept(layout.ids, len(names)):
        if at or not layout.tag:
            columns[at] = Column(names[at], f"c{at}", is_id=at in ids)
            empty = wanted.empty_words(at in layout.ids)
            columns[at].admit(cell for cell in _sampled(layout, at) if cell not in empty)
    return columns


def _has_words(columns: dict[int, Column]) -> bool:
    """Whether an id that cannot be a comment has made the ids text, perhaps below the sample."""
    misfits = (c.misfit for c in columns.values() if c.is_id and c.type == "VARCHAR")
    return any(misfit and not misfit.startswith(("#", "%")) for misfit in misfits)


def _sampled(layout: Layout, at: int) -> list[str]:
    """The sample's cells in one column, from rows that are surely edges."""
    return [
        row.cells[at]
        for row in layout.sample
        if at < len(row.cells)
        and all(id_at < len(row.cells) and row.cells[id_at] for id_at in layout.ids)
    ]


def _row_bytes(layout: Layout) -> int:
    cells = [cell for row in layout.sample for cell in row.cells]
    return sum(len(cell) + 8 for cell in cells) // max(len(layout.sample), 1)


def _by_duckdb(
    text: Text, layout: Layout, wanted: Wanted, columns: dict[int, Column], workspace: Workspace
) -> tuple[Path, int]:
    """Return the conversion, and the number of empty lines at the end."""
    if wanted.none:
        raise _Irregular
    separator = _regular_separator(text, layout)
    top, as_text = layout.first_line - 1, ["VARCHAR"] * len(layout.names)
    as_numbers = [columns[at].type if at in columns else kind for at, kind in enumerate(as_text)]
    integer_ids = all(column.type == "BIGINT" for column in columns.values() if column.is_id)
    census = take_census(text.content.blocks(), top, separator, as_numbers * integer_ids)
    if census.has_nul:
        raise _Irregular
    _guard(columns, layout)

    def rows(types: list[str]) -> str:
        return query(
            "read/regular_csv",
            files=file_list([text.content.path]),
            skip=top,
            columns="{" + ", ".join(f"c{at}: '{kind}'" for at, kind in enumerate(types)) + "}",
            separator=literal(separator),
        )

    def check_misfit(value: str) -> None:
        if value != value.strip() or value.startswith(("#", "%")) or value in layout.names:
            raise _Irregular

    write = partial(write_query, workspace=workspace, row_bytes=_row_bytes(layout), packed=True)
    file = None
    try:
        if census.plain:
            cells = ", ".join(f"{c.cell} AS {identifier(c.name)}" for c in columns.values())
            with suppress(duckdb.ConversionException):  # an integer has over 63 bits
                file = write(f"SELECT {cells} FROM {rows(as_numbers)}")
        file = file or convert(list(columns.values()), rows(as_text), write, check_misfit)
    except _REFUSALS as error:
        raise _Irregular from error
    # DuckDB can drop a very long last line in silence, so every line must be accounted for.
    if count_rows(file, workspace) != census.lines:
        file.unlink()
        raise _Irregular
    return file, census.blank


def _guard(columns: dict[int, Column], layout: Layout) -> None:
    """Make each cell's SQL fail on a row that `split` or `screen` would treat specially."""
    spaces = layout.separator == SPACES
    for at, column in columns.items():
        cell, is_id = f"c{at}", at in layout.ids
        always = [f"{cell} IS NULL"] if is_id or spaces else []
        if at == min(columns):
            unread = [other for other in range(max(layout.ids)) if other not in columns]
            always += _line_tests(layout) if at else []
            always += [f"c{u} IS NULL OR contains(c{u}, chr(9))" for u in unread if spaces]
        # A number's cast refuses all of these by itself.
        textual = [f"{cell} < '!'", f"suffix({cell}, ' ')", f"contains({cell}, chr(9))"]
        textual += [f"contains({cell}, chr(10))", f"strlen({cell}) > {ID_BYTES}"] * is_id
        textual += [f"contains({cell}, chr(10))"] * (spaces and not is_id)
        textual += [] if at else _line_tests(layout)
        column.text, column.guarded_text = (
            f"if({' OR '.join(tests)}, error('epdfs irregular'), {cell})" if tests else cell
            for tests in (always, always + textual)
        )


def _line_tests(layout: Layout) -> list[str]:
    """SQL that is true of a comment or a repeated header."""
    if layout.tag:
        return [f"c0 IS DISTINCT FROM {literal(layout.tag)}"]
    tests = ["c0 < '!'", "prefix(c0, '#')", "prefix(c0, '%')"]
    if layout.header and layout.names[0]:
        tests.append(f"suffix(c0, {literal(layout.names[0])})")
    return tests


def _regular_separator(text: Text, layout: Layout) -> str:
    """Return the one character between cells, if the sample is regular enough for DuckDB."""
    lines = text.sample[: 1 << 18].splitlines()
    above, below = lines[: layout.first_line - 1], lines[layout.first_line - 1 :][:100]
    separator = layout.separator
    if separator == SPACES and below and b" " not in below[0]:
        raise _Irregular
    # DuckDB's `skip` counts rows, which a quote above the data may make differ from lines.
    plain_top = all(line.count(b'"') % 2 == 0 for line in above)
    even = all(len(row.cells) == len(layout.names) for row in layout.sample)
    one_byte = len(separator.encode()) == 1 and len(layout.names) > 1
    if not (text.is_plain and below and plain_top and even and one_byte):
        raise _Irregular
    return separator

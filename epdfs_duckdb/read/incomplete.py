"""Find and count rows that lack an endpoint."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.queries import file_list, identifier, query
from epdfs_duckdb.read import doubts
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.table import EdgeTable
from epdfs_duckdb.runtime.held import held
from epdfs_duckdb.runtime.workspace import Workspace


def way_out(can_skip: bool, likelier: str | None = None) -> str:
    """What to do about an incomplete row. Skipping it is no way out if the table is misread."""
    if can_skip and likelier:
        return f"{likelier} Otherwise fill it in."
    other = (
        f"pass {option('--skip-incomplete', True)} to leave such rows out"
        if can_skip
        else "remove the row"
    )
    return f"Fill it in, or {other}."


def incomplete_error(table: EdgeTable, workspace: Workspace) -> InputError:
    """Describe the first NULL endpoint, for a scan that has met one."""
    place = first_null(table.files, (table.source, table.target), table.name, workspace)
    likelier = likelier_layout(table.rows(), (table.source, table.target), workspace)
    return InputError(
        f"{place or table.name + ': an endpoint is NULL'}.\n{way_out(True, likelier)}"
    )


def likelier_layout(rows: str, ids: Sequence[str], workspace: Workspace) -> str | None:
    """Name the option to pass, if the first of these rows do not look like edges."""
    if len(ids) != 2:
        return None
    names = workspace.connection.sql(rows).columns
    pair = names.index(ids[0]), names.index(ids[1])
    return doubts.other_layout(names, pair, first_rows(rows, workspace))


def first_rows(rows: str, workspace: Workspace) -> doubts.Sample:
    """The first rows as text, with long cells cut short."""
    cells = "coalesce(left(COLUMNS(*)::VARCHAR, 200), '')"
    return workspace.fetch(f"SELECT {cells} FROM ({rows}) LIMIT {doubts.SAMPLE_ROWS}")


def first_null(
    files: Sequence[Path], columns: Sequence[str], name: str, workspace: Workspace
) -> str | None:
    """Say where the first NULL in these columns is. Rows count from 1."""
    for file in files:
        for row, column in first_null_row(file, columns, workspace):
            is_ours = file.absolute().is_relative_to(workspace.scratch.folder.absolute())
            is_ours &= str(file) not in workspace.inputs.names
            place = name if is_ours or file.absolute() == Path(name).absolute() else file
            return f"{place}, row {row}: column {column!r} is NULL"
    return None


def first_null_row(
    file: Path, columns: Sequence[str], workspace: Workspace
) -> list[tuple[int, str]]:
    """Return the row and column of a file's first NULL in these columns, or nothing."""
    nulls = ", ".join(f"{identifier(column)} IS NULL" for column in columns)
    rows = query("edge_rows", files=file_list([file]))
    sql = query("read/first_row", rows=rows, shown=nulls, test=_any_null(columns))
    found = workspace.fetch(sql)
    return [(row, columns[is_null.index(True)]) for row, *is_null in found]


def count_incomplete(staged: InputRows, workspace: Workspace) -> int:
    """Count the rows with a NULL id."""
    if table := held(staged.files, staged.ids):
        batches = table.batches(list(staged.ids), list(staged.ids.values()))
        return sum(len(batch) - len(batch.drop_null()) for batch in batches)
    sql = f"SELECT count(*) FROM ({staged.rows()}) WHERE {_any_null(staged.ids)}"
    return int(workspace.fetch(sql)[0][0])


def _any_null(columns: Iterable[str]) -> str:
    return " OR ".join(f"{identifier(column)} IS NULL" for column in columns)

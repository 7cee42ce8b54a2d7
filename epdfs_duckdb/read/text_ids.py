"""Ids that are text: whether they are integers after all, and whether a word stands for nothing."""

import re
from collections.abc import Sequence

from epdfs_duckdb.errors import shell_word
from epdfs_duckdb.queries import identifier, literal, query
from epdfs_duckdb.read.id_types import INTEGERS
from epdfs_duckdb.read.staged import Staged
from epdfs_duckdb.runtime.arrow import to_texts
from epdfs_duckdb.runtime.held import held
from epdfs_duckdb.runtime.workspace import Workspace

_NULL_WORDS = (
    *("NULL", "null", "Null", "(null)", "\\N", "NA", "N/A", "n/a", "#N/A", "<NA>"),
    *("NaN", "nan", "None", "nil", "undefined"),
)
_SEARCHED_ROWS = 1 << 18
_NUMBER = re.compile(r"[-+]?[0-9]+([.,][0-9]*)?([eE][-+]?[0-9]+)?")


def judge(staged: Staged, may_mix: bool, workspace: Workspace) -> tuple[str, str | None]:
    """Return the type of ids that were cells of text and, if it is text, the first cell to say so.

    pandas writes a column with gaps as floats. Beside a column of integers, its `2.0` is 2. Where
    one column has both spellings, or none has integers, they stay text, unless `may_mix`.
    """
    cells = [f"{identifier(column)}::VARCHAR" for column in staged.ids]
    misfits = [
        f"nullif({cell}, coalesce(TRY_CAST({cell} AS BIGINT)::VARCHAR, '0'))" for cell in cells
    ]
    misfit = _first(f"coalesce({', '.join(misfits)})", staged.rows(), workspace)
    if misfit is None:
        return "BIGINT", None
    if not _NUMBER.fullmatch(misfit):
        return "VARCHAR", misfit
    counts = [
        workspace.fetch(query("read/spellings", rows=staged.rows(), cell=cell))[0] for cell in cells
    ]
    total, integers, floats, low, high = zip(*counts, strict=True)
    is_mixed = any(integers[at] and floats[at] for at in range(len(cells)))
    is_mixed = is_mixed and len(staged.inputs) < 2  # each file may have been written its own way
    if sum(integers) + sum(floats) == sum(total) and (may_mix or (any(integers) and not is_mixed)):
        ends = [int(end) for end in (*low, *high) if end is not None]
        for kind in ("BIGINT", "UBIGINT"):
            if all(end in INTEGERS[kind] for end in ends):
                return kind, None
    if any(integers) and re.fullmatch(r"-?[0-9]+[.,]0+|[0-9.]+[eE]\+[0-9]+", misfit):
        workspace.progress.warn(
            f"{staged.name}: ids are text, so {misfit[:60]!r} and the integer that it spells are "
            "two nodes. If they are one, write every id as an integer."
        )
        return "VARCHAR", None
    return "VARCHAR", misfit


def misfit_note(staged: Staged, misfit: str, workspace: Workspace) -> str | None:
    """Say why ids that mostly look like numbers are text."""
    cells = ", ".join(f"{identifier(column)}::VARCHAR" for column in staged.ids)
    rows = workspace.fetch(f"SELECT {cells} FROM ({staged.rows()}) LIMIT 1000")
    sample = [cell for row in rows for cell in row if cell]
    if 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in sample) <= len(sample):
        return None
    return f"{staged.name}: ids are text, because {misfit[:60]!r} is not a plain 64-bit integer."


def null_word(staged: Staged, misfit: str | None, workspace: Workspace) -> str | None:
    """Return an id such as `NULL`, from the first rows or as the one word among integers."""
    if misfit in _NULL_WORDS:
        return misfit
    if _lacks_null_words(staged):
        return None
    words = ", ".join(map(literal, _NULL_WORDS))
    columns = [identifier(column) for column, kind in staged.ids.items() if kind == "VARCHAR"]
    found = ", ".join(f"if({column} IN ({words}), {column}, NULL)" for column in columns)
    rows = f"SELECT {', '.join(columns)} FROM ({staged.rows()}) LIMIT {_SEARCHED_ROWS}"
    return _first(f"coalesce({found})", rows, workspace) if columns else None


def _lacks_null_words(staged: Staged) -> bool:
    """Whether a table in Arrow form is sure to have none, which spares it a file and a query."""
    if (table := held(staged.files, staged.ids)) is None:
        return False
    from pyarrow.compute import is_in  # slow to import

    words = to_texts(_NULL_WORDS)
    columns = [column for column, kind in staged.ids.items() if kind == "VARCHAR"]
    batches = table.batches(columns, ["VARCHAR"] * len(columns))
    return not any(is_in(ids, words).true_count for batch in batches for ids in batch.columns)


def null_word_note(word: str, name: str, then: Sequence[str]) -> str:
    """`then` are the options that say what to do with an empty cell."""
    flags = " ".join([f"--none {shell_word(word)}", *then])
    return f"{name}: {word!r} was read as a node. If it stands for no value, pass {flags}."


def _first(value: str, rows: str, workspace: Workspace) -> str | None:
    sql = f"FROM (SELECT {value} AS found FROM ({rows})) WHERE found IS NOT NULL LIMIT 1"
    return next((str(found) for (found,) in workspace.fetch(sql)), None)

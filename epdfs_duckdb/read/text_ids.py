"""Ids that are text: whether they are integers after all, and whether a word stands for nothing."""

import re

import pyarrow as pa

from epdfs_duckdb.errors import option
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.queries import identifier, literal, query
from epdfs_duckdb.read import doubts, names
from epdfs_duckdb.read.doubts import AS_EDGES, NULL_WORDS, in_doubt, is_integer, is_numeric
from epdfs_duckdb.read.id_types import INTEGERS
from epdfs_duckdb.read.incomplete import first_rows
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.runtime.arrow import to_texts
from epdfs_duckdb.runtime.held import held
from epdfs_duckdb.runtime.workspace import Workspace


def judge(staged: InputRows, options: ReadOptions, workspace: Workspace) -> str:
    """Return the type of ids that were cells of text.

    pandas writes a column with gaps as floats. Beside a column of integers, its `2.0` is 2. Where
    no column has integers, floats stay text, except in a table of parents.
    """
    cells = [f"{identifier(column)}::VARCHAR" for column in staged.ids]
    misfits = (f"nullif({c}, coalesce(TRY_CAST({c} AS BIGINT)::VARCHAR, '0'))" for c in cells)
    found = f"SELECT coalesce({', '.join(misfits)}) AS found FROM ({staged.rows()})"
    [(misfit,)] = workspace.fetch(f"FROM ({found}) WHERE found NOTNULL LIMIT 1") or [(None,)]
    if misfit is None:
        return "BIGINT"
    if not is_numeric(misfit):
        return "VARCHAR"
    counts = [
        workspace.fetch(query("read/spellings", rows=staged.rows(), cell=c))[0] for c in cells
    ]
    total, integers, floats, low, high = zip(*counts, strict=True)
    are_whole = sum(integers) + sum(floats) == sum(total)
    # Each of several files may have been written its own way.
    is_mixed = any(map(min, integers, floats)) and len(staged.inputs) < 2
    if are_whole and (options.layout == "parents" or (any(integers) and not is_mixed)):
        ends = [int(end) for end in (*low, *high) if end is not None]
        fitting = (k for k in ("BIGINT", "UBIGINT") if all(end in INTEGERS[k] for end in ends))
        return next(fitting, "VARCHAR")
    is_respelled = are_whole or re.fullmatch(r"-?[0-9]+[.,]000|[0-9.,]+[eE]\+[0-9]+", misfit)
    if any(integers) and is_respelled and options.layout is None:
        raise in_doubt(
            f"{staged.name}: is the id {misfit[:60]!r} an integer like the others?",
            {"If it is": "write every id as a plain integer", "If ids are text": AS_EDGES},
        )
    return "VARCHAR"


def refuse_doubtful_ids(
    staged: InputRows, id_type: str, options: ReadOptions, workspace: Workspace
) -> None:
    """Raise if a cell may hold several ids, or an id may stand for no node."""
    if staged.has_own_layout or len(staged.ids) != 2:
        return
    ends, parent = list(staged.ids), 0 if options.layout == "parents" else None
    if options.layout is None and not names.usual_pair(ends):
        parent = names.parent_column(ends)
    is_plain = id_type != "VARCHAR" or (parent is None and _are_single_words(staged))
    sample = [] if is_plain else _first_ids(staged, workspace)
    may_be_lists = options.split is None and options.layout != "edges" and not options.is_composite
    if sample and may_be_lists and (mark := doubts.list_mark(sample)):
        raise in_doubt(
            f"{staged.name}: does {mark!r} separate several ids in a cell?",
            {"If it does": option("--split", mark), "If not": option("--split", "")},
        )
    # A typed table has a NULL of its own, so there a word is a name, unless it is a rowless parent.
    may_be_null = id_type == "VARCHAR" and (staged.as_text or parent is not None)
    words = list(NULL_WORDS) if may_be_null else []
    words += ["0", "0.0", "-1", "-1.0"] if parent is not None else []
    nodes = [row[1 - (parent or 0)] for row in sample]
    if parent is not None and nodes and all(map(is_integer, nodes)):
        words += [row[parent] for row in sample if row[parent] and not is_numeric(row[parent])][:1]
    if not words or "" in options.nones or _lacks(words, staged):
        return
    source, target = (f"{identifier(column)}::VARCHAR" for column in ends)
    listed = ", ".join(map(literal, words))
    sql = query("read/word_ends", rows=staged.rows(), source=source, target=target, words=listed)
    others = {cell for row in sample for cell in row}.difference(["", *words])
    are_numbers = bool(others) and all(map(is_integer, others))
    for word, *is_at, is_loop in workspace.fetch(sql):
        is_name = all(is_at) and not (is_loop or are_numbers or word == "\\N")
        if not (is_name if parent is None else is_at[1 - parent]):
            raise _no_value(word, staged, options)


def _no_value(word: str, staged: InputRows, options: ReadOptions) -> Exception:
    case, way = "If it stands for no value", option("--none", [*options.nones, word])
    if options.layout is None and names.parent_column(list(staged.ids)) is not None:
        case, way = "If it stands for no parent", f"{way} {option('--layout', 'parents')}"
    elif options.layout in (None, "edges") and not staged.lone_nodes:
        case, way = f"{case}, to leave its rows out", f"{way} {option('--skip-incomplete', True)}"
    readings = {case: way, "If it is a node": option("--none", [*options.nones, ""])}
    return in_doubt(f"{staged.name}: is {word[:60]!r} a node?", readings)


def _lacks(words: list[str], staged: InputRows) -> bool:
    """Whether a table in Arrow form has none of these ids, which spares it a file and a query."""
    if (table := held(staged.files, staged.ids)) is None:
        return False
    from pyarrow.compute import is_in  # slow to import

    chunks, texts = table.columns(list(staged.ids), ["VARCHAR"] * 2), to_texts(words)
    return not any(is_in(ids, texts).true_count for columns in chunks for ids in columns)


def _are_single_words(staged: InputRows) -> bool:
    """Whether the first ids of a typed table in Arrow form have none of the marks of a list."""
    if staged.as_text or (table := held(staged.files, staged.ids)) is None:
        return False
    first = next(table.columns(list(staged.ids), ["VARCHAR"] * 2), [])
    tops = (pa.concat_arrays([ids[: doubts.SAMPLE_ROWS]]).buffers()[2] for ids in first)
    return not any(re.search(rb"[,;| \[]", top or b"") for top in tops)


def _first_ids(staged: InputRows, workspace: Workspace) -> doubts.Sample:
    if table := held(staged.files, staged.ids):
        for batch in table.batches(list(staged.ids), list(staged.ids.values())):
            tops = (column[: doubts.SAMPLE_ROWS].to_pylist() for column in batch.columns)
            return doubts.as_sample(zip(*tops, strict=True))
    columns = ", ".join(map(identifier, staged.ids))
    return first_rows(f"SELECT {columns} FROM ({staged.rows()})", workspace)
